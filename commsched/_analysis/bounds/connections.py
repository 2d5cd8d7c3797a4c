"""Release times from a host's connection: an input is made on the host, or comes through it."""

import math

import numpy as np

from commsched._machines.problem import Problem, is_shared
from commsched._model.edges import n_parents, parent_at, parent_edges
from commsched._runtime.arrays import Floats, Ints
from commsched._runtime.control import Run, stopped
from commsched._runtime.heap import Heap, new_heap, pop, push
from commsched._runtime.jit import inlined, kernel

_MARGIN = 2.0**-40  # for each input: outweighs the roundings of sums, and of simulated rates
# Any price of size in work gives a bound. These are tried, as multiples of the inputs' own ratio.
_PRICES = (0.25, 1.0, 4.0)


@inlined
def _by_latest_inputs(
    problem: Problem,
    release: Floats,
    size: Floats,
    latest: Heap,
    job: int,
    rates: tuple[float, ...],
) -> float:
    """The best bound from the inputs that are released last, however many."""
    speed, bandwidth, price = rates
    count = 0
    for edge in parent_edges(problem, job):
        count = push(latest, count, -release[parent_at(problem, edge)], edge)
    margin, best, cost, made = 1 - _MARGIN * count, 0.0, 0.0, np.inf
    while count:
        began, edge = -latest.key[0], latest.item[0]
        count, work = pop(latest, count), problem.duration[parent_at(problem, edge)]
        cost, made = cost + min(work, price * size[edge]), min(made, began + work)
        weight = price * bandwidth
        best = max(best, (cost + speed * began + weight * made) / (speed + weight))
    return best * margin


@kernel
def _raise(
    problem: Problem, release: Floats, size: Floats, latest: Heap, rates: Floats, watch: Ints
) -> None:
    speed, bandwidth = rates[0], rates[1]
    for job in range(len(release)):
        if stopped(watch, job):
            return
        time, made, work, total = release[job], 0.0, 0.0, 0.0
        for edge in parent_edges(problem, job):
            parent = parent_at(problem, edge)
            made = max(made, release[parent] + problem.duration[parent])
            work, total = work + problem.duration[parent], total + size[edge]
        time = max(time, made)
        if n_parents(problem, job) > 1 and made + min(work / speed, total / bandwidth) > time:
            for factor in _PRICES:
                priced = speed, bandwidth, factor * work / total
                found = _by_latest_inputs(problem, release, size, latest, job, priced)
                if time < found < math.inf:
                    time = max(time, np.floor(found / problem.step) * problem.step)
        release[job] = time


def raise_by_connections(problem: Problem, release: Floats, run: Run) -> None:
    platform = problem.platform
    if platform is None or not is_shared(problem) or platform.connection.max() == np.inf:
        return
    speed = np.bincount(platform.host, platform.speed).max() / platform.speed[0]
    rates = np.array([speed * (1 + _MARGIN * len(platform.host)), platform.connection.max()])
    latest = new_heap(int(np.diff(problem.parent_start).max()))
    with run.step("lower bound", len(release)) as watch:
        _raise(problem, release, platform.size, latest, rates, watch)
