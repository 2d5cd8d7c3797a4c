"""Annealing the order in which jobs take resources, each job once and on the host that it has.

A list becomes a schedule by serial generation: each job goes into the first gap that has room. The
schedule is then justified (Valls, Ballestin and Quintanilla): made again with time turned round,
from its last job back, which never lengthens it. The next move starts from that side.
"""

from typing import NamedTuple

import numpy as np

from commsched._machines.feasibility import without_waste
from commsched._machines.hosts import first_machines, hosts_of, run_times, send_times
from commsched._machines.outline import first_rows, on_cores
from commsched._machines.problem import Placement, Problem
from commsched._machines.replay.admission import held_by_jobs, supply_beside
from commsched._machines.state.profile import Profile, first_room, hold, new_profile, reset
from commsched._model.graph import Lists, transposed
from commsched._runtime.arrays import Floats, Ints, ints
from commsched._runtime.chance import below, new_random
from commsched._runtime.control import Run
from commsched._runtime.indexing import between, unsigned
from commsched._runtime.jit import inlined, kernel
from commsched._schedulers.search.annealing import Cooling, annealing_loop
from commsched._schedulers.search.rows import most_moves

_NOW, _TRIAL, _BEST = 0, 1, 2
_FORWARD = 0
_MOST_SHIFTS = 4  # in one move
_HEAT = 0.15, 0.03  # the first and the last temperature, in mean durations


class _Precedences(NamedTuple):
    """[direction, ...]: the jobs that come before each, and the time from their ends."""

    first: Ints
    before: Ints
    lag: Floats


class _ActivityLists(NamedTuple):
    network: _Precedences
    host: Ints  # by job
    time: Floats
    held: Floats
    supply: Floats
    profile: Profile
    order: Ints  # three lists, one in each row of this and the next two
    direction: Ints
    makespan: Floats
    place: Ints  # by job: in the trial's list
    end: Floats  # by job


@inlined
def _assign(state: _ActivityLists, to: int, source: int) -> None:
    state.direction[to], state.makespan[to] = state.direction[source], state.makespan[source]
    for at in range(len(state.place)):
        state.order[to, at] = state.order[source, at]


@inlined
def _shift_jobs(state: _ActivityLists, random: Ints) -> bool:
    """Each goes anywhere between the last job that it follows and the first that follows it."""
    _assign(state, _TRIAL, _NOW)
    order, place, (first, before, _) = state.order[_TRIAL], state.place, state.network
    ahead = state.direction[_TRIAL]
    for at in range(len(order)):
        place[order[at]] = at
    for _ in range(1 + below(random, _MOST_SHIFTS)):
        job, low, high = below(random, len(order)), 0, len(order) - 1
        for edge in between(first[ahead, job], first[ahead, job + 1]):
            low = max(low, place[before[ahead, edge]] + 1)
        for edge in between(first[1 - ahead, job], first[1 - ahead, job + 1]):
            high = min(high, place[before[1 - ahead, edge]] - 1)
        to = low + below(random, high - low + 1)
        way = 1 if to > place[job] else -1
        for at in range(place[job], to, way):
            order[at] = order[at + way]
            place[order[at]] = at
        order[to], place[job] = job, to
    return True


@inlined
def _generate(state: _ActivityLists, order: Ints, ahead: int) -> float:
    (first, before, lag), end, makespan = state.network, state.end, 0.0
    reset(state.profile, state.supply)
    for at in range(len(order)):
        job, ready = unsigned(order[at]), 0.0
        for edge in between(first[ahead, job], first[ahead, job + 1]):
            ready = max(ready, end[unsigned(before[ahead, edge])] + lag[ahead, edge])
        host, span = unsigned(state.host[job]), state.time[job]
        start = first_room(state.profile, host, ready, span, state.held, job, 0.0)
        end[job], makespan = start + span, max(makespan, start + span)
        hold(state.profile, host, start, end[job], state.held, job, 1.0)
    return makespan


@inlined
def _sort(state: _ActivityLists, order: Ints, by_end: bool) -> None:
    """By start, or from the last end back. The list is nearly in order, and ties stay."""
    for at in range(len(order) // 2 if by_end else 0):
        order[at], order[len(order) - 1 - at] = order[len(order) - 1 - at], order[at]
    for job in range(len(order)):
        state.end[job] = -state.end[job] if by_end else state.end[job] - state.time[job]
    for at in range(1, len(order)):
        job = unsigned(order[at])
        while at > 0 and state.end[unsigned(order[unsigned(at - 1)])] > state.end[job]:
            order[unsigned(at)], at = order[unsigned(at - 1)], at - 1
        order[unsigned(at)] = job


@inlined
def _justified(state: _ActivityLists, allowed: float) -> float:
    """Leaves the starts in `end`."""
    for turn in range(2):
        state.direction[_TRIAL] ^= turn
        ahead = unsigned(state.direction[_TRIAL])
        state.makespan[_TRIAL] = _generate(state, state.order[_TRIAL], ahead)
        _sort(state, state.order[_TRIAL], turn == 0)
    return state.makespan[_TRIAL]


@inlined
def _settle(state: _ActivityLists, cost: float, is_accepted: bool) -> None:
    if is_accepted:
        _assign(state, _NOW, _TRIAL)
    if cost < state.makespan[_BEST]:
        _assign(state, _BEST, _TRIAL)


_loop = annealing_loop(_shift_jobs, _justified, _settle)


@kernel
def _anneal(state: _ActivityLists, cooling: Cooling, random: Ints, watch: Ints) -> None:
    _loop(state, cooling, random, watch)


def anneal_list(
    problem: Problem, run: Run, rows: Placement, steps: int, enough: float, rng: np.random.Generator
) -> Placement:
    """It visits about `steps` jobs and edges, or ends at a makespan that is short `enough`."""
    first, n_jobs = first_rows(rows), len(problem.duration)
    job, host = np.arange(n_jobs, dtype=np.int32), ints(n_jobs)
    host[rows.job[first]] = hosts_of(problem, rows.machine[first])
    machine = first_machines(problem)[host]
    parents = Lists(problem.parent_start, problem.parents, send_times(problem, machine))
    network = _Precedences(*map(np.stack, zip(parents, transposed(parents), strict=True)))
    time, supply = run_times(problem, job, machine), supply_beside(problem, job, machine)
    hosts = host, time, held_by_jobs(problem), supply, new_profile(supply, 2 * n_jobs + 4)
    lists = np.tile(rows.job[first], (3, 1)), ints(3), np.full(3, np.inf)
    state = _ActivityLists(network, *hosts, *lists, ints(n_jobs), np.empty(n_jobs))
    moves = min(steps // (2 * (n_jobs + len(problem.parents))), most_moves(n_jobs))
    heat, random = (share * float(time.mean()) for share in _HEAT), new_random(rng.integers(2**63))
    with run.step("annealing", moves) as watch:
        _anneal(state, Cooling(moves, next(heat), next(heat), float(enough)), random, watch)
        state.order[_TRIAL], state.direction[_TRIAL] = state.order[_BEST], state.direction[_BEST]
        for _ in range(1 + (state.direction[_BEST] == _FORWARD)):
            _anneal(state, Cooling(0, 0.0, 0.0), random, watch)
    job = state.order[_TRIAL]
    found = on_cores(problem, job, host[job], state.end[job], state.end[job] + time[job])
    return without_waste(problem, found._replace(stats=rows.stats), run)
