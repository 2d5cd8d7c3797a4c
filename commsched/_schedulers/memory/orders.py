"""Orders with a low peak, in near-linear time: depth first, and whatever frees memory at once."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from commsched._model.edges import child_at, child_edges, n_children, parent_at, parent_edges
from commsched._runtime.arrays import Flags, Floats, Ints, ints
from commsched._runtime.control import Run
from commsched._runtime.heap import Heap, new_heap, pop, push
from commsched._runtime.jit import inlined, kernel
from commsched._schedulers.memory.sequences import NONE, Jobs

# Where a walk turns next: to the next sink, or to a reader of the newest or oldest result held.
_SINKS, _NEWEST, _OLDEST = range(3)


class _Walk(NamedTuple):
    inputs: Ints  # beside `parents`: each job's, in the order in which to make them
    missing: Ints  # by job: its inputs that are not yet made
    unread: Ints  # by job: its readers that have not yet run
    gain: Floats  # by job: the memory that running it frees, less what it takes
    share: Floats  # by job: what each reader counts as freed, until it is the last
    is_listed: Flags
    next_input: Ints  # by job: an edge
    next_reader: Ints
    path: Ints
    held: Ints  # results that may have readers left
    order: Ints


@kernel
def _rank_inputs(jobs: Jobs, peak: Floats, heap: Heap, inputs: Ints) -> None:
    """Liu's rule (1986) for a tree: first the input that falls most from its peak."""
    for job in range(len(peak)):
        size, held = 0, 0.0
        for edge in parent_edges(jobs, job):
            parent = parent_at(jobs, edge)
            size = push(heap, size, jobs.output[parent] - peak[parent] + parent * 2.0**-32, parent)
        for edge in parent_edges(jobs, job):
            inputs[edge] = parent = heap.item[0]
            size = pop(heap, size)
            peak[job] = max(peak[job], held + peak[parent])
            held += jobs.output[parent]
        peak[job] = max(peak[job], held + jobs.output[job] + jobs.working[job])


@inlined
def _list_if_it_frees(walk: _Walk, job: int, count: int) -> int:
    if walk.is_listed[job] or walk.missing[job] or walk.gain[job] < 0:
        return count
    walk.is_listed[job], walk.path[count] = True, job
    return count + 1


@inlined
def _run(jobs: Jobs, walk: _Walk, first: int, depth: int, done: int) -> int:
    """Run a job, and then all that free memory. They wait on the path, above `depth`."""
    walk.is_listed[first], walk.path[depth], top = True, first, depth + 1
    while top > depth:
        top -= 1
        walk.order[done] = job = walk.path[top]
        done += 1
        for edge in parent_edges(jobs, job):
            parent = parent_at(jobs, edge)
            walk.unread[parent] -= 1
            if walk.unread[parent] == 1:
                for out in child_edges(jobs, parent):
                    walk.gain[child_at(jobs, out)] += jobs.output[parent] - walk.share[parent]
                    top = _list_if_it_frees(walk, child_at(jobs, out), top)
        for edge in child_edges(jobs, job):
            child = child_at(jobs, edge)
            walk.missing[child] -= 1
            walk.gain[child] += walk.share[job] if n_children(jobs, job) > 1 else jobs.output[job]
            top = _list_if_it_frees(walk, child, top)
    return done


@inlined
def _next_reader(jobs: Jobs, walk: _Walk, job: int) -> int:
    while walk.next_reader[job] < jobs.child_start[job + 1]:
        child = child_at(jobs, walk.next_reader[job])
        if not walk.is_listed[child]:
            return child
        walk.next_reader[job] += 1
    return NONE


@kernel
def _walk(jobs: Jobs, walk: _Walk, sinks: Ints, turn: int) -> None:
    done = first_held = n_held = 0
    for sink in sinks:
        while not walk.is_listed[sink] or first_held < n_held:
            goal = sink
            if first_held < n_held:
                goal = _next_reader(
                    jobs, walk, walk.held[first_held if turn == _OLDEST else n_held - 1]
                )
                if goal == NONE:
                    first_held, n_held = first_held + (turn == _OLDEST), n_held - (turn != _OLDEST)
                    continue
            walk.path[0], depth, before, is_start = goal, 1, done, first_held == n_held
            while depth:
                job = walk.path[depth - 1]
                if walk.is_listed[job]:
                    depth -= 1
                elif walk.missing[job]:
                    while walk.is_listed[walk.inputs[walk.next_input[job]]]:
                        walk.next_input[job] += 1
                    walk.path[depth] = walk.inputs[walk.next_input[job]]
                    depth += 1
                else:
                    done = _run(jobs, walk, job, depth, done)
                    depth = 0 if is_start and turn != _SINKS else depth
            for at in range(before, done if turn != _SINKS else 0):
                walk.held[n_held] = walk.order[at]
                n_held += 1


def low_peak_orders(jobs: Jobs, is_thorough: bool, run: Run) -> Iterator[Ints]:
    """Several, of which none is the best on all graphs."""
    n_jobs, readers = len(jobs.output), np.diff(jobs.child_start)
    peak, inputs = np.zeros(n_jobs), ints(len(jobs.parents))
    _rank_inputs(jobs, peak, new_heap(n_jobs), inputs)
    sinks = np.flatnonzero(readers == 0).astype(np.int32)
    for is_hopeful in (True, False)[: 1 + is_thorough]:
        for turn in (_SINKS, _NEWEST, _OLDEST)[: 1 + 2 * is_thorough]:
            run.check()
            walk = _Walk(
                inputs,
                np.diff(jobs.parent_start),
                readers.copy(),
                -1.0 * jobs.output * (readers > 0),
                is_hopeful * jobs.output / np.maximum(readers, 1),
                np.zeros(n_jobs, bool),
                jobs.parent_start.copy(),
                jobs.child_start.copy(),
                ints(2 * n_jobs),
                ints(n_jobs),
                ints(n_jobs),
            )
            _walk(jobs, walk, sinks, turn)
            yield walk.order
    yield np.arange(n_jobs, dtype=np.int32)
