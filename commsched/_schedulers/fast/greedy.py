"""One pass that appends each job to its last parent's machine, or to a lightly loaded one."""

from typing import NamedTuple

import numpy as np

from commsched._machines.ahead import prefetch_in_order
from commsched._machines.costs import cores_beside, host_of, run_time, send_time, usual_delay
from commsched._machines.hosts import first_machines
from commsched._machines.problem import Placement, Problem, even_load, speed_shares, typical_delay
from commsched._machines.replay.compaction import retime
from commsched._machines.state.reservations import Reservations, with_room
from commsched._machines.state.room import (
    bound_host,
    kinds_matter,
    memory_left,
    memory_needed,
    reserve,
    room_from,
)
from commsched._model.demands import FREE
from commsched._model.edges import parent_at, parent_edges
from commsched._runtime.arrays import Floats, Ints
from commsched._runtime.control import Run, stopped
from commsched._runtime.heap import Heap, replace_top
from commsched._runtime.indexing import unsigned
from commsched._runtime.jit import inlined, kernel
from commsched._schedulers.assignment import serial

# A job may end this share of a delay later than it could, to stay near its inputs.
_PATIENCE = 0.25
_CORES_SCANNED = _HOSTS_SCANNED = 16


class _Appended(NamedTuple):
    owner: Ints  # by job
    end: Floats  # by job
    start: Floats  # by row
    free: Floats  # by machine


class _Loads(NamedTuple):
    heap: Heap  # of `free` plus `lag`. Keys are brought up to date only when they matter.
    lag: Floats  # by machine: how much longer than the fastest it takes for a mean job
    share: Floats  # by machine: of the total speed
    idlest: Ints  # by host, where jobs are limited: about its idlest core


class _Patience(NamedTuple):
    patience: float
    fade: float  # the patience that a unit of the work left allows
    spare: float  # the mean idle time at which to give up


@inlined
def _start_on(problem: Problem, state: _Appended, job: int, machine: int) -> float:
    start = state.free[unsigned(machine)]
    for edge in parent_edges(problem, job):
        parent = parent_at(problem, edge)
        delay = send_time(problem, edge, state.owner[parent], machine)
        start = max(start, state.end[parent] + delay * (state.owner[parent] != machine))
    return start


@inlined
def _scan_inputs(
    problem: Problem, state: _Appended, job: int, home: int
) -> tuple[int, float, float]:
    """The machine of the last input, when all can be there, and when all can be anywhere.

    The second is left at 0 where it cannot matter.
    """
    # Two passes without branches are quicker than one with them.
    ready, sent, latest = 0.0, 0.0, -1
    for edge in parent_edges(problem, job):
        arrival = state.end[parent_at(problem, edge)] + usual_delay(problem, edge)
        latest, sent = (parent_at(problem, edge), arrival) if arrival > sent else (latest, sent)
    home = home if latest < 0 else unsigned(state.owner[latest])
    if sent > state.free[home] and problem.platform is None:
        for edge in parent_edges(problem, job):
            parent = parent_at(problem, edge)
            arrival = (state.end[parent] + usual_delay(problem, edge)) * (
                state.owner[parent] != home
            )
            ready = arrival if arrival > ready else ready
    return home, ready, sent


@inlined
def _idlest_beside(problem: Problem, free: Floats, machine: int) -> int:
    (first, last), core, idlest = cores_beside(problem, machine), machine, machine
    for _ in range(min(last - first - 1, _CORES_SCANNED)):
        core = core + 1 if core + 1 < last else first
        idlest = core if free[unsigned(core)] < free[unsigned(idlest)] else idlest
    return idlest


@inlined
def _best_core(problem: Problem, state: _Appended, job: int, home: int) -> tuple[int, float]:
    """`home`, or another core of its host if the job starts sooner there; and the start."""
    start = _start_on(problem, state, job, home)
    if start > state.free[home]:
        return home, start
    idlest = _idlest_beside(problem, state.free, home)
    sooner = start if idlest == home else _start_on(problem, state, job, idlest)
    return (idlest, sooner) if sooner < start else (home, start)


@inlined
def _less_loaded(
    free: Floats, loads: _Loads, current: int, sent: float, to_beat: float, slack: float
) -> int:
    """A machine that may start a job before `to_beat`, or -1. `current` is kept while it can be."""
    heap = loads.heap
    while to_beat > max(sent, heap.key[0]):
        idlest = unsigned(heap.item[0])
        if free[current] + loads.lag[current] <= max(sent, heap.key[0] + slack):
            return current
        if heap.key[0] == free[idlest] + loads.lag[idlest]:
            return idlest
        replace_top(heap, len(free), free[idlest] + loads.lag[idlest], idlest)
    return -1


@inlined
def _with_room(
    problem: Problem, reservations: Reservations, job: int, machine: int, start: float
) -> float:
    """When the machine's host has room for the job, from `start` on; infinity for never."""
    if memory_left(problem, reservations, job, machine) < 0:
        return np.inf
    added = memory_needed(problem, reservations, job, machine)
    return room_from(problem, reservations, job, machine, start, added)


@inlined
def _better_host(
    problem: Problem,
    reservations: Reservations,
    free: Floats,
    idlest: Ints,
    job: int,
    near: int,
    sent: float,
    to_beat: float,
) -> int:
    """`_less_loaded` for a job that hosts do not take alike. Here `to_beat` is an end."""
    best, bound = -1, bound_host(problem, reservations, job)
    host = host_of(problem, near) if bound == FREE else bound
    for scanned in range(len(idlest) if bound == FREE else 1):
        machine = unsigned(idlest[host])
        start = max(sent, free[machine])
        if start + problem.duration[job] < to_beat:
            took = run_time(problem, job, machine)
            if start + took < to_beat:
                end = _with_room(problem, reservations, job, machine, start) + took
                best, to_beat = (machine, end) if end < to_beat else (best, to_beat)
        if scanned >= _HOSTS_SCANNED and to_beat < np.inf:
            break
        host = host + 1 if host + 1 < len(idlest) else 0
    return best


@kernel
def _append(
    problem: Problem,
    order: Ints,
    pace: _Patience,
    state: _Appended,
    loads: _Loads,
    reservations: Reservations | None,
    watch: Ints,
) -> bool:
    """False if it was given up, or a job was left without a host."""
    current, work_left, spare = 0, problem.work, pace.spare
    for row in range(len(order)):
        if spare < 0 or stopped(watch, row):
            return False
        job = unsigned(order[row])
        prefetch_in_order(problem, order, row, state.end, state.owner)
        home, ready, sent = _scan_inputs(problem, state, job, current)
        start = max(state.free[home], ready)
        if problem.platform is not None:
            home, start = _best_core(problem, state, job, home)
        is_hindered, away = False, -1
        if reservations is not None:
            ready, start = start, _with_room(problem, reservations, job, home, start)
            is_hindered = start > ready or kinds_matter(problem, job)
        end, slack = start + run_time(problem, job, home), min(pace.patience, work_left * pace.fade)
        if not is_hindered:
            to_beat = end - problem.duration[job] - slack
            away = _less_loaded(state.free, loads, current, sent, to_beat, slack)
        if reservations is not None:
            ready = max(sent, state.free[max(away, 0)])
            if is_hindered or (
                away >= 0 and _with_room(problem, reservations, job, away, ready) > ready
            ):
                away = _better_host(
                    problem, reservations, state.free, loads.idlest, job, home, sent, end - slack
                )
            if away < 0 and end == np.inf:
                return False
        if away >= 0:
            there = max(sent, state.free[away])
            if problem.platform is not None:
                there = _start_on(problem, state, job, away)
            if reservations is not None:
                there = _with_room(problem, reservations, job, away, there)
            if there + run_time(problem, job, away) <= end:
                home = current = away
                start, end = there, there + run_time(problem, job, away)
        spare -= (start - state.free[home]) * loads.share[home]
        state.owner[job], state.start[row] = home, start
        state.end[job] = state.free[home] = end
        work_left -= problem.duration[job]
        if reservations is not None:
            reserve(problem, reservations, job, home, start, end)
            loads.idlest[host_of(problem, home)] = _idlest_beside(problem, state.free, home)
    return True


def greedy_within(
    problem: Problem, run: Run, order: Ints | None, to_beat: float
) -> Placement | None:
    """Takes the jobs in a topological `order`, or the graph's own, until it cannot win."""
    n_jobs, shares, load = len(problem.duration), speed_shares(problem), even_load(problem)
    jobs = np.arange(n_jobs, dtype=np.int32) if order is None else order
    lag = (shares[0] / shares - 1) * problem.work / max(n_jobs, 1)
    by_lag = np.argsort(lag, kind="stable").astype(np.int32)
    fade = _PATIENCE * load / (problem.work or 1)
    pace = _Patience(_PATIENCE * typical_delay(problem), fade, to_beat - load)

    def place(reservations: Reservations | None) -> Placement | None:
        state = _Appended(
            np.empty(n_jobs, np.int32), np.empty(n_jobs), np.empty(n_jobs), np.zeros(len(lag))
        )
        idlest = first_machines(problem)[:-1].copy()
        loads = _Loads(Heap(lag[by_lag], by_lag.copy()), lag, shares, idlest)
        with run.step("appending", n_jobs) as watch:
            if not _append(problem, jobs, pace, state, loads, reservations, watch):
                return None
        owner = state.owner if order is None else state.owner[order]
        return Placement(jobs, owner, state.start, float(state.free.max()))

    return with_room(problem, place)


def greedy(problem: Problem, run: Run) -> Placement:
    """In the graph's order, or else on one machine."""
    rows = greedy_within(problem, run, None, problem.upper_bound)
    return rows if rows is not None and rows.makespan <= problem.upper_bound else serial(problem)


def append_to_owners(problem: Problem, run: Run, order: Ints, owner: Ints) -> Placement:
    """Each job, in a topological `order`, goes to the end of the machine that is given for it."""
    return retime(problem, Placement(order, owner[order], np.empty(len(order)), np.inf), run)
