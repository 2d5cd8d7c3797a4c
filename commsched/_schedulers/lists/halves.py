"""A list scheduler uses one thread. The two halves of a deep graph can use one each."""

import numpy as np

from commsched._analysis.paths import tails
from commsched._machines.problem import Placement, Problem
from commsched._machines.variants import induced, one_after_another
from commsched._runtime.arrays import Ints
from commsched._runtime.control import Run
from commsched._schedulers.lists.methods import Candidate


def in_halves(candidate: Candidate, problem: Problem, run: Run) -> Placement:
    """The halves know nothing of each other."""

    def planned(jobs: Ints) -> Placement:
        rows = candidate(induced(problem, jobs), run)
        return rows._replace(job=jobs[rows.job])

    tail = tails(problem)
    is_early = tail > np.median(tail)
    if not is_early.any():
        return candidate(problem, run)
    halves = [np.flatnonzero(half).astype(np.int32) for half in (is_early, ~is_early)]
    return one_after_another(problem, *run.map(planned, halves))
