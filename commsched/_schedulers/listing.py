"""List scheduling without copies."""

import numpy as np

from commsched._analysis.paths import tails
from commsched._model.problem import Placement, Problem, new_rows
from commsched._runtime.arrays import Floats, Ints
from commsched._runtime.control import Run, stopped
from commsched._runtime.jit import kernel
from commsched._schedulers.holders import Holders, add, new_holders
from commsched._schedulers.retime import inputs_ready


@kernel
def _place(
    problem: Problem,
    jobs: Ints,
    machines: Ints,
    starts: Floats,
    holders: Holders,
    end: Floats,
    free: Floats,
    watch: Ints,
) -> None:
    for row in range(len(jobs)):
        if stopped(watch, row):
            return
        job, best, chosen = jobs[row], np.inf, 0
        for machine in range(problem.machines):
            start = inputs_ready(problem, holders, end, job, machine, free[machine])
            if start < best:
                best, chosen = start, machine
        machines[row], starts[row] = chosen, best
        end[job] = free[chosen] = best + problem.duration[job]
        add(holders, job, chosen)


def list_schedule(problem: Problem, run: Run, seed: int = 0) -> Placement:
    n_jobs = len(problem.duration)
    jobs, machines, starts = new_rows(n_jobs)
    jobs[:] = np.argsort(-tails(problem, 1.0), kind="stable")
    free, holders = np.zeros(problem.machines), new_holders(problem, n_jobs)
    with run.step("list", n_jobs) as watch:
        _place(problem, jobs, machines, starts, holders, np.zeros(n_jobs), free, watch)
    return Placement(jobs, machines, starts, float(free.max()))
