"""Improving a schedule: sweeps, and list scheduling again by what the schedule has shown."""

from collections.abc import Iterator

import numpy as np

from commsched._machines.problem import Placement, Problem, shortest
from commsched._machines.replay.bottom_levels import UNNEEDED, bottom_levels
from commsched._runtime.chance import new_random
from commsched._runtime.control import Run
from commsched._runtime.sorting import falling_order
from commsched._schedulers.improve.sweep import Sweep, sweep
from commsched._schedulers.lists.insertion import Style, insert_in_order

_PRICES_AND_REFUNDS = ((0.02, 0.0), (0.1, 0.3), (0.1, 10.0), (0.5, 1.0))
_RELIST_PRICES = (0.1, 0.3, 1.0, 3.0)
_SWEEPS_IN_A_ROW = 5


def relist(problem: Problem, run: Run, rows: Placement, style: Style) -> Placement:
    """List the jobs by their latest starts in `rows`, each favouring the machine it had."""
    levels = bottom_levels(problem, run, rows)
    tail = np.where(levels.fed == UNNEEDED, -1.0, levels.bottom)
    urgency = np.zeros(len(problem.duration))
    np.maximum.at(urgency, rows.job, tail)
    most_urgent = np.flatnonzero(tail == urgency[rows.job])
    favoured = np.zeros(len(urgency), np.int32)
    np.maximum.at(favoured, rows.job[most_urgent], rows.machine[most_urgent])
    return insert_in_order(problem, run, falling_order(urgency), style, favoured)


def _random_sweep(rng: np.random.Generator) -> Sweep:
    price, refund = _PRICES_AND_REFUNDS[rng.integers(len(_PRICES_AND_REFUNDS))]
    return Sweep(float(rng.integers(3)) / 2, 128, price, refund)


def improvements(
    problem: Problem, run: Run, rows: Placement, rng: np.random.Generator
) -> Iterator[Placement]:
    """The best schedule so far after each pass, without end.

    Sweeps soon stop paying. Listing anew then gives them another start, often a longer one.
    """
    best = rows
    while True:
        for _ in range(_SWEEPS_IN_A_ROW):
            random = new_random(rng.integers(2**63))
            rows = sweep(problem, run, rows, _random_sweep(rng), random)
            best = shortest([rows, best])._replace(stats=best.stats)
            yield best
        style = Style(64, float(rng.choice(_RELIST_PRICES)), favour=0.2)
        rows = relist(problem, run, best, style)
        yield best
