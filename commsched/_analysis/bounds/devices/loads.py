"""The work that each class of hosts must take, with the jobs divided in the best way."""

from functools import partial

import numpy as np

from commsched._analysis.bounds.devices.classes import (
    Classes,
    down_to_grid,
    new_classes,
    up_to_grid,
)
from commsched._analysis.bounds.devices.prices import ClassTotals, Prices, best_prices, bound_at
from commsched._machines.limits import own_memory, units_of
from commsched._machines.platform import Platform
from commsched._machines.problem import Problem, is_limited
from commsched._model.demands import FREE
from commsched._runtime.arrays import Floats

_ROUNDS = 150
_CELLS_SAMPLED = 2**15


def by_loads(problem: Problem) -> float:
    platform, n_jobs = problem.platform, len(problem.duration)
    if platform is None or not is_limited(problem) or n_jobs == 0:
        return 0.0
    classes = new_classes(platform, by_pins=False)
    time, memory = classes.time, own_memory(platform.limits, n_jobs)
    if len(platform.limits.group):
        unit = units_of(platform.limits, n_jobs)
        is_first = unit == np.arange(n_jobs)
        time = np.column_stack([np.bincount(unit, each, n_jobs)[is_first] for each in time.T])
        memory = memory[is_first]
    on_one_host = max(_pinned(platform), (time / classes.most_cores).min(axis=1).max())
    bound = float(
        max(_shared(classes, time, memory, n_jobs), on_one_host * (1 - n_jobs * 2.0**-50))
    )
    return up_to_grid(platform, bound) if classes.on_grid else bound


def _pinned(platform: Platform) -> float:
    """The largest load of one host's own jobs."""
    pinned = np.flatnonzero(platform.limits.pin != FREE)
    host, cores = platform.limits.pin[pinned], np.diff(platform.first_machine)
    machine = platform.first_machine[host]
    time = down_to_grid(
        platform, platform.work[pinned, platform.kind[machine]], platform.speed[machine]
    )
    return float((np.bincount(host, time, len(cores)) / cores).max())


def _use(time: Floats, memory: Floats, weight: float, prices: Prices) -> ClassTotals:
    """With each job where it pays least."""
    chosen = (time * prices.time + memory[:, None] * prices.memory).argmin(axis=1)
    taken = time[np.arange(len(time)), chosen], memory
    return ClassTotals(*(weight * np.bincount(chosen, each, time.shape[1]) for each in taken))


def _shared(classes: Classes, time: Floats, memory: Floats, n_jobs: int) -> float:
    """The prices come from a sample, and the bound from all jobs."""
    supply, count = (
        ClassTotals(classes.cores, classes.capacity),
        _CELLS_SAMPLED // time.shape[1] + 1,
    )
    sample = np.random.default_rng(0).choice(len(time), min(count, len(time)), replace=False)
    use = partial(_use, time[sample], memory[sample], len(time) / len(sample))
    prices, terms = best_prices(use, supply, _ROUNDS), n_jobs + len(classes.of_host)
    return bound_at(prices, _use(time, memory, 1.0, prices), supply, terms)
