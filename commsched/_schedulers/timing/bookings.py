"""What the jobs placed so far have taken of their hosts: memory, and time on the connections.

On machines without limits or shared connections there are no bookings. Numba then keeps only the
first branch of each function here, so those machines pay nothing for them.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from commsched._model.costs import host_of, run_time
from commsched._model.demands import FREE
from commsched._model.edges import parent_at, parent_edges
from commsched._model.limits import Limits, own_memory, units_of
from commsched._model.links import NEVER, latency_between_hosts, on_grid
from commsched._model.problem import Placement, Problem, is_limited, is_shared
from commsched._runtime.arrays import Flags, Floats, Ints
from commsched._runtime.indexing import unsigned
from commsched._runtime.jit import called, inlined
from commsched._schedulers.timing.copies import (
    COPIES_SEARCHED,
    NONE,
    Copies,
    add_copy,
    delivery,
    new_copies,
)
from commsched._schedulers.timing.idle_slots import IdleSlots, new_idle_slots, take_first_fit

_TRANSFERS_PER_EDGE = 4  # that are remembered, since copies add to them
_UNLIMITED = 2.0**1000  # finite, so that it does not fit a job that cannot run


class Bookings(NamedTuple):
    """A unit is a group, or a job in none. It goes by the number of its first job."""

    spare: Floats  # by host: its memory that is left
    unit: Ints  # by job
    holder: Ints  # by unit: the host that holds its memory, or FREE
    is_settled: Flags  # by unit. If not, the holder only keeps the memory in reserve.
    ways: IdleSlots  # two for each host, out and in
    sent: Copies  # each result's transfers: to which host, and when the bytes have passed
    n_sent: Ints  # one number
    mean_size: float  # 0 if connections are not booked


def new_bookings(
    problem: Problem, reserved: Ints | None = None, connections: bool = False
) -> Bookings | None:
    """With a host `reserved` for each job, in a way that keeps to the limits, none is stranded."""
    links, connections = problem.links, connections and is_shared(problem)
    if links is None or not (connections or is_limited(problem)):
        return None
    n_jobs, limits = len(problem.duration), links.limits
    spare, unit = np.minimum(limits.capacity, _UNLIMITED), units_of(limits, n_jobs)
    holder = np.full(n_jobs, FREE, np.int32) if reserved is None else reserved.astype(np.int32)
    if reserved is not None:
        spare -= np.bincount(holder, own_memory(limits, n_jobs), len(spare))
    entries = _TRANSFERS_PER_EDGE * len(problem.parents) * connections
    return Bookings(
        spare,
        unit,
        holder,
        np.zeros(n_jobs, bool),
        new_idle_slots(2 * len(spare) * connections, len(problem.parents)),
        new_copies(n_jobs * connections, min(entries, 2**31 - 1)),
        np.zeros(1, np.int64),
        float(links.size.mean()) if connections else 0.0,
    )


def with_room(
    problem: Problem,
    place: Callable[[Bookings | None], Placement | None],
    connections: bool = False,
) -> Placement | None:
    """Let a scheduler take memory as it goes. If that strands a job, reserve each one's home."""
    rows = place(new_bookings(problem, None, connections))
    if rows is None and problem.links is not None and len(problem.links.limits.memory):
        return place(new_bookings(problem, problem.links.limits.home, connections))
    return rows


def bookings_around(problem: Problem, rows: Placement) -> Bookings | None:
    """Each row keeps its memory in reserve. Only a job that runs once, in no group, may free it."""
    if problem.links is None or (bookings := new_bookings(problem)) is None:
        return None
    unit, host = bookings.unit[rows.job], problem.links.host[rows.machine]
    bookings.holder[unit] = host
    bookings.is_settled[:] = np.bincount(unit, minlength=len(bookings.unit)) > 1
    bookings.spare[:] -= memory_taken(problem.links.limits, unit, host)
    return bookings


def memory_taken(limits: Limits, unit: Ints, host: Ints) -> Floats:
    """By host, for rows of these units on these hosts."""
    hosts = len(limits.capacity)
    if len(limits.memory) == 0:
        return np.zeros(hosts)
    holder = np.empty(len(limits.memory), np.int64)
    holder[unit] = host
    holders = np.zeros(len(holder), bool)
    holders[unit] = True
    others = np.unique((unit.astype(np.int64) * hosts + host)[host != holder[unit]])
    taken = np.bincount(holder[holders], limits.memory[holders], hosts)
    return taken + np.bincount(others % hosts, limits.memory[others // hosts], hosts)


@inlined
def bound_host(problem: Problem, bookings: Bookings | None, job: int) -> int:
    """The only host that the job may have, by its pin or its group; or FREE."""
    if bookings is None:
        return FREE
    limits, unit = problem.links.limits, unsigned(bookings.unit[unsigned(job)])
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
    memory, unit = problem.links.limits.memory, unsigned(bookings.unit[unsigned(job)])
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
    memory, holder = problem.links.limits.memory, bookings.holder[unit]
    if len(memory) and holder != host:
        bookings.spare[host] -= memory[unit]
        if holder != FREE and not bookings.is_settled[unit]:
            bookings.spare[holder] += memory[unit]
    if not bookings.is_settled[unit]:
        bookings.holder[unit], bookings.is_settled[unit] = host, True


@inlined
def books_connections(bookings: Bookings | None) -> bool:
    if bookings is None:
        return False
    return bookings.mean_size > 0


@inlined
def transfer_weight(problem: Problem, bookings: Bookings | None, edge: int) -> float:
    """How many transfers the one along `edge` counts as: on shared connections, by its size."""
    if bookings is None:
        return 1.0
    return problem.links.size[unsigned(edge)] / bookings.mean_size if bookings.mean_size else 1.0


@inlined
def _sources(problem: Problem, copies: Copies, edge: int, machine: int) -> tuple[float, float, int]:
    """When the input can come from this host; when from another, alone; and from which row."""
    local, remote, sender = np.inf, np.inf, NONE
    row = copies.newest[parent_at(problem, edge)]
    for _ in range(COPIES_SEARCHED):
        if row == NONE:
            break
        time = delivery(problem, copies, row, edge, machine)
        if host_of(problem, copies.machine[unsigned(row)]) == host_of(problem, machine):
            local = min(local, time)
        elif time <= remote:
            remote, sender = time, row
        row = copies.older[unsigned(row)]
    return local, remote, sender


@inlined
def _booked(bookings: Bookings, job: int, host: int) -> float:
    """When the bytes of the job's result have reached the host; infinite if they are not sent."""
    entry = bookings.sent.newest[job]
    for _ in range(COPIES_SEARCHED):
        if entry == NONE:
            break
        if bookings.sent.machine[unsigned(entry)] == host:
            return bookings.sent.end[unsigned(entry)]
        entry = bookings.sent.older[unsigned(entry)]
    return np.inf


@inlined
def _pass(
    problem: Problem, bookings: Bookings, way: int, size: float, ready: float, takes: bool
) -> float:
    """When `size` can have passed one way of a connection, in its first idle slot."""
    span = on_grid(problem.links, size / problem.links.connection[way >> 1])
    return take_first_fit(bookings.ways, way, ready, span, takes)


@called
def queued_arrival(
    problem: Problem, bookings: Bookings | None, copies: Copies, edge: int, machine: int
) -> float:
    """When the input along `edge` can be on a machine, behind the transfers that are booked."""
    if bookings is None:
        return 0.0
    local, alone, sender = _sources(problem, copies, edge, machine)
    if local <= alone:
        return local
    source, host = host_of(problem, copies.machine[sender]), host_of(problem, machine)
    passed = _booked(bookings, parent_at(problem, edge), host)
    if passed == np.inf:
        size, made = problem.links.size[unsigned(edge)], copies.end[sender]
        passed = _pass(problem, bookings, 2 * source, size, made, False)
        passed = max(passed, _pass(problem, bookings, 2 * host + 1, size, made, False))
    return min(local, max(alone, passed + latency_between_hosts(problem.links, edge, source, host)))


@called
def fetch_inputs(
    problem: Problem, bookings: Bookings | None, copies: Copies, job: int, machine: int, takes: bool
) -> float:
    """When all inputs that the host lacks can have come in. If it `takes` them, they are booked."""
    if bookings is None:
        return 0.0
    host, total, first_made, count = host_of(problem, machine), 0.0, np.inf, 0
    for edge in parent_edges(problem, job):
        parent, (local, _, sender) = (
            parent_at(problem, edge),
            _sources(problem, copies, edge, machine),
        )
        if local < np.inf or _booked(bookings, parent, host) < np.inf:
            continue
        size, made = problem.links.size[unsigned(edge)], copies.end[sender]
        total, first_made, count = total + size, min(first_made, made), count + 1
        if takes and bookings.n_sent[0] < len(bookings.sent.end):
            way_out = 2 * host_of(problem, copies.machine[sender])
            passed = _pass(problem, bookings, way_out, size, made, True)
            passed = max(passed, _pass(problem, bookings, 2 * host + 1, size, made, True))
            add_copy(bookings.sent, bookings.n_sent[0], parent, host, passed)
            bookings.n_sent[0] += 1
    if takes or count < 2:
        return 0.0
    return _pass(problem, bookings, 2 * host + 1, total, first_made, False)
