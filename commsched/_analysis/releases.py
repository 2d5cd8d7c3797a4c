"""For each job, a time before which no copy of it can start.

The argument is Papadimitriou and Yannakakis's: to start a job at t, its machine must itself run
every ancestor whose result could not arrive by t.
"""

from typing import NamedTuple

import numpy as np

from commsched._model.problem import Problem, edge_delay
from commsched._runtime.arrays import Floats, Ints
from commsched._runtime.control import Run, stopped
from commsched._runtime.heap import Heap, new_heap, pop, push
from commsched._runtime.jit import inlined, kernel

_EDGES_PER_PARENT = 32  # the effort spent on a job with more parents than there are machines
_MOST_REORDERED = 64


class _Search(NamedTuple):
    frontier: Heap  # ancestors not yet taken, latest first
    taken_by: Ints  # by job: 1 + the job whose search took it last
    releases: Floats  # of the ancestors taken, falling
    work: Floats  # their running total of durations


@inlined
def _take(search: _Search, count: int, release: float, duration: float) -> float:
    """Add an ancestor. Returns a time before which one machine cannot finish those taken."""
    if count and search.releases[count - 1] < release:
        at, finish = count, 0.0
        while at > max(0, count - _MOST_REORDERED) and search.releases[at - 1] < release:
            search.releases[at], search.work[at] = search.releases[at - 1], search.work[at - 1]
            search.work[at] += duration
            finish = max(finish, search.releases[at] + search.work[at])
            at -= 1
        if at:
            release = min(release, search.releases[at - 1])
    else:
        at, finish = count, 0.0
    search.releases[at] = release
    search.work[at] = duration + (search.work[at - 1] if at else 0.0)
    return max(finish, release + search.work[at])


@inlined
def _by_local_work(
    problem: Problem, release: Floats, search: _Search, job: int, earliest: float, effort: int
) -> tuple[float, int]:
    """The job's release with unlimited machines, and the edges visited to find it."""
    best, busy = np.inf, earliest
    ancestor, count, waiting, visited = job, 0, 0, 0
    while True:
        first, last = problem.parent_start[ancestor], problem.parent_start[ancestor + 1]
        if visited + last - first > effort:
            break
        visited += last - first
        for edge in range(first, last):
            parent = problem.parents[edge]
            arrival = release[parent] + problem.duration[parent] + edge_delay(problem, edge)
            if arrival > busy and search.taken_by[parent] != job + 1:
                waiting = push(search.frontier, waiting, -arrival, parent)
        while waiting and search.taken_by[search.frontier.item[0]] == job + 1:
            waiting = pop(search.frontier, waiting)
        if waiting == 0 or -search.frontier.key[0] <= busy:
            break
        best, ancestor = min(best, -search.frontier.key[0]), search.frontier.item[0]
        search.taken_by[ancestor] = job + 1
        busy = max(busy, _take(search, count, release[ancestor], problem.duration[ancestor]))
        count += 1
        if busy >= best:
            break
    # To start before `best`, all ancestors taken must run here; that holds wherever we stopped.
    return min(best, busy), visited


@inlined
def _by_shared_work(
    problem: Problem, release: Floats, search: _Search, job: int, least_delay: float, step: float
) -> float:
    """The job's release from its nearest ancestors' work, which other machines must end early."""
    parents = problem.parent_start[job + 1] - problem.parent_start[job]
    effort = min(_EDGES_PER_PARENT * parents, len(search.frontier.key))
    best, work, since = 0.0, 0.0, np.inf
    ancestor, waiting = job, 0
    while True:
        first, last = problem.parent_start[ancestor], problem.parent_start[ancestor + 1]
        if last - first <= effort:
            effort -= last - first
            for edge in range(first, last):
                parent = problem.parents[edge]
                if search.taken_by[parent] != -job:
                    search.taken_by[parent] = -job
                    waiting = push(search.frontier, waiting, -release[parent], parent)
        if waiting == 0:
            return best
        ancestor = search.frontier.item[0]
        waiting = pop(search.frontier, waiting)
        work += problem.duration[ancestor]
        since = min(since, release[ancestor])
        shared = np.ceil((work - least_delay) / step / problem.machines) * step
        best = max(best, since + min(work, least_delay + shared))


@kernel
def _fill(
    problem: Problem,
    effort_per_job: float,
    least_delay: float,
    step: float,
    release: Floats,
    search: _Search,
    watch: Ints,
) -> None:
    room = len(search.frontier.key)
    credit = float(room)
    for job in range(len(release)):
        if stopped(watch, job):
            return
        first, last = problem.parent_start[job], problem.parent_start[job + 1]
        earliest = 0.0
        for edge in range(first, last):
            parent = problem.parents[edge]
            earliest = max(earliest, release[parent] + problem.duration[parent])
        credit += effort_per_job
        if last - first > 1 and credit >= room // 2:
            earliest, visited = _by_local_work(problem, release, search, job, earliest, room)
            credit -= visited
        if last - first > problem.machines and credit >= room // 2:
            shared = _by_shared_work(problem, release, search, job, least_delay, step)
            earliest = max(earliest, shared)
            credit -= min(_EDGES_PER_PARENT * (last - first), room)
        release[job] = earliest


def least_delay(problem: Problem) -> float:
    return problem.latency + (float(problem.transfer.min()) if len(problem.transfer) else 0.0)


def releases(problem: Problem, run: Run, effort: int) -> Floats:
    """Visits about `effort` edges beyond one pass; jobs that it cannot afford get their path."""
    n_jobs = len(problem.duration)
    room = min(len(problem.parents), effort // 16) + 1
    release = np.empty(n_jobs)
    search = _Search(new_heap(room), np.zeros(n_jobs, np.int32), np.empty(room), np.empty(room))
    settings = effort / max(n_jobs, 1), least_delay(problem), problem.step
    with run.step("lower bound", n_jobs) as watch:
        _fill(problem, *settings, release, search, watch)
    return release
