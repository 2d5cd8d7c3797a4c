"""Where jobs may run, as kernels see it. Hosts have the numbers of `Platform`."""

from typing import Any, NamedTuple

import numpy as np

from commsched._model.demands import FREE, Demands
from commsched._runtime.arrays import Floats, Ints, frozen, ints


class Limits(NamedTuple):
    """The arrays by job are as in `Demands`, and empty where they do not bind."""

    binds: bool  # not every job can run on every host, in the time of its speed
    pin: Ints
    group: Ints
    memory: Floats  # on a grid on which sums are exact
    capacity: Floats  # by host
    assignment: Ints  # by job: hosts that keep to all limits together; empty until found


def new_limits(demands: Demands, order: Ints) -> Limits:
    """`order` lists the user's hosts by their new numbers."""
    pin = np.append(np.argsort(order), FREE).astype(np.int32)[demands.pin]
    binds = demands.work.shape[1] > 1 or any(map(len, (pin, demands.group, demands.memory)))
    total = own_memory(demands, len(demands.memory)).sum()
    step = np.spacing(4 * min(total, 2.0**1000))
    memory = np.floor(demands.memory / step) * step if step < 1 else demands.memory.copy()
    arrays = pin, demands.group.copy(), memory, demands.capacity[order], ints(0)
    return Limits(binds, *map(frozen, arrays))


def units_of(limits: Limits | Demands, n_jobs: int) -> Ints:
    """For each job, the first job of its group, or else itself."""
    unit = np.arange(n_jobs, dtype=np.int32)
    if len(limits.group):
        members = np.flatnonzero(limits.group != FREE)
        first = np.full(limits.group.max() + 1, n_jobs, np.int32)
        np.minimum.at(first, limits.group[members], unit[members])
        unit[members] = first[limits.group[members]]
    return unit


def own_memory(limits: Limits | Demands, n_jobs: int) -> Floats:
    """By job, with a group's memory counted at its first job alone."""
    if len(limits.memory) == 0:
        return np.zeros(n_jobs)
    return limits.memory * (units_of(limits, n_jobs) == np.arange(n_jobs))


def with_jobs(limits: Limits, jobs: Ints | slice) -> Limits:
    """For a problem made of these jobs, in this order."""
    arrays = {name: getattr(limits, name) for name in ("pin", "group", "memory", "assignment")}
    taken: dict[str, Any] = {
        name: frozen(values[jobs].copy()) for name, values in arrays.items() if len(values)
    }
    return limits._replace(**taken)
