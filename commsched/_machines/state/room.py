"""Whether a job may run on a host: by its kind, its pin, its group and the memory that is left."""

import numpy as np

from commsched._machines.costs import host_of, platform_of, run_time
from commsched._machines.platform import NEVER
from commsched._machines.problem import Problem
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
def memory_left(
    problem: Problem, reservations: Reservations | None, job: int, machine: int
) -> float:
    """On the machine's host, once the job is there. Below 0 if it may not run there."""
    if reservations is None:
        return 0.0
    spare = max(reservations.spare[host_of(problem, machine)], 0.0)
    return spare - memory_needed(problem, reservations, job, machine)


@inlined
def reserve_memory(
    problem: Problem, reservations: Reservations | None, job: int, machine: int
) -> None:
    if reservations is None:
        return
    host, unit = host_of(problem, machine), unsigned(reservations.unit[unsigned(job)])
    memory, holder = platform_of(problem).limits.memory, reservations.holder[unit]
    if len(memory) and holder != host:
        reservations.spare[host] -= memory[unit]
        if holder != FREE and not reservations.is_settled[unit]:
            reservations.spare[holder] += memory[unit]
    if not reservations.is_settled[unit]:
        reservations.holder[unit], reservations.is_settled[unit] = host, True
