"""A rent on each host's memory, so that a list scheduler saves it for the jobs that gain most.

Left alone, the first jobs fill the best hosts. So the scheduler runs as if memory had no limits,
and a host's rent rises while it is overdrawn and falls while it is not: Lagrange's multipliers.
"""

from collections.abc import Iterator

import numpy as np

from commsched._machines.limits import memory_taken, own_memory, units_of
from commsched._machines.problem import Placement, Problem
from commsched._runtime.arrays import frozen
from commsched._runtime.control import Run
from commsched._schedulers.hosting.peft import MOST_TABLE
from commsched._schedulers.lists.insertion import Style
from commsched._schedulers.lists.orders import forward

_BOLDER, _WARIER = 1.6, 0.5  # a host's step, after one in the same direction or in the other


def has_prices(problem: Problem) -> bool:
    """Whether memory is limited, and there is room for a rent for each job and host."""
    platform = problem.platform
    return (
        platform is not None
        and 0 < len(platform.limits.memory) * len(platform.first_machine) <= MOST_TABLE
    )


def with_memory_prices(problem: Problem, run: Run) -> Iterator[Placement]:
    """Plans of HEFT within the limits, without end."""
    platform, n_jobs = problem.platform, len(problem.duration)
    assert platform is not None
    limits, unit = platform.limits, units_of(platform.limits, n_jobs)
    roomy = limits._replace(capacity=frozen(np.full(len(limits.capacity), np.inf)))
    unlimited = problem._replace(platform=platform._replace(limits=roomy))
    size = own_memory(limits, n_jobs)
    price, way = np.zeros((2, len(limits.capacity)))
    step = np.full(len(price), (problem.work or 1.0) / size.sum())
    while True:
        rows = forward(unlimited, run, Style(), 1.0, np.outer(size, price))
        is_over = (
            memory_taken(limits, unit[rows.job], platform.host[rows.machine]) > limits.capacity
        )
        way, before = np.where(is_over, 1.0, -1.0 * (price > 0)), way
        step *= np.select([way * before > 0, way * before < 0], [_BOLDER, _WARIER], 1.0)
        price = np.maximum(price + way * step, 0.0)
        yield forward(problem, run, Style(), 1.0, np.outer(size, price))
