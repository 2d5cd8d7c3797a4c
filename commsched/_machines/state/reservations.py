"""What the jobs placed so far have taken of their hosts: memory, resources and connections.

On machines without limits or shared connections there are no reservations. Numba then keeps only
the first branch of each function in `room` and `connections`, so those machines pay nothing.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from commsched._machines.limits import memory_taken, own_memory, units_of
from commsched._machines.problem import Placement, Problem, holds_resources, is_limited, is_shared
from commsched._machines.state.copies import (
    Copies,
    new_copies,
)
from commsched._machines.state.idle_slots import IdleSlots, new_idle_slots
from commsched._machines.state.profile import Profile, new_profile
from commsched._model.demands import FREE
from commsched._runtime.arrays import Flags, Floats, Ints

_TRANSFERS_PER_EDGE = 4  # that are remembered, since copies add to them
_MOST_STEPS, _STEPS_TRIED = 2048, 48  # of one host's profile, and for one job
UNLIMITED = 2.0**1000  # finite, so that it does not fit a job that cannot run


class Reservations(NamedTuple):
    """A unit is a group, or a job in none. It goes by the number of its first job."""

    spare: Floats  # by host: its memory that is left
    unit: Ints  # by job
    holder: Ints  # by unit: the host that holds its memory, or FREE
    is_settled: Flags  # by unit. If not, the holder only keeps the memory in reserve.
    profile: Profile  # what is free beside the jobs that run
    working: Floats  # by host: the most working memory that it has to hold at once
    links: IdleSlots  # each host's uplink, and then its downlink
    sent: Copies  # each result's transfers: to which host, and when the bytes have passed
    n_sent: Ints  # one number
    mean_size: float  # 0 if connections are not reserved


def new_reservations(
    problem: Problem, reserved: Ints | None = None, connections: bool = False
) -> Reservations | None:
    """With a host `reserved` for each job, in a way that keeps to the limits, none is stranded."""
    platform, connections = problem.platform, connections and is_shared(problem)
    if platform is None or not (connections or is_limited(problem) or holds_resources(problem)):
        return None
    n_jobs, limits = len(problem.duration), platform.limits
    spare, unit = np.minimum(limits.capacity, UNLIMITED), units_of(limits, n_jobs)
    holder = np.full(n_jobs, FREE, np.int32) if reserved is None else reserved.astype(np.int32)
    working = np.zeros(len(spare))
    if reserved is not None:
        if limits.holds_memory:
            np.maximum.at(working, holder, limits.held[:, 0])
        spare -= np.bincount(holder, own_memory(limits, n_jobs), len(spare))
    entries = _TRANSFERS_PER_EDGE * len(problem.parents) * connections
    return Reservations(
        spare,
        unit,
        holder,
        np.zeros(n_jobs, bool),
        new_profile(limits.supply, min(_MOST_STEPS, 8 + 16 * n_jobs // len(spare)), _STEPS_TRIED),
        working,
        new_idle_slots(2 * len(spare) * connections, len(problem.parents)),
        new_copies(n_jobs * connections, min(entries, 2**31 - 1)),
        np.zeros(1, np.int64),
        float(platform.size.mean()) if connections else 0.0,
    )


def with_room(
    problem: Problem,
    place: Callable[[Reservations | None], Placement | None],
    connections: bool = False,
) -> Placement | None:
    """Let a scheduler take memory as it goes. If that strands a job, keep to the assignment."""
    rows = place(new_reservations(problem, None, connections))
    if rows is None and problem.platform is not None and len(problem.platform.limits.memory):
        rows = place(new_reservations(problem, problem.platform.limits.assignment, connections))
    return rows and rows._replace(keeps_limits=True)


def reservations_around(problem: Problem, rows: Placement) -> Reservations | None:
    """Each row keeps its memory in reserve. Only a job that runs once, in no group, may free it."""
    if problem.platform is None or (reservations := new_reservations(problem)) is None:
        return None
    unit, host = reservations.unit[rows.job], problem.platform.host[rows.machine]
    reservations.holder[unit] = host
    reservations.is_settled[:] = np.bincount(unit, minlength=len(reservations.unit)) > 1
    reservations.spare[:] -= memory_taken(problem.platform.limits, unit, host)
    return reservations
