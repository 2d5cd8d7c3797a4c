"""When a host has room for a job. Its kind, its pin, its group or memory can make that never."""

import numpy as np

from commsched._machines.costs import host_of, platform_of, run_time
from commsched._machines.platform import NEVER
from commsched._machines.problem import Problem
from commsched._machines.state.profile import first_room, hold
from commsched._machines.state.reservations import Reservations
from commsched._model.demands import FREE
from commsched._runtime.indexing import unsigned
from commsched._runtime.jit import inlined


@inlined
def bound_host(problem: Problem, reservations: Reservations | None, job: int) -> int:
    """The only host that the job may have, by its pin or its group; or FREE."""
    if reservations is None:
        return FREE
    limits, unit = platform_of(problem).limits, unsigned(reservations.unit[unsigned(job)])
    if len(limits.group) and limits.group[unit] != FREE and reservations.is_settled[unit]:
        return reservations.holder[unit]
    return limits.pin[unit] if len(limits.pin) else FREE


@inlined
def kinds_matter(problem: Problem, job: int) -> bool:
    """Whether the job's time depends on more than a host's speed."""
    work, differs = platform_of(problem).work, False
    for kind in range(1, work.shape[1]):
        differs |= work[unsigned(job), kind] != work[unsigned(job), 0]
    return differs


@inlined
def is_free_to_copy(problem: Problem, reservations: Reservations | None, job: int) -> bool:
    """A chain of copies is timed before any is placed, so none may take room from the others."""
    if reservations is None:
        return True
    limits = platform_of(problem).limits
    return not (limits.holds_memory and len(limits.memory) and limits.memory[unsigned(job)] > 0)


@inlined
def memory_needed(
    problem: Problem, reservations: Reservations | None, job: int, machine: int
) -> float:
    """What the job would add to the machine's host. Infinite if it may never run there."""
    if reservations is None:
        return 0.0
    host, bound = host_of(problem, machine), bound_host(problem, reservations, job)
    if (bound != FREE and bound != host) or run_time(problem, job, machine) >= NEVER:
        return np.inf
    memory, unit = platform_of(problem).limits.memory, unsigned(reservations.unit[unsigned(job)])
    return memory[unit] if len(memory) and reservations.holder[unit] != host else 0.0


@inlined
def _working_memory(problem: Problem, job: int) -> float:
    limits = platform_of(problem).limits
    return limits.held[unsigned(job), 0] if limits.holds_memory else 0.0


@inlined
def memory_left(
    problem: Problem, reservations: Reservations | None, job: int, machine: int
) -> float:
    """On the machine's host, once the job is there. Below 0 if it may never run there."""
    if reservations is None:
        return 0.0
    host = host_of(problem, machine)
    working = max(reservations.working[host], _working_memory(problem, job))
    spare = max(reservations.spare[host], 0.0) - working
    return spare - memory_needed(problem, reservations, job, machine)


@inlined
def holds_back(reservations: Reservations | None) -> bool:
    """Whether a job can have to wait for more than its inputs and its machine."""
    if reservations is None:
        return False
    return len(reservations.profile.last) > 0


@inlined
def room_from(
    problem: Problem,
    reservations: Reservations | None,
    job: int,
    machine: int,
    after: float,
    added: float,
) -> float:
    """The first time from `after` on at which all that the job holds is free, for its whole run.

    `added` is the memory that the host is about to give out for the whole plan.
    """
    if reservations is None:
        return after
    if not holds_back(reservations):
        return after
    host, limits = host_of(problem, machine), platform_of(problem).limits
    kept = limits.capacity[host] - reservations.spare[host] + added if limits.holds_memory else 0.0
    span = run_time(problem, job, machine)
    return first_room(reservations.profile, host, after, span, limits.held, job, kept)


@inlined
def reserve(
    problem: Problem,
    reservations: Reservations | None,
    job: int,
    machine: int,
    start: float,
    end: float,
) -> None:
    if reservations is None:
        return
    host, unit = host_of(problem, machine), unsigned(reservations.unit[unsigned(job)])
    limits = platform_of(problem).limits
    if holds_back(reservations):
        free = hold(reservations.profile, host, start, end, limits.held, job, 1.0)
        if limits.holds_memory:
            used = max(limits.capacity[host] - free, limits.held[unsigned(job), 0])
            reservations.working[host] = max(reservations.working[host], used)
    memory, holder = limits.memory, reservations.holder[unit]
    if len(memory) and holder != host:
        reservations.spare[host] -= memory[unit]
        if holder != FREE and not reservations.is_settled[unit]:
            reservations.spare[holder] += memory[unit]
    if not reservations.is_settled[unit]:
        reservations.holder[unit], reservations.is_settled[unit] = host, True
