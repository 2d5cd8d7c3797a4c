"""Where jobs may run and what they hold there, for kernels. Hosts go by `Platform`."""

import functools
from typing import Any, NamedTuple

import numpy as np

from commsched._model.demands import FREE, Demands
from commsched._model.needs import MEMORY
from commsched._model.resources import Scarce
from commsched._runtime.arrays import Floats, Ints, frozen, ints

_BY_JOB = ("pin", "group", "memory", "assignment", "held")


class Limits(NamedTuple):
    """The arrays by job are as in `Demands`, and empty where they do not bind."""

    binds: bool  # not every job can run on every host, in the time of its speed
    pin: Ints
    group: Ints
    memory: Floats  # on a grid on which sums are exact
    capacity: Floats  # by host
    assignment: Ints  # by job: hosts that keep to all limits together; empty until found
    held: Floats  # [job, resource]: while it runs. It has no columns if nothing is scarce.
    supply: Floats  # [host, resource]
    holds_memory: bool  # the first resource is memory, which `memory` draws on too


def on_exact_grid(amounts: Floats, total: float) -> Floats:
    """Rounded down, so that sums of up to `total` are exact in any order."""
    step = np.spacing(4 * min(total, 2.0**1000))
    return np.floor(amounts / step) * step if step < 1 else amounts.copy()


def new_limits(demands: Demands, order: Ints) -> Limits:
    """`order` lists the user's hosts by their new numbers."""
    pin = np.append(np.argsort(order), FREE).astype(np.int32)[demands.pin]
    binds = demands.work.shape[1] > 1 or any(map(len, (pin, demands.group, demands.memory)))
    names, held, supply = demands.scarce
    held, supply, total = held.copy(), supply[order[: len(supply)]], supply.max(axis=0, initial=0)
    in_all = own_memory(demands, len(demands.memory)).sum()
    if holds_memory := MEMORY in names:
        in_all = total[0] = max(in_all, total[0])
    for at, most in enumerate(total):
        held[:, at], supply[:, at] = (on_exact_grid(each[:, at], most) for each in (held, supply))
    memory = on_exact_grid(demands.memory, in_all)
    capacity = supply[:, 0].copy() if holds_memory else demands.capacity[order]
    arrays = pin, demands.group.copy(), memory, capacity, ints(0), held, supply
    return Limits._make((binds, *map(frozen, arrays), holds_memory))


def demands_on(limits: Limits, hosts: Ints, work: Floats, kind: Ints) -> Demands | None:
    """The same limits on some of the hosts, whose kinds are given. None if a job has none left."""
    used, kind = np.unique(kind, return_inverse=True)
    work = work if len(used) == work.shape[1] else np.ascontiguousarray(work[:, used])
    number = np.full(len(limits.capacity) + 1, FREE, np.int32)
    number[hosts] = np.arange(len(hosts))
    pin, group, memory, capacity = number[limits.pin], *limits[2:4], limits.capacity[hosts]
    if limits.binds and (np.any((pin == FREE) != (limits.pin == FREE)) or _strands(work)):
        return None
    if len(hosts) == 1:
        pin = pin[:0]
    names = (MEMORY,) * limits.holds_memory
    scarce = Scarce(names, limits.held, limits.supply[hosts] if len(limits.held) else limits.supply)
    return Demands(work, kind.astype(np.int32), pin, group, memory, capacity, scarce)


def _strands(work: Floats) -> bool:
    return bool(functools.reduce(np.minimum, work.T).max(initial=0.0) == np.inf)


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
    arrays = {name: getattr(limits, name) for name in _BY_JOB}
    taken: dict[str, Any] = {
        name: frozen(values[jobs].copy()) for name, values in arrays.items() if len(values)
    }
    return limits._replace(**taken)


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
