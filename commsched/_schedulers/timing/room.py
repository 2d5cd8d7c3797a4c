"""Whether a job may run on a host: by its kind, its pin, its group and the memory that is left."""

import numpy as np

from commsched._model.costs import host_of, links_of, run_time
from commsched._model.demands import FREE
from commsched._model.links import NEVER
from commsched._model.problem import Problem
from commsched._runtime.indexing import unsigned
from commsched._runtime.jit import inlined
from commsched._schedulers.timing.bookings import Bookings


@inlined
def bound_host(problem: Problem, bookings: Bookings | None, job: int) -> int:
    """The only host that the job may have, by its pin or its group; or FREE."""
    if bookings is None:
        return FREE
    limits, unit = links_of(problem).limits, unsigned(bookings.unit[unsigned(job)])
    if len(limits.group) and limits.group[unit] != FREE and bookings.is_settled[unit]:
        return bookings.holder[unit]
    return limits.pin[unit] if len(limits.pin) else FREE


@inlined
def memory_needed(problem: Problem, bookings: Bookings | None, job: int, machine: int) -> float:
    """What the job would add to the machine's host. Infinite if it may never run there."""
    if bookings is None:
        return 0.0
    host, bound = host_of(problem, machine), bound_host(problem, bookings, job)
    if (bound != FREE and bound != host) or run_time(problem, job, machine) >= NEVER:
        return np.inf
    memory, unit = links_of(problem).limits.memory, unsigned(bookings.unit[unsigned(job)])
    return memory[unit] if len(memory) and bookings.holder[unit] != host else 0.0


@inlined
def memory_left(problem: Problem, bookings: Bookings | None, job: int, machine: int) -> float:
    """On the machine's host, once the job is there. Below 0 if it may not run there."""
    if bookings is None:
        return 0.0
    spare = max(bookings.spare[host_of(problem, machine)], 0.0)
    return spare - memory_needed(problem, bookings, job, machine)


@inlined
def book_memory(problem: Problem, bookings: Bookings | None, job: int, machine: int) -> None:
    if bookings is None:
        return
    host, unit = host_of(problem, machine), unsigned(bookings.unit[unsigned(job)])
    memory, holder = links_of(problem).limits.memory, bookings.holder[unit]
    if len(memory) and holder != host:
        bookings.spare[host] -= memory[unit]
        if holder != FREE and not bookings.is_settled[unit]:
            bookings.spare[holder] += memory[unit]
    if not bookings.is_settled[unit]:
        bookings.holder[unit], bookings.is_settled[unit] = host, True
