"""A problem's times as tables of whole numbers, which is all that the solver can count in."""

import math
from typing import NamedTuple

import numpy as np

from commsched._machines.limits import own_memory
from commsched._machines.platform import is_between_hosts
from commsched._machines.problem import Placement, Problem
from commsched._model.demands import FREE
from commsched._runtime.arrays import Flags, Floats, Ints

_MOST_TICKS = 2**42  # in the longest time that matters, so that no sum in the solver overflows
_MOST_DECIMALS = 15


class Ticks(NamedTuple):
    """The cores of a host are alike. Identical machines are one host, whose link is the delay."""

    host: list[int]  # by machine
    allowed: Flags  # by job and host: its kind and its pin let it run there
    run: Ints  # int64, by job and host; where it is not allowed, its least
    send: Ints  # int64, by edge, from host and to host: between two different machines
    memory: list[int]  # by job, in a unit of its own; a group's is at its first job
    capacity: list[int]  # by host
    largest: float  # no time or memory that matters is larger
    per_unit: float  # of the problem's time
    are_rounded: bool  # down, which keeps a bound sound
    slack: float  # the most by which a makespan in ticks can overstate the user's

    def at_least(self, bound: float) -> int:
        """A lower bound of the problem, in ticks."""
        ticks = max(bound - self.slack, 0.0) * self.per_unit
        return math.floor(ticks) if self.are_rounded else math.ceil(ticks)

    def as_bound(self, ticks: float) -> float:
        return math.ceil(ticks) / self.per_unit - self.slack


def n_hosts(problem: Problem) -> int:
    return 1 if problem.platform is None else len(problem.platform.first_machine) - 1


def _times(problem: Problem) -> tuple[Floats, Floats]:
    """Each transfer has its hosts' connections to itself."""
    platform, count = problem.platform, n_hosts(problem)
    send = np.zeros((len(problem.parents), count, count))
    if platform is None:
        send += problem.latency + (problem.transfer[:, None, None] if len(problem.transfer) else 0)
        return problem.duration[:, None], send
    apart = is_between_hosts(count).reshape(count, count)
    link = np.arange(count**2).reshape(count, count) if platform.stride else apart.astype(int)
    send += platform.delay[link]
    if len(platform.own_delay):
        send += platform.own_delay[:, None, None] * apart
    bandwidth = platform.bandwidth[link]
    if len(platform.connection):
        ends = np.minimum.outer(platform.connection, platform.connection)
        bandwidth = np.where(apart, np.minimum(bandwidth, ends), bandwidth)
    with np.errstate(over="ignore"):
        if len(platform.size):
            send += platform.size[:, None, None] / bandwidth
        first = platform.first_machine[:-1]
        return platform.work[:, platform.kind[first]] / platform.speed[first], send


def _allowed(problem: Problem) -> Flags:
    if (platform := problem.platform) is None:
        return np.ones((len(problem.duration), 1), bool)
    allowed = platform.work[:, platform.kind[platform.first_machine[:-1]]] < np.inf
    if len(platform.limits.pin):
        pin = platform.limits.pin[:, None]
        allowed &= (pin == FREE) | (pin == np.arange(n_hosts(problem)))
    return allowed


def _memory(problem: Problem) -> tuple[list[int], list[int]]:
    """That of the jobs and of the hosts, in the largest unit that divides the former."""
    if (platform := problem.platform) is None or not platform.limits.memory.any():
        return [0] * len(problem.duration), [0] * n_hosts(problem)
    memory = own_memory(platform.limits, len(problem.duration))
    capacity, step = np.minimum(platform.limits.capacity, memory.sum()), np.spacing(memory.sum())
    memory, capacity = ((amounts / step).astype(np.int64) for amounts in (memory, capacity))
    unit = np.gcd.reduce(memory)
    return (memory // unit).tolist(), (capacity // unit).tolist()


def in_ticks(problem: Problem, makespan: float) -> Ticks:
    """Times with few decimals keep their values. `makespan` can be met."""
    # Nothing that takes longer can be of use. The ceiling would do, but may be far higher.
    longest, allowed = max(problem.work, makespan), _allowed(problem)
    tables = [np.minimum(table, longest) for table in _times(problem)]
    least = tables[0].min(axis=1, where=allowed, initial=np.inf, keepdims=True)
    tables[0] = np.where(allowed, tables[0], least)
    times = np.concatenate([table.ravel() for table in tables])
    is_exact = problem.step == 1 and longest <= _MOST_TICKS
    noise = 0.0 if is_exact else 4 * problem.step  # from the user's times to the problem's
    for per_unit in 10.0 ** np.arange(_MOST_DECIMALS + 1):
        error = abs(np.rint(times * per_unit) / per_unit - times)
        if longest * per_unit <= _MOST_TICKS and np.all(error <= noise):
            are_rounded = False
            break
    else:
        per_unit = 2.0 ** min(math.log2(_MOST_TICKS) - math.frexp(longest)[1], 1000)
        are_rounded = True
    whole = np.floor if are_rounded else np.rint
    run, send = (whole(table * per_unit).astype(np.int64) for table in tables)
    host = [0] * problem.machines if problem.platform is None else problem.platform.host.tolist()
    # A chain of waits passes each copy and one edge into it at most once.
    slack = 4 * noise * len(problem.duration) * problem.machines
    memory, capacity = _memory(problem)
    scale = max(longest * per_unit, sum(memory)), float(per_unit), are_rounded, slack
    return Ticks(host, allowed, run, send, memory, capacity, *scale)


def starts_in_ticks(problem: Problem, ticks: Ticks, rows: Placement) -> list[dict[int, int]]:
    """For each job, the start of its copy on each machine that has one."""
    starts: list[dict[int, int]] = [{} for _ in problem.duration]
    free, host = [0] * problem.machines, ticks.host
    for job, machine in zip(rows.job.tolist(), rows.machine.tolist(), strict=True):
        if machine in starts[job]:
            continue
        start = free[machine]
        for edge in range(problem.parent_start[job], problem.parent_start[job + 1]):
            parent = problem.parents[edge]
            if machine not in starts[parent]:
                takes = ticks.run[parent] + ticks.send[edge, :, host[machine]]
                arrivals = (began + takes[host[at]] for at, began in starts[parent].items())
                start = max(start, int(min(arrivals)))
        starts[job][machine], free[machine] = start, start + int(ticks.run[job, host[machine]])
    return starts
