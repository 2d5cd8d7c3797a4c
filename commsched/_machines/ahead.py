"""Visiting jobs in an order that is known, with their memory fetched ahead."""

from typing import Any

from commsched._machines.problem import Problem
from commsched._runtime.arrays import Ints
from commsched._runtime.indexing import unsigned
from commsched._runtime.jit import inlined
from commsched._runtime.prefetch import prefetch

_AHEAD = 8  # jobs


@inlined
def prefetch_in_order(problem: Problem, order: Ints, at: int, one: Any, other: Any) -> None:
    """`one` and `other` are arrays by job. A list's start is needed before the list."""
    if at + 2 * _AHEAD < len(order):
        near, far = unsigned(order[at + _AHEAD]), unsigned(order[at + 2 * _AHEAD])
        prefetch(problem.parent_start, far)
        prefetch(problem.duration, far)
        prefetch(one, far)
        prefetch(other, far)
        prefetch(problem.parents, problem.parent_start[near])
