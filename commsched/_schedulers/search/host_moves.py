"""Random changes to a plan in outline.

One job alone seldom gains by another host, since its neighbours then have to send. So most changes
take a whole stretch of the order, or a connected piece of the graph.
"""

import math

from commsched._machines.outline import Options, Outline, move
from commsched._machines.problem import Problem
from commsched._model.edges import (
    child_at,
    child_edges,
    n_children,
    n_parents,
    parent_at,
    parent_edges,
)
from commsched._runtime.arrays import Ints
from commsched._runtime.chance import below, uniform
from commsched._runtime.indexing import unsigned
from commsched._runtime.jit import inlined

_EVICTIONS = 3  # in a row, each making room on the host that the last one filled


@inlined
def _neighbour(problem: Problem, job: int, nth: int) -> int:
    """Parents come first."""
    if nth < n_parents(problem, job):
        return parent_at(problem, problem.parent_start[job] + nth)
    return child_at(problem, problem.child_start[job] + nth - n_parents(problem, job))


@inlined
def _other_host(problem: Problem, plan: Outline, job: int, random: Ints) -> int:
    """Most often a neighbour's."""
    count = n_parents(problem, job) + n_children(problem, job)
    for _ in range(2 * (count > 0 and below(random, 4) > 0)):
        host = plan.host[_neighbour(problem, job, below(random, count))]
        if host != plan.host[job]:
            return host
    return (plan.host[job] + 1 + below(random, len(plan.spare) - 1)) % len(plan.spare)


@inlined
def _move_piece(
    problem: Problem,
    options: Options,
    plan: Outline,
    job: int,
    to: int,
    size: int,
    queue: Ints,
    random: Ints,
) -> None:
    """Up to `size` connected jobs of one host: ancestors, descendants, or both."""
    home, ways, done = plan.host[job], 1 + below(random, 3), 0
    queue[0], count = job, int(move(problem, options, plan, job, to))
    while done < count < size:
        job, done = unsigned(queue[done]), done + 1
        parents = n_parents(problem, job)
        for nth in range(
            0 if ways & 1 else parents, parents + n_children(problem, job) * (ways >> 1)
        ):
            other = _neighbour(problem, job, nth)
            if (
                count < size
                and plan.host[other] == home
                and move(problem, options, plan, other, to)
            ):
                queue[count], count = other, count + 1


@inlined
def _move_stretch(
    problem: Problem,
    options: Options,
    plan: Outline,
    job: int,
    to: int,
    reach: int,
    kind: int,
    queue: Ints,
) -> None:
    """Kind 0 moves the jobs of one host, 1 swaps two hosts, and 2 moves all jobs."""
    home, at = plan.host[job], plan.place[job]
    first, last = max(min(at, at + reach), 0), min(max(at, at + reach) + 1, len(plan.order))
    for at in range(first, last):  # noted first, since a group's jobs move together
        queue[at] = plan.host[plan.order[at]]
    for at in range(first, last):
        if queue[at] == home or kind == 2:
            move(problem, options, plan, plan.order[at], to)
        elif queue[at] == to and kind == 1:
            move(problem, options, plan, plan.order[at], home)


@inlined
def _reorder(problem: Problem, plan: Outline, job: int, random: Ints) -> None:
    first, last = 0, len(plan.order) - 1
    for edge in parent_edges(problem, job):
        first = max(first, plan.place[parent_at(problem, edge)] + 1)
    for edge in child_edges(problem, job):
        last = min(last, plan.place[child_at(problem, edge)] - 1)
    at, to = plan.place[job], first + below(random, last - first + 1)
    way = 1 if to > at else -1
    for place in range(at, to, way):
        plan.order[place] = plan.order[place + way]
        plan.place[plan.order[place]] = place
    plan.order[to], plan.place[job] = job, to


@inlined
def _toggle_copies(
    problem: Problem, options: Options, plan: Outline, job: int, size: int, queue: Ints
) -> None:
    """For a job, and up to `size` of its ancestors."""
    wanted, done, count = not plan.is_copied[job], 0, 1
    queue[0], plan.is_copied[job] = job, wanted
    while done < count < size:
        for edge in parent_edges(problem, queue[done]):
            parent = parent_at(problem, edge)
            if count < size and options.may_copy[parent] and plan.is_copied[parent] != wanted:
                queue[count], count, plan.is_copied[parent] = parent, count + 1, wanted
        done += 1


@inlined
def _make_room(
    problem: Problem, options: Options, plan: Outline, vacated: int, random: Ints
) -> bool:
    """An overdrawn host hands on a stretch of its jobs. False if one is still overdrawn."""
    n_jobs, hosts = len(plan.order), len(plan.spare)
    for turn in range(_EVICTIONS + 1):
        full = 0
        for host in range(hosts):
            full = host if plan.spare[host] < plan.spare[full] else full
        if plan.spare[full] >= 0 or turn == _EVICTIONS:
            return plan.spare[full] >= 0
        to = vacated if below(random, 2) and vacated != full else below(random, hosts)
        way = 2 * below(random, 2) - 1
        at = below(random, n_jobs) if below(random, 2) else (way < 0) * (n_jobs - 1)
        while 0 <= at < n_jobs and plan.spare[full] < 0:
            if plan.host[plan.order[at]] == full:
                move(problem, options, plan, plan.order[at], to)
            at += way
    return False


@inlined
def change(
    problem: Problem, options: Options, plan: Outline, job: int, queue: Ints, random: Ints
) -> bool:
    """Make one change around a job. False if it breaks a limit."""
    home, to, kind = plan.host[job], _other_host(problem, plan, job, random), below(random, 16)
    n_jobs = len(plan.order)
    size = int(math.exp(math.log(n_jobs + 1) * uniform(random) * uniform(random)))
    if kind < 2 and options.may_copy[job]:
        _toggle_copies(problem, options, plan, job, size, queue)
    elif kind < 4:
        _reorder(problem, plan, job, random)
    elif kind < 11:
        for turn in range(1 + (kind >= 8)):
            _move_piece(problem, options, plan, job, home if turn else to, size, queue, random)
            at, way = plan.place[job], 2 * below(random, 2) - 1
            at += way * (1 + below(random, 2 * len(plan.spare)))
            while 0 <= at < n_jobs and plan.host[plan.order[at]] != to:  # one to go the other way
                at += way
            if not 0 <= at < n_jobs:
                break
            job = unsigned(plan.order[at])
    else:
        reach = int(math.exp(math.log(2 * n_jobs) * uniform(random))) * (2 * below(random, 2) - 1)
        _move_stretch(problem, options, plan, job, to, reach, (kind - 11) >> 1, queue)
    return _make_room(problem, options, plan, home, random)
