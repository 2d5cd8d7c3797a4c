"""Annealing the rows of a small schedule. Each move times all rows anew."""

from typing import NamedTuple

import numpy as np

from commsched._machines.costs import site_of
from commsched._machines.feasibility import fit_together
from commsched._machines.problem import Placement, Problem, may_copy
from commsched._machines.replay.clock import Clock, earliest_start, new_clock, record
from commsched._machines.replay.compaction import compact
from commsched._machines.state.copies import NONE
from commsched._machines.state.reservations import Reservations, new_reservations
from commsched._model.edges import parent_at, parent_edges
from commsched._runtime.arrays import Floats, Ints
from commsched._runtime.bits import bit
from commsched._runtime.chance import below, new_random, uniform
from commsched._runtime.control import Run
from commsched._runtime.jit import inlined, kernel
from commsched._schedulers.search.annealing import Cooling, annealing_loop

_MOST_SIZE = 1500  # jobs and edges
_MOST_MACHINES = 64
_NOW, _TRIAL, _BEST = 0, 1, 2
_WEIGHT_OF_MEAN_END = 0.1  # guides the search where the makespan does not change


class _Schedules(NamedTuple):
    problem: Problem
    job: Ints  # three schedules, one in each row of this and the next two
    machine: Ints
    size: Ints
    objective: Floats
    clock: Clock
    present: Ints  # by job: a mask of the sites that make or receive its result
    reservations: Reservations | None


@inlined
def _assign(state: _Schedules, to: int, source: int) -> None:
    state.size[to], state.objective[to] = state.size[source], state.objective[source]
    for row in range(state.size[source]):
        state.job[to, row] = state.job[source, row]
        state.machine[to, row] = state.machine[source, row]


@inlined
def _reinsert(jobs: Ints, machines: Ints, row: int, to: int) -> None:
    job, machine, way = jobs[row], machines[row], 1 if to > row else -1
    for at in range(row, to, way):
        jobs[at], machines[at] = jobs[at + way], machines[at + way]
    jobs[to], machines[to] = job, machine


@inlined
def _feeds(problem: Problem, parent: int, job: int) -> bool:
    for edge in parent_edges(problem, job):  # noqa: SIM110, as a kernel has no generators
        if parent_at(problem, edge) == parent:
            return True
    return False


@inlined
def _next_relative(problem: Problem, jobs: Ints, size: int, row: int, way: int) -> int:
    """The nearest row of a child, going up, or of a parent, going down; or one past the end."""
    at = row + way
    while 0 <= at < size and not _feeds(problem, jobs[min(at, row)], jobs[max(at, row)]):
        at += way
    return at


@inlined
def _mutate(problem: Problem, jobs: Ints, machines: Ints, size: int, random: Ints) -> int:
    """Make one random change, which may be infeasible. Returns the new number of rows."""
    kind, row, other = below(random, 8), below(random, size), below(random, problem.machines)
    home, way = machines[row], 2 * below(random, 2) - 1
    go_on = 0.9 * uniform(random)  # the chance that a chain gets one more link
    if kind <= 3:  # a row, or a chain of relatives, moves in the order or to another machine
        while 0 <= row < size:
            relative = _next_relative(problem, jobs, size, row, way)
            machines[row] = other if kind else machines[row]
            if kind < 3:
                _reinsert(jobs, machines, row, row + way * below(random, way * (relative - row)))
            row = relative if uniform(random) < go_on else -1
    elif kind == 4:  # two machines trade their rows from here on, or for a while
        for at in range(row, size if way > 0 else min(size, row + 2 + below(random, 8))):
            if machines[at] == home or machines[at] == other:
                machines[at] = home + other - machines[at]
    elif kind == 5:
        _reinsert(jobs, machines, row, size - 1)
        size -= 1
    else:  # a chain of ancestors is copied here
        while size < len(jobs):
            first, last = problem.parent_start[jobs[row]], problem.parent_start[jobs[row] + 1]
            parent = problem.parents[first + below(random, last - first)] if first < last else -1
            if parent < 0 or not may_copy(problem, parent):
                break
            jobs[size], machines[size] = parent, home
            _reinsert(jobs, machines, size, row)
            size += 1
            room = row - _next_relative(problem, jobs, size, row, -1)
            to = row - below(random, room)
            _reinsert(jobs, machines, row, to)
            row = to
            if uniform(random) >= go_on:
                break
    return size


@inlined
def _time(
    problem: Problem, jobs: Ints, machines: Ints, size: int, clock: Clock, present: Ints
) -> tuple[float, float]:
    """The objective, and the cost that is annealed. Both are infinite if an input is missing."""
    n_jobs = len(clock.first_end)
    for job in range(n_jobs):
        clock.first_end[job], clock.done.word[job], present[job] = np.inf, 0, 0
    for job in range(len(clock.copies.newest)):
        clock.copies.newest[job] = NONE
    for machine in range(len(clock.free)):
        clock.free[machine] = 0.0
    makespan = total = 0.0
    transfers = 0
    for row in range(size):
        job, machine = jobs[row], machines[row]
        start = earliest_start(problem, clock, job, machine)
        if start == np.inf:
            return np.inf, np.inf
        end = record(problem, clock, row, job, machine, start)
        makespan = max(makespan, end)
        if problem.transfer_price:
            site = site_of(problem, machine)
            present[job] |= bit(site)
            for edge in parent_edges(problem, job):
                transfers += 1 - ((present[parent_at(problem, edge)] >> site) & 1)
                present[parent_at(problem, edge)] |= bit(site)
    for job in range(n_jobs):
        total += clock.first_end[job]
    objective = makespan + problem.transfer_price * transfers
    copies = (size - n_jobs) * problem.work / n_jobs
    cost = objective + _WEIGHT_OF_MEAN_END * (total + copies) / n_jobs
    return (objective if cost < np.inf and makespan <= problem.upper_bound else np.inf), cost


@inlined
def _change(state: _Schedules, random: Ints) -> bool:
    _assign(state, _TRIAL, _NOW)
    jobs, machines = state.job[_TRIAL], state.machine[_TRIAL]
    for _ in range(1 + (below(random, 4) == 0)):
        if state.size[_TRIAL]:
            state.size[_TRIAL] = _mutate(state.problem, jobs, machines, state.size[_TRIAL], random)
    return True


@inlined
def _cost(state: _Schedules, allowed: float) -> float:
    jobs, machines, size = state.job[_TRIAL], state.machine[_TRIAL], state.size[_TRIAL]
    if not fit_together(state.problem, state.reservations, jobs, machines, size):
        state.objective[_TRIAL] = np.inf
        return np.inf
    objective, cost = _time(state.problem, jobs, machines, size, state.clock, state.present)
    state.objective[_TRIAL] = objective
    return cost


@inlined
def _settle(state: _Schedules, cost: float, is_accepted: bool) -> None:
    if state.objective[_TRIAL] < state.objective[_BEST]:
        _assign(state, _BEST, _TRIAL)
    if is_accepted:
        _assign(state, _NOW, _TRIAL)


_loop = annealing_loop(_change, _cost, _settle)


@kernel
def _anneal(state: _Schedules, cooling: Cooling, random: Ints, watch: Ints) -> None:
    _loop(state, cooling, random, watch)


def most_moves(n_jobs: int) -> int:
    """A handful of jobs has few plans, and should not wait for the compiler to go through them."""
    return 15 * n_jobs**3


def is_small(problem: Problem) -> bool:
    size = len(problem.duration) + len(problem.parents)
    return size <= _MOST_SIZE and problem.machines <= _MOST_MACHINES


def anneal(
    problem: Problem, run: Run, rows: Placement, rng: np.random.Generator, effort: int
) -> Placement:
    """Visits about `effort` jobs and edges. Transfers count as alone. No job holds resources."""
    n_jobs, size = len(problem.duration), len(rows.job)
    job, machine = np.zeros((2, 3, size + n_jobs), np.int32)
    job[:, :size], machine[:, :size] = rows.job, rows.machine
    clock = new_clock(problem, job[0], machine[0])
    scratch = clock, np.empty(n_jobs, np.int64), new_reservations(problem)
    state = _Schedules(problem, job, machine, np.full(3, size), np.full(3, np.inf), *scratch)
    moves = min(effort // (40 + size + len(problem.parents)), most_moves(n_jobs))
    heat = rng.uniform(1, 6) * problem.work / n_jobs**2
    random = new_random(rng.integers(2**63))
    with run.step("annealing", moves) as watch:
        _anneal(state, Cooling(moves, heat, heat / 8), random, watch)
    size = state.size[_BEST]
    found = job[_BEST, :size].copy(), machine[_BEST, :size].copy(), np.empty(size)
    return compact(problem, Placement(*found, np.inf, rows.stats), run)
