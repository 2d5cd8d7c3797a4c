"""The method `grow`: each machine keeps to its own share of the graph, borders first."""

import numpy as np

from commsched._analysis.paths import tails
from commsched._model.graph import owners
from commsched._model.problem import Placement, Problem, shortest
from commsched._runtime.arrays import Ints, frozen
from commsched._runtime.control import Run
from commsched._runtime.sorting import falling_order
from commsched._schedulers.insertion import Style, insert_in_order
from commsched._schedulers.shares import shares


def within_shares(problem: Problem, run: Run, style: Style, share: Ints) -> Placement:
    """Paths count the delays between shares, so that what must travel is computed first."""
    crosses = share[problem.parents] != share[owners(problem.parent_start)]
    delays = problem.latency + (problem.transfer if len(problem.transfer) else 0.0)
    tail = tails(problem._replace(latency=0.0, transfer=frozen(np.where(crosses, delays, 0.0))), 1)
    return insert_in_order(problem, run, falling_order(tail), style, share)


def grown(problem: Problem, run: Run, style: Style) -> Placement:
    return within_shares(problem, run, style, shares(problem, run, tails(problem)))


def grow_schedule(problem: Problem, run: Run, seed: int) -> Placement:
    share = shares(problem, run, tails(problem))
    styles = Style(favour=0.3), Style(32, 0.5, favour=0.3)
    return shortest(run.map(lambda style: within_shares(problem, run, style, share), styles))
