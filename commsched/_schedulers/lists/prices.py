"""A price on each host's memory, so that a list scheduler saves it for the jobs that gain most.

Left alone, the first jobs fill the best hosts. So the scheduler runs as if memory had no limits,
and a host's price rises while it is overdrawn and falls while it is not: Lagrange multipliers.
"""

from collections.abc import Iterator

import numpy as np

from commsched._machines.feasibility import overdrawn_hosts
from commsched._machines.hosts import n_hosts, resident_memory
from commsched._machines.problem import Placement, Problem
from commsched._machines.variants import without_resident_memory
from commsched._runtime.control import Run
from commsched._schedulers.lists.insertion import Style
from commsched._schedulers.lists.orders import forward
from commsched._schedulers.lists.peft import MOST_TABLE

_BOLDER, _WARIER = 1.6, 0.5  # a host's step, after one in the same direction or in the other


def with_memory_prices(problem: Problem, run: Run) -> Iterator[Placement]:
    """Plans of HEFT within the limits, without end. None where memory is not limited."""
    size, unlimited = resident_memory(problem), without_resident_memory(problem)
    if not size.any() or len(size) * n_hosts(problem) > MOST_TABLE:
        return
    price, way = np.zeros((2, n_hosts(problem)))
    step = np.full(len(price), (problem.work or 1.0) / size.sum())
    while True:
        rows = forward(unlimited, run, Style(), 1.0, np.outer(size, price))
        way, before = np.where(overdrawn_hosts(problem, rows), 1.0, -1.0 * (price > 0)), way
        step *= np.select([way * before > 0, way * before < 0], [_BOLDER, _WARIER], 1.0)
        price = np.maximum(price + way * step, 0.0)
        yield forward(problem, run, Style(), 1.0, np.outer(size, price))
