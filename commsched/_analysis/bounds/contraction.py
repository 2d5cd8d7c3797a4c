"""Without copies, the two jobs of an edge that is too slow to cross must share a machine."""

from typing import NamedTuple

import numpy as np

from commsched._machines.problem import Problem
from commsched._model.checks import MAX_TIME
from commsched._model.graph import owners
from commsched._runtime.arrays import Floats, Ints
from commsched._runtime.control import Run, stopped
from commsched._runtime.disjoint_sets import root
from commsched._runtime.jit import kernel
from commsched._runtime.sorting import falling_order


class _JoinedJobs(NamedTuple):
    """Sets of jobs on one machine. The figures of a set stand at its root."""

    above: Ints
    before: Floats  # its first release
    work: Floats
    after: Floats  # the least time that follows one of its jobs


@kernel
def _contract(source: Ints, target: Ints, length: Floats, sets: _JoinedJobs, watch: Ints) -> float:
    """Join jobs by their edges, longest first. Either one is crossed, or no set is split."""
    bound = 0.0
    for edge in range(len(length)):
        if length[edge] <= bound or stopped(watch, edge):
            break
        one, other = root(sets.above, source[edge]), root(sets.above, target[edge])
        if one != other:
            sets.above[other] = one
            sets.before[one] = min(sets.before[one], sets.before[other])
            sets.after[one] = min(sets.after[one], sets.after[other])
            sets.work[one] += sets.work[other]
            busy = sets.before[one] + sets.work[one] + sets.after[one]
            bound = max(bound, min(busy, length[edge]))
    return bound


def by_contraction(
    problem: Problem, run: Run, release: Floats, after: Floats, known: float
) -> float:
    """Only the edges that would take a schedule past the `known` bound can raise it."""
    target = owners(problem.parent_start)
    length = (release + problem.duration + problem.latency)[problem.parents]
    length += (problem.duration + after)[target]
    if len(problem.transfer):
        length += problem.transfer
    np.minimum(length, problem.step * MAX_TIME, out=length)  # a longer sum may have rounded up
    edges = np.flatnonzero(length > known)
    edges = edges[falling_order(length[edges])]
    above = np.arange(len(release), dtype=np.int32)
    sets = _JoinedJobs(above, release.copy(), problem.duration.copy(), after.copy())
    with run.step("lower bound", len(edges)) as watch:
        return _contract(problem.parents[edges], target[edges], length[edges], sets, watch)
