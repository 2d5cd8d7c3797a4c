"""A pipeline: consecutive slices of the graph's order go to consecutive machines.

Results then flow one way, so the delay is paid once for each slice and not once for each level.
"""

from typing import NamedTuple

import numpy as np

from commsched._machines.costs import run_time, send_time
from commsched._machines.problem import Placement, Problem, new_rows, speed_shares
from commsched._model.edges import child_at, child_edges, parent_at, parent_edges
from commsched._runtime.arrays import Floats, Ints
from commsched._runtime.control import Run, stopped
from commsched._runtime.heap import Heap, new_heap, pop, push
from commsched._runtime.indexing import between, unsigned
from commsched._runtime.jit import inlined, kernel

_SLICES_TO_JUDGE = 3
_SOURCES_FIRST = 2.0**31  # taken off a source's number, to make its key


class _Flow(NamedTuple):
    """A slice has the same range of rows as of jobs."""

    job: Ints  # by row
    machine: Ints
    start: Floats
    time: Floats  # by job: when its inputs from earlier slices arrive; once it has run, its end
    waiting: Ints  # by place in the slice: the job's parents in the slice that have not run
    entries: Heap  # jobs that wait for nothing but other slices


@inlined
def _open_slice(problem: Problem, flow: _Flow, first: int, last: int, machine: int) -> int:
    """Returns the number of entries."""
    n_entries = 0
    for job in between(first, last):
        arrival, inside = 0.0, 0
        for edge in parent_edges(problem, job):
            parent = parent_at(problem, edge)
            if parent >= first:
                inside += 1
            else:
                delay = send_time(problem, edge, flow.machine[parent], machine)
                arrival = max(arrival, flow.time[parent] + delay)
        flow.time[job], flow.waiting[unsigned(job - first)] = arrival, inside
        if inside == 0:
            n_entries = push(flow.entries, n_entries, arrival or job - _SOURCES_FIRST, job)
    return n_entries


@inlined
def _run_slice(
    problem: Problem, flow: _Flow, first: int, last: int, machine: int, watch: Ints
) -> float:
    """Returns its end."""
    n_entries = _open_slice(problem, flow, first, last, machine)
    clock, queued = 0.0, first
    for row in between(first, last):
        if stopped(watch, row):
            return np.inf
        # Finish all that needs no new input first: that is what the next slice waits for.
        if row == queued:
            flow.job[row] = flow.entries.item[0]
            n_entries = pop(flow.entries, n_entries)
            queued += 1
        job = unsigned(flow.job[row])
        flow.machine[row], flow.start[row] = machine, max(clock, flow.time[job])
        flow.time[job] = clock = flow.start[row] + run_time(problem, job, machine)
        for edge in child_edges(problem, job):
            child = child_at(problem, edge)
            if child >= last:
                break
            flow.waiting[unsigned(child - first)] -= 1
            if flow.waiting[unsigned(child - first)] == 0:
                if flow.time[child]:
                    n_entries = push(flow.entries, n_entries, flow.time[child], child)
                else:
                    flow.job[unsigned(queued)] = child
                    queued += 1
    return clock


@kernel
def _run_slices(problem: Problem, flow: _Flow, quota: Floats, to_beat: float, watch: Ints) -> float:
    """`quota` is the work up to the end of each slice. Infinite if it was given up."""
    first, work, first_end, makespan = 0, 0.0, 0.0, 0.0
    for machine in range(len(quota)):
        last = first
        while last < len(flow.job) and work < quota[machine]:
            work += problem.duration[unsigned(last)]
            last += 1
        end = _run_slice(problem, flow, first, last, machine, watch)
        first, makespan = last, max(makespan, end)
        if machine == 0:
            first_end = end
        pace = (end - first_end) / machine if machine + 1 >= _SLICES_TO_JUDGE else 0.0
        trust = machine / (machine + _SLICES_TO_JUDGE - 1)  # allows for a slow start
        if end + trust * pace * (len(quota) - 1 - machine) > to_beat:
            return np.inf
    return makespan


def pipeline(problem: Problem, run: Run, to_beat: float) -> Placement | None:
    """Gives up once the pace so far would miss `to_beat`."""
    n_jobs = len(problem.duration)
    flow = _Flow(*new_rows(n_jobs), np.empty(n_jobs), np.empty(n_jobs, np.int32), new_heap(n_jobs))
    quota = np.append(np.cumsum(speed_shares(problem))[:-1] * problem.work, np.inf)
    with run.step("pipeline", n_jobs) as watch:
        makespan = _run_slices(problem, flow, quota, min(to_beat, problem.upper_bound), watch)
    return Placement(*flow[:3], makespan) if makespan < np.inf else None
