"""Release times from a search of each job's nearest ancestors.

The argument is Papadimitriou and Yannakakis's: to start a job at t, its machine must itself run
every ancestor whose result could not arrive in time.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from commsched._analysis.bounds.capacity import MachineReach, least_delay, time_to_gather
from commsched._machines.problem import Problem, edge_delay
from commsched._model.edges import n_parents, parent_at, parent_edges
from commsched._runtime.arrays import Floats, Ints
from commsched._runtime.bits import bit, trailing_zeros
from commsched._runtime.control import Run, stopped
from commsched._runtime.heap import Heap, new_heap, pop, push
from commsched._runtime.indexing import unsigned
from commsched._runtime.jit import inlined, kernel

_EDGES_PER_PARENT = 32  # the effort spent on a job with more parents than there are machines
_MOST_REORDERED = 64
_BITS = 64
_MOST_DELAYS_TAKEN = 4  # on a narrow graph a search would never end
_EFFORT_CUT = 16  # divides the effort where it would not be repaid

_MARK = np.dtype(
    [
        ("seen_by", "i4"),  # 1 + the job whose search saw it last; -job for shared work
        ("taken", "i4"),
        ("followers", "i8"),  # a bit for each of the first 64 jobs taken that descends from it
        ("onward", "f8"),  # the work of those, and of some later ones
    ]
)


class _Budget(NamedTuple):
    """In edges visited."""

    at_first: float
    local_per_job: float
    shared_per_job: float
    shared_by_any_job: int  # a job with many parents may take more


class _AncestorSearch(NamedTuple):
    release: Floats
    reach: MachineReach
    least_delay: float
    most_work: float  # a search ends here
    marks: NDArray[Any]  # of _MARK, by job
    frontier: Heap  # ancestors not yet taken, latest first
    durations: Floats  # by bit
    starts: Floats  # the releases of the ancestors taken, falling
    work: Floats  # their running total of durations
    watch: Ints


@inlined
def _take(search: _AncestorSearch, count: int, release: float, duration: float) -> float:
    """Add an ancestor. Returns a time before which one machine cannot finish those taken."""
    starts, work = search.starts, search.work
    at, finish = count, 0.0
    while at > max(0, count - _MOST_REORDERED) and starts[unsigned(at - 1)] < release:
        starts[unsigned(at)] = starts[unsigned(at - 1)]
        work[unsigned(at)] = work[unsigned(at - 1)] + duration
        finish = max(finish, starts[unsigned(at)] + work[unsigned(at)])
        at -= 1
    starts[at] = min(release, starts[at - 1]) if at else release
    work[at] = duration + (work[at - 1] if at else 0.0)
    return max(finish, starts[at] + work[at])


@inlined
def _work_of(search: _AncestorSearch, bits: int) -> float:
    work = 0.0
    while bits:
        lowest = unsigned(trailing_zeros(bits))
        work += search.durations[lowest]
        bits ^= bit(lowest)
    return work


@inlined
def _queue_parents(
    problem: Problem, search: _AncestorSearch, job: int, child: int, busy: float, waiting: int
) -> int:
    """Queue a taken job's parents by their arrival, and tell them which jobs follow them."""
    followers, onward = search.marks[child].followers, search.marks[child].onward
    for edge in parent_edges(problem, child):
        parent = parent_at(problem, edge)
        mark = search.marks[parent]
        if mark.seen_by != job + 1:
            mark.seen_by, mark.taken, mark.followers, mark.onward = job + 1, False, 0, onward
        elif mark.taken:
            continue
        elif mark.onward >= onward:
            mark.onward += _work_of(search, followers & ~mark.followers)
        else:
            mark.onward = onward + _work_of(search, mark.followers & ~followers)
        mark.followers |= followers
        done = search.release[parent] + problem.duration[parent]
        arrival = done + edge_delay(problem, edge)
        if max(arrival, done + search.least_delay + mark.onward) > busy:
            waiting = push(search.frontier, waiting, -arrival, parent)
    return waiting


@inlined
def _next_late(
    problem: Problem, search: _AncestorSearch, busy: float, waiting: int
) -> tuple[int, float, int]:
    """The next ancestor that, run elsewhere, holds the job past `busy`; until when; the rest."""
    ancestor, start = 0, 0.0
    while waiting and start <= busy:
        ancestor, arrival = unsigned(search.frontier.item[0]), -search.frontier.key[0]
        waiting = pop(search.frontier, waiting)
        if not search.marks[ancestor].taken:
            done = search.release[ancestor] + problem.duration[ancestor]
            start = max(arrival, done + search.least_delay + search.marks[ancestor].onward)
    return ancestor, start, waiting


@inlined
def _by_local_work(
    problem: Problem, search: _AncestorSearch, job: int, earliest: float
) -> tuple[float, int]:
    """The job's release with unlimited machines, and the edges visited to find it."""
    marks, room = search.marks, len(search.frontier.key)
    marks[job].followers, marks[job].onward = 0, 0.0
    best, busy = np.inf, earliest
    ancestor, count, waiting, visited = job, 0, 0, 0
    while busy < best and visited + n_parents(problem, ancestor) <= room:
        visited += n_parents(problem, ancestor)
        waiting = _queue_parents(problem, search, job, ancestor, busy, waiting)
        ancestor, start, waiting = _next_late(problem, search, busy, waiting)
        if start <= busy:
            break
        best = min(best, start)
        mark, duration = marks[ancestor], problem.duration[ancestor]
        mark.taken = True
        mark.onward += duration
        if count < _BITS:
            mark.followers |= bit(count)
            search.durations[count] = duration
        busy = max(busy, _take(search, count, search.release[ancestor], duration))
        has_enough = count >= _BITS and search.work[count] > search.most_work
        if has_enough or stopped(search.watch, job):
            break
        count += 1
    # To start before `best`, all ancestors taken must run here; that holds wherever we stopped.
    return min(best, busy), visited


@inlined
def _by_shared_work(problem: Problem, search: _AncestorSearch, job: int, effort: int) -> float:
    """The job's release from its nearest ancestors' work, which other machines must end early."""
    best, work, since = 0.0, 0.0, np.inf
    ancestor, waiting = job, 0
    while True:
        if n_parents(problem, ancestor) <= effort:
            effort -= n_parents(problem, ancestor)
            for edge in parent_edges(problem, ancestor):
                parent = parent_at(problem, edge)
                if search.marks[parent].seen_by != -job:
                    search.marks[parent].seen_by = -job
                    waiting = push(search.frontier, waiting, -search.release[parent], parent)
        if waiting == 0 or stopped(search.watch, job):
            return best
        ancestor = unsigned(search.frontier.item[0])
        waiting = pop(search.frontier, waiting)
        work += problem.duration[ancestor]
        since = min(since, search.release[ancestor])
        best = max(best, since + time_to_gather(search.reach, work))


@kernel
def _raise_by_searches(problem: Problem, search: _AncestorSearch, budget: _Budget) -> None:
    release, room = search.release, len(search.frontier.key)
    local_credit = shared_credit = budget.at_first
    for job in range(len(release)):
        if stopped(search.watch, job):
            return
        earliest, parents = release[job], n_parents(problem, job)
        for edge in parent_edges(problem, job):
            parent = parent_at(problem, edge)
            earliest = max(earliest, release[parent] + problem.duration[parent])
        local_credit += budget.local_per_job
        shared_credit += budget.shared_per_job
        if parents > 1 and local_credit > 0:
            earliest, visited = _by_local_work(problem, search, job, earliest)
            local_credit -= visited
        edges = _EDGES_PER_PARENT * parents if parents > problem.machines else 0
        edges = min(max(edges, budget.shared_by_any_job), room)
        if parents > 1 and edges and shared_credit > 0:
            earliest = max(earliest, _by_shared_work(problem, search, job, edges))
            shared_credit -= edges
        release[job] = earliest


def _new_budget(problem: Problem, reach: MachineReach, effort: int, may_pay: bool) -> _Budget:
    """Gains add up only if most jobs are searched. Where that costs too much, few are."""
    n_jobs, at_first = len(problem.duration), effort / _EFFORT_CUT / 2

    def edges_within(work: float) -> float:
        return len(problem.parents) * min(1 / n_jobs + work / problem.work, 1.0)

    delay = problem.latency + (float(problem.transfer.mean()) if len(problem.transfer) else 0.0)
    is_affordable = may_pay and 2 * n_jobs * edges_within(delay) <= effort
    per_job = effort / n_jobs / (1 if is_affordable else _EFFORT_CUT)
    in_reach = 0.0 if problem.platform is None else 2 * edges_within(reach.work[-1])
    by_any_job = int(min(in_reach, per_job / _EFFORT_CUT))
    return _Budget(at_first, per_job if is_affordable else 0.0, per_job, by_any_job)


def raise_by_searches(
    problem: Problem, reach: MachineReach, release: Floats, run: Run, effort: int, may_pay: bool
) -> None:
    """Raise release times in place, visiting up to about `effort` edges for each argument."""
    room = min(len(problem.parents), effort // _EFFORT_CUT) + 1
    budget = _new_budget(problem, reach, effort, may_pay)
    with run.step("lower bound", len(release)) as watch:
        search = _AncestorSearch(
            release=release,
            reach=reach,
            least_delay=least_delay(problem),
            most_work=_MOST_DELAYS_TAKEN * problem.max_delay,
            marks=np.zeros(len(release), _MARK),
            frontier=new_heap(room),
            durations=np.empty(_BITS),
            starts=np.empty(room),
            work=np.empty(room),
            watch=watch,
        )
        # The reach stands for the links, so a cluster needs no kernel of its own.
        _raise_by_searches(problem._replace(platform=None), search, budget)
