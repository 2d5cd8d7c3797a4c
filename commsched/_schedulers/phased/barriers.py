"""The paper's own timing: a batch begins when all results of the one before it have arrived."""

import numpy as np

from commsched._machines.costs import run_time
from commsched._machines.problem import Placement, Problem
from commsched._runtime.arrays import Floats, Ints
from commsched._runtime.jit import kernel
from commsched._schedulers.phased.scheduler import Batches


@kernel
def _time_batches(
    problem: Problem, job: Ints, machine: Ints, ends: Ints, free: Floats, start: Floats
) -> float:
    first, opening, makespan = 0, 0.0, 0.0
    for last in ends:
        for row in range(first, last):
            start[row] = max(free[machine[row]], opening)
            free[machine[row]] = start[row] + run_time(problem, job[row], machine[row])
            makespan = max(makespan, free[machine[row]])
        first, opening = last, makespan + problem.max_delay
    return makespan


def with_barriers(problem: Problem, batches: Batches) -> Placement:
    start = np.empty(len(batches.job))
    makespan = _time_batches(problem, *batches[:3], np.zeros(problem.machines), start)
    return Placement(batches.job, batches.machine, start, makespan, batches.stats)
