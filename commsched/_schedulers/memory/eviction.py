"""Run an order within a limit: drop a result when memory is full, and make it again when needed.

This is dynamic tensor rematerialization (Kirisame and others, 2021), with the future known. The
result to go is the one that costs least to make again, for its size and the time until it is read.
"""

import math
from typing import NamedTuple

import numpy as np

from commsched._model.edges import child_at, child_edges, n_children, parent_at, parent_edges
from commsched._runtime.arrays import Flags, Floats, Ints, ints
from commsched._runtime.control import Run, stopped
from commsched._runtime.heap import Heap, new_heap, pop, push, replace_top
from commsched._runtime.jit import called, inlined, kernel
from commsched._schedulers.memory.sequences import NONE, Jobs

_NEVER = 2**31 - 1
_READERS_SEEN = 16  # of one result, when its cost is estimated
_STALE = 1.05  # a score may have risen this much since it was ranked


class _Residents(NamedTuple):
    """By job, but where noted. Times are places in the order."""

    is_held: Flags
    runs: Ints
    unread: Ints  # readers that have yet to run, or to run again
    locks: Ints  # readers that are waiting for their other inputs
    next_read: Ints  # by a first run
    read_after: Ints  # by edge: the parent's `next_read` once this child has run
    recall: Ints  # when a repeat will read it
    safe_until: Ints  # it can be made again until then, from results that run once
    lost: Floats  # the time to make it again, as of when it was freed
    group: Ints  # evicted neighbours form disjoint sets. NONE unless it is evicted.
    above: Ints  # by set: the one that it has joined, or itself
    cost: Floats  # by set
    heap: Heap  # of scores. An entry is void unless it is the job's `ranked`.
    ranked: Floats
    path: Ints
    cursor: Ints  # an edge
    recalled: Ints  # a stack
    tally: Ints  # entries of the heap, and sets


@inlined
def _look_ahead(jobs: Jobs, cache: _Residents, order: Ints) -> None:
    for now in range(len(order) - 1, -1, -1):
        for edge in parent_edges(jobs, order[now]):
            parent = parent_at(jobs, edge)
            if cache.next_read[parent] == _NEVER and jobs.once[parent]:
                cache.safe_until[parent] = now
            cache.read_after[edge], cache.next_read[parent] = cache.next_read[parent], now
    for job in order:
        for edge in parent_edges(jobs, job):
            if not jobs.once[job]:
                safe = cache.safe_until[parent_at(jobs, edge)]
                cache.safe_until[job] = min(cache.safe_until[job], safe)


@inlined
def _set_of(cache: _Residents, job: int) -> int:
    at = cache.group[job]
    while cache.above[at] != at:
        cache.above[at] = cache.above[cache.above[at]]
        at = cache.above[at]
    return at


@inlined
def _due(cache: _Residents, job: int) -> int:
    return min(cache.next_read[job], cache.recall[job])


@called
def _time_to_remake(jobs: Jobs, cache: _Residents, job: int) -> float:
    time = 0.0
    for edge in parent_edges(jobs, job):
        parent = parent_at(jobs, edge)
        if cache.group[parent] != NONE:
            time = max(time, cache.cost[_set_of(cache, parent)])
        elif not cache.is_held[parent]:
            time += cache.lost[parent]
    return min(time + jobs.duration[job], 1e200)


@called
def _score(jobs: Jobs, cache: _Residents, foresight: float, job: int, now: int) -> float:
    """Infinite if the result has to stay."""
    due = _due(cache, job)
    if jobs.once[job] or cache.locks[job] or jobs.output[job] == 0 or due > cache.safe_until[job]:
        return np.inf
    below, first = 0.0, jobs.child_start[job]
    for edge in range(first, first + min(n_children(jobs, job), _READERS_SEEN)):
        if cache.group[child_at(jobs, edge)] != NONE:
            below = max(below, cache.cost[_set_of(cache, child_at(jobs, edge))])
    saved = jobs.output[job] * math.exp(foresight * math.log(max(due - now, 0.5)))
    return (_time_to_remake(jobs, cache, job) + below + 1e-200) / saved


@called
def _rank(jobs: Jobs, cache: _Residents, foresight: float, job: int, now: int) -> None:
    score = _score(jobs, cache, foresight, job, now)
    if score < cache.ranked[job] and cache.tally[0] < len(cache.heap.key):
        cache.ranked[job], cache.tally[0] = score, push(cache.heap, cache.tally[0], score, job)


@inlined
def _victim(jobs: Jobs, cache: _Residents, foresight: float, now: int) -> int:
    """Scores mostly rise, so only the least is brought up to date."""
    while cache.tally[0]:
        ranked, job = cache.heap.key[0], cache.heap.item[0]
        score = np.inf
        if ranked == cache.ranked[job]:
            score = _score(jobs, cache, foresight, job, now) if cache.is_held[job] else np.inf
            cache.ranked[job] = score
        if score <= ranked * _STALE:
            cache.ranked[job], cache.tally[0] = np.inf, pop(cache.heap, cache.tally[0])
            return job
        if score < np.inf:
            replace_top(cache.heap, cache.tally[0], score, job)
        else:
            cache.tally[0] = pop(cache.heap, cache.tally[0])
    return NONE


@inlined
def _join(cache: _Residents, job: int, other: int) -> None:
    if cache.group[other] != NONE:
        one, two = _set_of(cache, job), _set_of(cache, other)
        if one != two:
            cache.above[one] = two
            cache.cost[two] += cache.cost[one]


@inlined
def _evict(jobs: Jobs, cache: _Residents, victim: int) -> None:
    """It has to run again, and so have those of its ancestors that were freed."""
    cache.is_held[victim], cache.recalled[0], top, due = False, victim, 1, _due(cache, victim)
    while top:
        top -= 1
        job, new = cache.recalled[top], cache.tally[1]
        cache.group[job], cache.above[new], cache.cost[new] = new, new, jobs.duration[job]
        cache.tally[1] += 1
        for edge in child_edges(jobs, job):
            _join(cache, job, child_at(jobs, edge))
        for edge in parent_edges(jobs, job):
            parent = parent_at(jobs, edge)
            _join(cache, job, parent)
            if cache.unread[parent] == 0:
                cache.recalled[top] = parent
                top += 1
            cache.unread[parent] += 1
            cache.recall[parent] = min(cache.recall[parent], due)


@inlined
def _finish(jobs: Jobs, cache: _Residents, foresight: float, job: int, now: int) -> int:
    """Note a run, and return the memory that it frees."""
    if cache.group[job] != NONE:
        at = _set_of(cache, job)
        cache.cost[at], cache.group[job] = max(cache.cost[at] - jobs.duration[job], 0.0), NONE
    cache.runs[job] += 1
    cache.is_held[job], freed = cache.unread[job] > 0, 0
    for edge in parent_edges(jobs, job):
        parent = parent_at(jobs, edge)
        cache.locks[parent] -= 1
        cache.unread[parent] -= 1
        if cache.runs[job] == 1:
            cache.next_read[parent] = cache.read_after[edge]
        if cache.unread[parent] == 0:
            cache.is_held[parent], cache.recall[parent] = False, _NEVER
            cache.lost[parent] = _time_to_remake(jobs, cache, parent)
            freed += jobs.output[parent]
        else:
            if cache.recall[parent] <= now:
                cache.recall[parent] = min(
                    cache.next_read[parent], cache.safe_until[parent], len(cache.runs)
                )
            _rank(jobs, cache, foresight, parent, now)
    if not cache.is_held[job]:
        return freed + jobs.output[job]
    _rank(jobs, cache, foresight, job, now)
    return freed


@kernel
def _run_order(
    jobs: Jobs,
    cache: _Residents,
    foresight: float,
    order: Ints,
    limit: int,
    into: Ints,
    watch: Ints,
) -> int:
    _look_ahead(jobs, cache, order)
    size = held = 0
    for now in range(len(order)):
        if stopped(watch, now):
            break
        cache.path[0], cache.cursor[order[now]], depth = (
            order[now],
            jobs.parent_start[order[now]],
            1,
        )
        while depth:
            job = cache.path[depth - 1]
            if cache.cursor[job] < jobs.parent_start[job + 1]:
                parent = parent_at(jobs, cache.cursor[job])
                cache.cursor[job] += 1
                cache.locks[parent] += 1
                if not cache.is_held[parent]:
                    cache.path[depth], cache.cursor[parent] = parent, jobs.parent_start[parent]
                    depth += 1
                continue
            held += jobs.output[job]
            while held + jobs.working[job] > limit and cache.tally[1] + 2 * len(order) <= len(into):
                victim = _victim(jobs, cache, foresight, now)
                if victim == NONE:
                    break
                _evict(jobs, cache, victim)
                held -= jobs.output[victim]
            held -= _finish(jobs, cache, foresight, job, now)
            into[size], size, depth = job, size + 1, depth - 1
    return size


def with_evictions(jobs: Jobs, order: Ints, limit: int, foresight: float, run: Run) -> Ints:
    """The order with repeats, some perhaps needless. It passes the limit where nothing can go.

    A result's score falls with the time until it is read, to the power of `foresight`.
    """
    n_jobs = len(order)
    room = 2 * n_jobs + min(30 * n_jobs, 2 * n_jobs + 100_000)  # past that, nothing more is evicted

    def filled(value: int) -> Ints:
        return np.full(n_jobs, value, np.int32)

    cache = _Residents(
        np.zeros(n_jobs, bool),
        ints(n_jobs),
        np.diff(jobs.child_start),
        ints(n_jobs),
        filled(_NEVER),
        ints(len(jobs.parents)),
        filled(_NEVER),
        filled(_NEVER),
        np.zeros(n_jobs),
        filled(NONE),
        ints(room),
        np.zeros(room),
        new_heap(room + len(jobs.parents)),
        np.full(n_jobs, np.inf),
        ints(n_jobs),
        ints(n_jobs),
        ints(n_jobs),
        np.zeros(2, np.int64),
    )
    sequence = ints(room)
    with run.step("evicting results", n_jobs) as watch:
        size = _run_order(jobs, cache, foresight, order, limit, sequence, watch)
    return sequence[:size]
