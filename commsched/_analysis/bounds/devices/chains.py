"""The earliest end of each job on each class of hosts, if no core were ever busy."""

from typing import NamedTuple

import numpy as np

from commsched._analysis.bounds.devices.classes import Classes, new_classes, up_to_grid
from commsched._analysis.bounds.devices.prices import ClassTotals, Prices, best_prices, bound_at
from commsched._machines.limits import own_memory, units_of
from commsched._machines.platform import NEVER, Platform
from commsched._machines.problem import Problem, is_limited
from commsched._model.checks import MAX_TIME
from commsched._model.edges import parent_at, parent_edges
from commsched._runtime.arrays import Floats, Ints, ints
from commsched._runtime.control import Run
from commsched._runtime.jit import inlined, kernel

_MOST_ROUNDS, _FEWEST_ROUNDS = 60, 6


class _ChainEdges(NamedTuple):
    parent_start: Ints
    parents: Ints
    own_delay: Floats
    size: Floats
    # [from class, to class], over the best link between two hosts. A last row is from any class.
    delay: Floats
    bandwidth: Floats
    step: float


class _Chains(NamedTuple):
    time: Floats  # [job, class]
    memory: Floats  # by job: a share of its group's
    end: Floats  # [job, class], with the prices on the way counted as time
    first: Ints  # by job: the class on which it ends first
    second: Ints
    release: Floats
    held: Floats  # by class: the memory of the longest chain


@inlined
def _arrival(edges: _ChainEdges, chains: _Chains, edge: int, to: int) -> tuple[float, int]:
    """When an input can be on a class, and from which. Only the first two senders matter."""
    parent = parent_at(edges, edge)
    earliest, sender = chains.end[parent, to], to
    for rank in range(2):
        source = chains.second[parent] if rank else chains.first[parent]
        if chains.end[parent, source] >= earliest:
            break
        row = len(chains.held) if rank else source  # the second stands for all later ones
        time = edges.delay[row, to] + (edges.own_delay[edge] if len(edges.own_delay) else 0.0)
        if len(edges.size):
            on_wire = edges.size[edge] / edges.bandwidth[row, to]
            time += min(on_wire, np.floor(on_wire / edges.step) * edges.step)
        arrival = chains.end[parent, source] + min(time, NEVER)
        if arrival < earliest:
            earliest, sender = arrival, source
    return earliest, sender


@inlined
def _fill_ends(edges: _ChainEdges, chains: _Chains, price: Floats, job: int) -> float:
    end, release, first, second = chains.end, np.inf, 0, 0
    for to in range(len(price)):
        start = 0.0
        if chains.time[job, to] < np.inf:
            for edge in parent_edges(edges, job):
                start = max(start, _arrival(edges, chains, edge, to)[0])
            release = min(release, start)
        end[job, to] = start + chains.time[job, to] + price[to] * chains.memory[job]
        if end[job, to] < end[job, first]:
            first, second = to, first
        elif second == first or end[job, to] < end[job, second]:
            second = to
    chains.first[job], chains.second[job], chains.release[job] = first, second, release
    return end[job, first]


@kernel
def _longest_chain(edges: _ChainEdges, chains: _Chains, price: Floats) -> float:
    longest, job = 0.0, -1
    for last in range(len(chains.first)):
        end = _fill_ends(edges, chains, price, last)
        if end > longest:
            longest, job = end, last
    on = chains.first[job] if job >= 0 else 0
    while job >= 0:
        chains.held[on] += chains.memory[job]
        latest, feeder, sender = -1.0, -1, on
        for edge in parent_edges(edges, job):
            arrival, source = _arrival(edges, chains, edge, on)
            if arrival > latest:
                latest, feeder, sender = arrival, edges.parents[edge], source
        job, on = feeder, sender
    return longest


def _new_edges(problem: Problem, platform: Platform, of_host: Ints) -> _ChainEdges:
    count = of_host.max() + 1
    delay, bandwidth = np.full(
        (2, count, count), [[[platform.delay[-1]]], [[platform.bandwidth[-1]]]]
    )
    if platform.stride:
        delay[:], bandwidth[:], pairs = np.inf, 0.0, np.ix_(of_host, of_host)
        np.minimum.at(delay, pairs, platform.delay.reshape(platform.stride, -1))
        np.maximum.at(bandwidth, pairs, platform.bandwidth.reshape(platform.stride, -1))
    if len(platform.connection):
        widest = np.zeros(count)
        np.maximum.at(widest, of_host, platform.connection)
        bandwidth = np.minimum(bandwidth, np.minimum.outer(widest, widest))
    apart = ~np.eye(count, dtype=bool)
    delay = np.vstack([delay, delay.min(axis=0, where=apart, initial=np.inf)])
    bandwidth = np.vstack([bandwidth, bandwidth.max(axis=0, where=apart, initial=1 / NEVER)])
    lists = problem.parent_start, problem.parents, platform.own_delay, platform.size
    return _ChainEdges(*lists, delay, bandwidth, platform.step)


def _memory_shares(problem: Problem, platform: Platform) -> Floats:
    """A group's memory is divided among its jobs by their durations."""
    n_jobs, weight = len(problem.duration), problem.duration + problem.step
    if not (len(platform.limits.group) and len(platform.limits.memory)):
        return own_memory(platform.limits, n_jobs)
    unit = units_of(platform.limits, n_jobs)
    return platform.limits.memory * (weight / np.bincount(unit, weight)[unit])


def _begin(problem: Problem, platform: Platform) -> tuple[Classes, _ChainEdges, _Chains]:
    classes = new_classes(platform, by_pins=True)
    n_jobs, count = classes.time.shape
    found = np.empty((n_jobs, count)), ints(n_jobs), ints(n_jobs), np.empty(n_jobs)
    chains = _Chains(classes.time, _memory_shares(problem, platform), *found, np.zeros(count))
    return classes, _new_edges(problem, platform, classes.of_host), chains


def by_chains(problem: Problem) -> float:
    if problem.platform is None or not is_limited(problem) or len(problem.duration) == 0:
        return 0.0
    _, edges, chains = _begin(problem, problem.platform)
    length = float(_longest_chain(edges, chains, np.zeros(len(chains.held))))
    is_exact = length < problem.step * MAX_TIME
    return length if is_exact else length * (1 - len(problem.duration) * 2.0**-50)


def raise_by_chains(problem: Problem, release: Floats, run: Run, effort: int) -> float:
    """Raise release times in place. Returns the bound from a chain that is short of memory."""
    if problem.platform is None or not is_limited(problem) or len(release) == 0:
        return 0.0
    classes, edges, chains = _begin(problem, problem.platform)
    supply = ClassTotals(np.ones(1), classes.capacity)

    def use(prices: Prices) -> ClassTotals:
        run.check()
        price, held = prices.memory / prices.time, np.zeros(len(prices.memory))
        length = _longest_chain(edges, chains._replace(held=held), price)
        return ClassTotals(np.array([max(length - price @ held, 0.0)]), held)

    use(Prices(np.ones(1), np.zeros(len(supply.memory))))
    # The other arguments add work to a release, and that sum has to be exact.
    np.maximum(release, np.minimum(chains.release, problem.step * MAX_TIME / 2), out=release)
    size = len(release) + len(problem.parents)
    rounds = min(_MOST_ROUNDS, effort // (size * len(supply.memory)))
    if rounds < _FEWEST_ROUNDS or supply.memory.min() == np.inf:
        return 0.0
    prices = best_prices(use, supply, rounds)
    bound = bound_at(prices, use(prices), supply, 2 * len(release) + len(classes.of_host))
    return up_to_grid(problem.platform, bound)
