"""List scheduling in which each machine keeps to its own part of the graph, borders first."""

from commsched._analysis.paths import tails
from commsched._machines.problem import Placement, Problem, even_load, shortest
from commsched._runtime.arrays import Floats, Ints
from commsched._runtime.control import Run
from commsched._runtime.sorting import falling_order
from commsched._schedulers.lists.insertion import Style, insert_in_order
from commsched._schedulers.partition.blocks import blocks, depths_of
from commsched._schedulers.partition.multilevel import Cut, partition

STAY = Style(favour=2.0**30)  # no job leaves its part
_NEARLY_BUSY = 1.02  # times the even load


def follow(problem: Problem, run: Run, style: Style, part: Ints) -> Placement:
    # Paths count only the delays between parts, so that what must travel is computed first.
    return insert_in_order(problem, run, falling_order(tails(problem, 1.0, part)), style, part)


def follow_or_stay(problem: Problem, run: Run, style: Style, part: Ints) -> Placement:
    """Where a partition is nearly right, any job that leaves its part does more harm than good."""
    kept = follow(problem, run, STAY, part)
    if kept.makespan <= _NEARLY_BUSY * even_load(problem):
        return kept
    return shortest([kept, follow(problem, run, style, part)])


def grown(
    problem: Problem, run: Run, style: Style, cut: Cut, time: Floats | None = None
) -> Placement:
    return follow_or_stay(problem, run, style, partition(problem, run, cut, time))


def grown_in_blocks(problem: Problem, run: Run, style: Style) -> Placement:
    return follow(problem, run, style, blocks(problem, depths_of(problem)))
