"""Everything on one machine: the schedule that every method has to beat."""

import numpy as np

from commsched._model.problem import Placement, Problem


def serial(problem: Problem) -> Placement:
    n_jobs = len(problem.duration)
    start = np.zeros(n_jobs)
    np.cumsum(problem.duration[:-1], out=start[1:])
    job = np.arange(n_jobs, dtype=np.int32)
    return Placement(job, np.zeros(n_jobs, np.int32), start, problem.work)
