"""List scheduling by the longest path: onward to the sinks, or back to the sources."""

import numpy as np

from commsched._analysis.paths import tails
from commsched._machines.problem import Placement, Problem
from commsched._machines.variants import at_mean_times, mirrored
from commsched._runtime.arrays import Floats
from commsched._runtime.control import Run
from commsched._runtime.sorting import falling_order
from commsched._schedulers.lists.insertion import Style, insert_in_order


def forward(
    problem: Problem,
    run: Run,
    style: Style,
    delay_share: float = 0.0,
    cost_to_go: Floats | None = None,
) -> Placement:
    """Longest path first, where paths count this share of their edges' delays."""
    order = falling_order(tails(at_mean_times(problem), delay_share))
    return insert_in_order(problem, run, order, style, cost_to_go=cost_to_go)


def there_and_back(problem: Problem, run: Run, style: Style) -> Placement:
    """Schedule from the sinks back, which gathers a job's inputs near it, then follow that."""
    last = np.int32(len(problem.duration) - 1)
    backward = forward(mirrored(problem), run, Style())
    order = last - backward.job[::-1]
    favoured = np.empty_like(order)
    favoured[order] = backward.machine[::-1]
    del backward
    return insert_in_order(problem, run, order, style, favoured)
