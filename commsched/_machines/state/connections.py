"""When inputs arrive over shared connections, if each transfer takes the first idle slot.

That only estimates fair sharing. The replay gives the real times afterwards.
"""

import numpy as np

from commsched._machines.costs import host_of, platform_of
from commsched._machines.platform import latency_between_hosts, on_grid
from commsched._machines.problem import Problem
from commsched._machines.state.copies import (
    COPIES_SEARCHED,
    NONE,
    Copies,
    add_copy,
    delivery,
)
from commsched._machines.state.idle_slots import take_first_fit
from commsched._machines.state.reservations import Reservations
from commsched._model.edges import parent_at, parent_edges
from commsched._runtime.indexing import unsigned
from commsched._runtime.jit import called, inlined


@inlined
def reserves_connections(reservations: Reservations | None) -> bool:
    if reservations is None:
        return False
    return reservations.mean_size > 0


@inlined
def transfer_weight(problem: Problem, reservations: Reservations | None, edge: int) -> float:
    """How many transfers the one along `edge` counts as: on shared connections, by its size."""
    if reservations is None:
        return 1.0
    return (
        platform_of(problem).size[unsigned(edge)] / reservations.mean_size
        if reservations.mean_size
        else 1.0
    )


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
def _reserved(reservations: Reservations, job: int, host: int) -> float:
    """When the bytes of the job's result have reached the host; infinite if they are not sent."""
    entry = reservations.sent.newest[job]
    for _ in range(COPIES_SEARCHED):
        if entry == NONE:
            break
        if reservations.sent.machine[unsigned(entry)] == host:
            return reservations.sent.end[unsigned(entry)]
        entry = reservations.sent.older[unsigned(entry)]
    return np.inf


@inlined
def _pass(
    problem: Problem, reservations: Reservations, link: int, size: float, ready: float, takes: bool
) -> float:
    """When `size` can have passed an uplink or a downlink, in its first idle slot."""
    span = on_grid(platform_of(problem), size / platform_of(problem).connection[link >> 1])
    return take_first_fit(reservations.links, link, ready, span, takes)


@called
def queued_arrival(
    problem: Problem, reservations: Reservations | None, copies: Copies, edge: int, machine: int
) -> float:
    """When the input along `edge` can be on a machine, behind the transfers that are reserved."""
    if reservations is None:
        return 0.0
    local, alone, sender = _sources(problem, copies, edge, machine)
    if local <= alone:
        return local
    source, host = host_of(problem, copies.machine[sender]), host_of(problem, machine)
    passed = _reserved(reservations, parent_at(problem, edge), host)
    if passed == np.inf:
        size, made = platform_of(problem).size[unsigned(edge)], copies.end[sender]
        passed = _pass(problem, reservations, 2 * source, size, made, False)
        passed = max(passed, _pass(problem, reservations, 2 * host + 1, size, made, False))
    return min(
        local, max(alone, passed + latency_between_hosts(platform_of(problem), edge, source, host))
    )


@called
def fetch_inputs(
    problem: Problem,
    reservations: Reservations | None,
    copies: Copies,
    job: int,
    machine: int,
    takes: bool,
) -> float:
    """When all inputs that the host lacks can have come in. `takes` reserves their transfers."""
    if reservations is None:
        return 0.0
    host, total, first_made, count = host_of(problem, machine), 0.0, np.inf, 0
    for edge in parent_edges(problem, job):
        parent, (local, _, sender) = (
            parent_at(problem, edge),
            _sources(problem, copies, edge, machine),
        )
        if local < np.inf or _reserved(reservations, parent, host) < np.inf:
            continue
        size, made = platform_of(problem).size[unsigned(edge)], copies.end[sender]
        total, first_made, count = total + size, min(first_made, made), count + 1
        if takes and reservations.n_sent[0] < len(reservations.sent.end):
            uplink = 2 * host_of(problem, copies.machine[sender])
            passed = _pass(problem, reservations, uplink, size, made, True)
            passed = max(passed, _pass(problem, reservations, 2 * host + 1, size, made, True))
            add_copy(reservations.sent, reservations.n_sent[0], parent, host, passed)
            reservations.n_sent[0] += 1
    if takes or count < 2:
        return 0.0
    return _pass(problem, reservations, 2 * host + 1, total, first_made, False)
