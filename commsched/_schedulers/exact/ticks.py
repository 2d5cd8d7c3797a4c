"""A problem's times as tables of whole numbers, which is all that the solver can count in."""

import heapq
import math
from typing import Any, NamedTuple

import numpy as np

from commsched._machines.hosts import resident_memory
from commsched._machines.limits import units_of
from commsched._machines.platform import is_between_hosts
from commsched._machines.problem import Placement, Problem
from commsched._model.columns import all_whole
from commsched._model.demands import FREE
from commsched._runtime.arrays import Flags, Floats, Ints

_MOST_TICKS = 2**42  # in the longest time that matters, so that no sum in the solver overflows
_MOST_DECIMALS = 15
_AMOUNT_BITS = 36  # of fractional memory or resources, in all


class Ticks(NamedTuple):
    """The cores of a host are alike. Identical machines are one host, whose link is the delay."""

    host: list[int]  # by machine
    allowed: Flags  # by job and host: its kind and its pin let it run there
    run: Ints  # int64, by job and host; where it is not allowed, its least
    send: Ints  # int64, by edge, from host and to host: between two different machines
    leader: dict[int, int]  # for each job of a group, its first job
    memory: list[int]  # by job, in a unit of its own; a group's is at its first job
    capacity: list[int]  # by host
    held: Ints  # int64, by job and resource, each in a unit of its own
    supply: Ints  # int64, by host and resource
    holds_memory: bool  # the first resource is memory, in the unit of `memory`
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


def model_size(problem: Problem) -> tuple[int, str]:
    """About how many constraints the solver gets, and how that is counted."""
    n_edges = len(problem.parents)
    size, measure = (
        (len(problem.duration) + n_edges) * problem.machines,
        "(jobs + edges) x machines",
    )
    if problem.platform is None:
        return size, measure
    return size + n_edges * n_hosts(problem) ** 2, measure + " + edges x hosts x hosts"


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


def _in_whole_units(amounts: Floats, supply: Floats) -> tuple[Ints, Ints]:
    """In the largest unit that divides the amounts. Fractions are rounded down, as bounds need."""
    total = float(amounts.sum())
    supply = np.minimum(supply, total)
    if not all_whole(amounts) or total >= 2**53:
        scale = 2.0 ** (_AMOUNT_BITS - math.frexp(total)[1])
        amounts, supply = amounts * scale, supply * scale
    amounts, supply = amounts.astype(np.int64), supply.astype(np.int64)
    unit = max(np.gcd.reduce(amounts), 1)
    return amounts // unit, supply // unit


def _limits(problem: Problem) -> tuple[Any, ...]:
    """The fields of `Ticks` from `leader` to `holds_memory`."""
    n_jobs, memory = len(problem.duration), resident_memory(problem)
    if (platform := problem.platform) is None:
        return {}, [0] * n_jobs, [0], np.zeros((n_jobs, 0)), np.zeros((1, 0)), False
    limits, members = platform.limits, np.flatnonzero(platform.limits.group != FREE)
    leader = dict(zip(members.tolist(), units_of(limits, n_jobs)[members].tolist(), strict=True))
    held = np.zeros((n_jobs, limits.held.shape[1]), np.int64)
    supply = np.zeros((n_hosts(problem), held.shape[1]), np.int64)
    for at in range(held.shape[1]):
        held[:, at], supply[:, at] = _in_whole_units(limits.held[:, at], limits.supply[:, at])
    working = limits.held[:, 0] if limits.holds_memory else np.empty(0)
    memory, capacity = _in_whole_units(np.append(memory, working), limits.capacity)
    if limits.holds_memory:
        held[:, 0], supply[:, 0] = memory[n_jobs:], capacity
    return leader, memory[:n_jobs].tolist(), capacity.tolist(), held, supply, limits.holds_memory


def in_ticks(problem: Problem, makespan: float) -> Ticks:
    """Times with few decimals keep their values. `makespan` can be met."""
    # Nothing that takes longer can be of use. The upper bound would do, but may be higher.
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
    ticks = Ticks._make(
        (host, allowed, run, send, *_limits(problem), 0, float(per_unit), are_rounded, slack)
    )
    amounts = sum(ticks.memory), int(ticks.supply.max(initial=0))
    return ticks._replace(largest=max(longest * per_unit, *amounts))


def starts_in_ticks(problem: Problem, ticks: Ticks, rows: Placement) -> list[dict[int, int]]:
    """For each job, the start of its copy on each machine that has one."""
    starts: list[dict[int, int]] = [{} for _ in problem.duration]
    free, host = [0] * problem.machines, ticks.host
    supply, last_start = ticks.supply.copy(), [0] * len(ticks.supply)
    running: list[list[tuple[int, int]]] = [[] for _ in supply]  # by host, a heap of ends and jobs
    for job, at in {(job, host[machine]) for job, machine in zip(*rows[:2], strict=True)}:
        supply[at, : int(ticks.holds_memory)] -= ticks.memory[job]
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
        at, took = host[machine], int(ticks.run[job, host[machine]])
        if supply.size and took:  # granted in the plan's order
            start, supply[at] = max(start, last_start[at]), supply[at] - ticks.held[job]
            while running[at] and (running[at][0][0] <= start or supply[at].min() < 0):
                end, other = heapq.heappop(running[at])
                start, supply[at] = max(start, end), supply[at] + ticks.held[other]
            heapq.heappush(running[at], (start + took, job))
            last_start[at] = start
        starts[job][machine], free[machine] = start, start + took
    return starts
