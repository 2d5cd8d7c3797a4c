"""A list scheduler uses one thread. The two halves of a deep graph can use one each."""

import numpy as np

from commsched._analysis.paths import tails
from commsched._machines.problem import Placement, Problem, spans_time
from commsched._machines.variants import induced
from commsched._runtime.arrays import Ints
from commsched._runtime.control import Run
from commsched._schedulers.lists.methods import Candidate


def in_halves(candidate: Candidate, problem: Problem, run: Run) -> Placement:
    """The late jobs start once every result of the early ones can have arrived anywhere.

    The halves know nothing of each other, so together they may break a limit on memory or a group.
    """

    def planned(jobs: Ints) -> Placement:
        rows = candidate(induced(problem, jobs), run)
        return rows._replace(job=jobs[rows.job])

    tail = tails(problem)
    is_early = tail > np.median(tail)
    if not is_early.any():
        return candidate(problem, run)
    halves = [np.flatnonzero(half).astype(np.int32) for half in (is_early, ~is_early)]
    early, late = run.map(planned, halves)
    shift = early.makespan + problem.max_delay
    return early._replace(
        job=np.concatenate([early.job, late.job]),
        machine=np.concatenate([early.machine, late.machine]),
        start=np.concatenate([early.start, late.start + shift]),
        makespan=late.makespan + shift,
        is_true=False,
        keeps_limits=early.keeps_limits and late.keeps_limits and not spans_time(problem),
    )
