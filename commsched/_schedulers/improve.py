"""Improving a schedule: sweeps, and list scheduling again by what the schedule has shown."""

import numpy as np

from commsched._model.problem import Placement, Problem
from commsched._runtime.chance import new_random
from commsched._runtime.control import Run
from commsched._runtime.sorting import falling_order
from commsched._schedulers.insertion import Style, insert_in_order
from commsched._schedulers.onward import UNNEEDED, look_onward
from commsched._schedulers.sweep import Sweep, sweep


def relist(problem: Problem, run: Run, rows: Placement, style: Style) -> Placement:
    """List the jobs by their latest starts in `rows`, each favouring the machine it had."""
    onward = look_onward(problem, run, rows)
    tail = np.where(onward.fed == UNNEEDED, -1.0, onward.tail)
    urgency = np.zeros(len(problem.duration))
    np.maximum.at(urgency, rows.job, tail)
    most_urgent = np.flatnonzero(tail == urgency[rows.job])
    favoured = np.zeros(len(urgency), np.int32)
    np.maximum.at(favoured, rows.job[most_urgent], rows.machine[most_urgent])
    return insert_in_order(problem, run, falling_order(urgency), style, favoured)


def random_sweep(
    problem: Problem, run: Run, rows: Placement, rng: np.random.Generator
) -> Placement:
    price, refund = ((0.02, 0.0), (0.1, 0.3), (0.1, 10.0), (0.5, 1.0))[rng.integers(4)]
    how = Sweep(float(rng.integers(3)) / 2, 128, price, refund)
    return sweep(problem, run, rows, how, new_random(int(rng.integers(2**63))))
