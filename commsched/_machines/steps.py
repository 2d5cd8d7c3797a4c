"""A schedule under construction: all that a scheduler needs to know of its machines.

It asks when a job's inputs can be on a machine, and for its `earliest` start from then on, which
may be never. Then it tells what it chose, by `commit`. Speeds, kinds, links, shared connections,
pins, groups, memory and resources are all behind these steps.
"""

from typing import NamedTuple

import numpy as np

from commsched._machines.costs import run_time, site_of, usual_delay
from commsched._machines.problem import Placement, Problem, edge_delay
from commsched._machines.state.connections import (
    fetch_inputs,
    queued_arrival,
    reserves_connections,
    transfer_weight,
)
from commsched._machines.state.copies import (
    COPIES_SEARCHED,
    NONE,
    Copies,
    add_copy,
    delivered_by,
    new_copies,
)
from commsched._machines.state.idle_slots import IdleSlots, first_fit
from commsched._machines.state.reservations import Reservations
from commsched._machines.state.room import (
    holds_back,
    memory_left,
    memory_needed,
    reserve,
    room_from,
)
from commsched._model.checks import MAX_ROWS
from commsched._model.edges import parent_at, parent_edges
from commsched._runtime.arrays import Floats, Ints
from commsched._runtime.bits import bit
from commsched._runtime.indexing import unsigned
from commsched._runtime.jit import inlined

MASK_BITS = 64


class Partial(NamedTuple):
    job: Ints  # by row
    start: Floats  # by row
    copies: Copies
    first_end: Floats  # by job
    runs_on: Ints  # by job, a mask of machines
    present_on: Ints  # by job, a mask of the sites that make or receive it; empty if not counted
    size: Ints  # one number: the rows in use
    reservations: Reservations | None


class Inputs(NamedTuple):
    computed: float  # when all of a job's inputs exist
    sent: float  # when all can be anywhere; on a cluster, over a usual link
    latest: int  # the parent that can be there last, or NONE
    second: int


def new_partial(
    problem: Problem, spare: int, counts_transfers: bool, reservations: Reservations | None
) -> Partial:
    """Room for every job once, and for `spare` copies."""
    n_jobs = len(problem.duration)
    capacity = min(n_jobs + spare, MAX_ROWS)
    return Partial(
        np.empty(capacity, np.int32),
        np.empty(capacity),
        new_copies(n_jobs, capacity),
        np.full(n_jobs, np.inf),
        np.zeros(n_jobs, np.int64),
        np.zeros(n_jobs * counts_transfers, np.int64),
        np.zeros(1, np.int64),
        reservations,
    )


def spare_rows(problem: Problem) -> int:
    """The copies that a scheduler may make: fewer for each job where memory starts to count."""
    n_jobs = len(problem.duration)
    return min(15 * n_jobs, 2 * n_jobs + 8_000_000)


def placed_rows(placed: Partial, makespan: float) -> Placement:
    size = placed.size[0]
    return Placement(placed.job[:size], placed.copies.machine[:size], placed.start[:size], makespan)


@inlined
def bit_of(machine: int) -> int:
    """A machine's place in a mask. Past 64 machines several share one, so a set bit means maybe."""
    return bit(machine & (MASK_BITS - 1))


@inlined
def site_bit(problem: Problem, machine: int) -> int:
    return bit_of(site_of(problem, machine))


@inlined
def may_run(problem: Problem, placed: Partial, job: int, machine: int) -> bool:
    return memory_left(problem, placed.reservations, job, machine) >= 0


@inlined
def with_room_from(
    problem: Problem, placed: Partial, job: int, machine: int, after: float
) -> float:
    """When the machine's host can hold the job, whatever the machine itself does."""
    added = 0.0
    if holds_back(placed.reservations):
        added = memory_needed(problem, placed.reservations, job, machine)
    return room_from(problem, placed.reservations, job, machine, after, added)


@inlined
def earliest(
    problem: Problem, placed: Partial, idle: IdleSlots, job: int, machine: int, ready: float
) -> float:
    """The first start from `ready` on at which the machine is idle and its host has room."""
    duration = run_time(problem, job, machine)
    while True:
        start = max(ready, idle.opens[first_fit(idle, machine, ready, duration)])
        ready = with_room_from(problem, placed, job, machine, start)
        if not holds_back(placed.reservations) or ready == start:
            return start


@inlined
def commit(problem: Problem, placed: Partial, job: int, machine: int, start: float) -> float:
    """Add a row, and return its end."""
    row, job = unsigned(placed.size[0]), unsigned(job)
    end = start + run_time(problem, job, machine)
    reserve(problem, placed.reservations, job, machine, start, end)
    if reserves_connections(placed.reservations):
        fetch_inputs(problem, placed.reservations, placed.copies, job, machine, True)
    placed.size[0] = row + 1
    placed.job[row], placed.start[row] = job, start
    add_copy(placed.copies, row, job, machine, end)
    placed.first_end[job] = min(placed.first_end[job], end)
    placed.runs_on[job] |= bit_of(machine)
    if len(placed.present_on):
        placed.present_on[job] |= site_bit(problem, machine)
        for edge in parent_edges(problem, job):
            placed.present_on[parent_at(problem, edge)] |= site_bit(problem, machine)
    return end


@inlined
def local_end(problem: Problem, placed: Partial, job: int, machine: int, at_end: bool) -> float:
    """When the job's newest copy on this machine ends; infinity if there is none.

    A caller that works `at_end` of the machine, after all its rows, may get 0 for any copy.
    """
    if placed.runs_on[unsigned(job)] & bit_of(machine):
        if at_end and problem.machines <= MASK_BITS:
            return 0.0
        row = placed.copies.newest[unsigned(job)]
        for _ in range(COPIES_SEARCHED):
            if placed.copies.machine[unsigned(row)] == machine:
                return placed.copies.end[unsigned(row)]
            row = placed.copies.older[unsigned(row)]
            if row == NONE:
                break
    return np.inf


@inlined
def arrival(
    problem: Problem, placed: Partial, edge: int, machine: int, ready: float, at_end: bool
) -> float:
    """The time, from `ready` on, at which the input along `edge` is on the machine."""
    parent = parent_at(problem, edge)
    if problem.platform is None:
        sent = placed.first_end[parent] + edge_delay(problem, edge)
        if sent <= ready:
            return ready
        return max(ready, min(sent, local_end(problem, placed, parent, machine, at_end)))
    if reserves_connections(placed.reservations):
        return max(
            ready, queued_arrival(problem, placed.reservations, placed.copies, edge, machine)
        )
    if placed.first_end[parent] + problem.max_delay <= ready:
        return ready
    return delivered_by(problem, placed.copies, parent, edge, machine, ready)


@inlined
def ready_time(
    problem: Problem, placed: Partial, job: int, machine: int, ready: float, at_end: bool
) -> float:
    """The time, from `ready` on, at which all inputs of the job are on the machine."""
    for edge in parent_edges(problem, job):
        ready = arrival(problem, placed, edge, machine, ready, at_end)
    return _behind_other_inputs(problem, placed, job, machine, ready)


@inlined
def _behind_other_inputs(
    problem: Problem, placed: Partial, job: int, machine: int, ready: float
) -> float:
    if reserves_connections(placed.reservations):
        return max(
            ready, fetch_inputs(problem, placed.reservations, placed.copies, job, machine, False)
        )
    return ready


@inlined
def ready_before(
    problem: Problem, placed: Partial, job: int, machine: int, ready: float, limit: float
) -> float:
    """`ready_time`, or any time from `limit` on if it is that late."""
    for edge in parent_edges(problem, job):
        if ready >= limit:
            return ready
        ready = arrival(problem, placed, edge, machine, ready, False)
    return _behind_other_inputs(problem, placed, job, machine, ready)


@inlined
def scan_inputs(problem: Problem, placed: Partial, job: int) -> Inputs:
    latest = second = NONE
    computed = sent = second_sent = 0.0
    for edge in parent_edges(problem, job):
        parent = parent_at(problem, edge)
        computed = max(computed, placed.first_end[parent])
        anywhere = placed.first_end[parent] + usual_delay(problem, edge)
        if anywhere >= sent:
            second, second_sent, latest, sent = latest, sent, parent, anywhere
        elif anywhere >= second_sent:
            second, second_sent = parent, anywhere
    return Inputs(computed, sent, latest, second)


@inlined
def missing_input(problem: Problem, placed: Partial, edge: int, machine: int) -> float:
    """What the transfer along `edge` counts as, if the machine needs it."""
    is_missing = (placed.present_on[parent_at(problem, edge)] & site_bit(problem, machine)) == 0
    return is_missing * transfer_weight(problem, placed.reservations, edge)


@inlined
def missing_inputs(problem: Problem, placed: Partial, job: int, machine: int) -> float:
    """The transfers that the job would add on this machine, or 0 if they are not counted."""
    missing = 0.0
    if len(placed.present_on):
        for edge in parent_edges(problem, job):
            missing += missing_input(problem, placed, edge, machine)
    return missing
