"""On shared connections: of a few quick plans, the one that is shortest once transfers queue."""

from typing import NamedTuple

import numpy as np

from commsched._machines.costs import run_time
from commsched._machines.feasibility import true_plan, within_limits
from commsched._machines.platform import Platform
from commsched._machines.problem import Placement, Problem, is_shared, shortest
from commsched._machines.steps import MASK_BITS, bit_of
from commsched._model.edges import parent_at, parent_edges
from commsched._runtime.arrays import Floats, Ints, ints
from commsched._runtime.bits import trailing_zeros
from commsched._runtime.control import Run
from commsched._runtime.indexing import unsigned
from commsched._runtime.jit import kernel
from commsched._schedulers.assignment import serial
from commsched._schedulers.fast.greedy import greedy
from commsched._schedulers.fast.neighbours import by_depth
from commsched._schedulers.host_sets import first_hosts
from commsched._schedulers.partition.blocks import blocks, depths_of

_IDLE_CONNECTIONS = 0.25  # busy for less than this share of the time, they hold little back
_WORK_PER_SENDING = 4.0  # by which a host may run ahead of others, to save its connection time
_WORTH_REPLAYING = 1.1  # a replay takes longer than making the plan, so it has to promise this gain


class _Traffic(NamedTuple):
    host: Ints  # by job
    sent_to: Ints  # by job: a mask of hosts
    out: Floats  # by host
    into: Floats


@kernel
def _add_up(problem: Problem, size: Floats, traffic: _Traffic) -> None:
    for job in range(len(traffic.host)):
        host = unsigned(traffic.host[job])
        for edge in parent_edges(problem, job):
            parent = parent_at(problem, edge)
            source = unsigned(traffic.host[parent])
            if source != host and not traffic.sent_to[parent] & bit_of(host):
                traffic.sent_to[parent] |= bit_of(host)
                traffic.out[source] += size[edge]
                traffic.into[host] += size[edge]


@kernel
def _gather(
    problem: Problem, platform: Platform, present: Ints, count: Ints, load: Floats, part: Ints
) -> None:
    """Each job goes to the host that lacks least of its inputs, unless that has too much work.

    `present` is a mask of hosts for each job. `count` and `load` are by host.
    """
    for job in range(len(part)):
        tried = bit_of(job % len(load))  # in turn, so that an idle host gets its chance
        for edge in parent_edges(problem, job):
            tried |= present[parent_at(problem, edge)]
        best, least = 0, np.inf
        while tried:
            host, lacking = unsigned(trailing_zeros(tried)), 0.0
            tried ^= bit_of(host)
            for edge in parent_edges(problem, job):
                is_there = (present[parent_at(problem, edge)] >> host) & 1
                lacking += platform.size[edge] * (1 - is_there)
            cost = load[host] + _WORK_PER_SENDING * lacking / platform.connection[host]
            best, least = (host, cost) if cost < least else (best, least)
        first, last = platform.first_machine[best], platform.first_machine[best + 1]
        part[job] = first + count[best] % (last - first)
        count[best] += 1
        load[best] += run_time(problem, job, part[job]) / (last - first)
        present[job] = bit_of(best)
        for edge in parent_edges(problem, job):
            present[parent_at(problem, edge)] |= bit_of(best)


def _near_inputs(problem: Problem, platform: Platform) -> Ints:
    """A machine for each job, on the first hosts that a mask holds."""
    n_jobs, hosts = len(problem.duration), min(len(platform.connection), MASK_BITS)
    part = np.empty(n_jobs, np.int32)
    _gather(problem, platform, np.zeros(n_jobs, np.int64), ints(hosts), np.zeros(hosts), part)
    return part


def _busiest(problem: Problem, platform: Platform, rows: Placement) -> float:
    """About how long the busiest connection is in use, for rows without copies."""
    host = np.empty(len(rows.job), np.int32)
    host[rows.job] = platform.host[rows.machine]
    traffic = _Traffic(
        host, np.zeros(len(host), np.int64), *np.zeros((2, len(platform.connection)))
    )
    _add_up(problem, platform.size, traffic)
    return float((np.maximum(traffic.out, traffic.into) / platform.connection).max())


def least_congested(problem: Problem, run: Run, rows: Placement) -> Placement:
    """`rows` is the best plan for transfers that do not share."""
    if (platform := problem.platform) is None or not is_shared(problem):
        return rows

    def following(part: Ints) -> Placement | None:
        return within_limits(problem, by_depth(problem, run, part, depth), run)

    def on_one_host() -> Placement | None:
        site = first_hosts(problem, run, 1)
        return site and site.back(greedy(site.problem, run))

    plans = [(max(rows.makespan, busy := _busiest(problem, platform, rows)), rows)]
    if busy > _IDLE_CONNECTIONS * rows.makespan:
        depth = depths_of(problem)
        makers = (
            lambda: following(_near_inputs(problem, platform)),
            lambda: following(blocks(problem, depth)),
            on_one_host,
        )
        for other in filter(None, run.map(lambda make: make(), makers)):
            plans.append((max(other.makespan, _busiest(problem, platform, other)), other))
    best = None
    for least, plan in sorted(plans, key=lambda pair: pair[0]):
        if best is None or least * (1 if plan.is_true else _WORTH_REPLAYING) < best.makespan:
            best = shortest([best, true_plan(problem, plan, run)])
    return best if best and best.makespan <= problem.upper_bound else serial(problem)
