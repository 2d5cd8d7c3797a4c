"""The schedule that every method has to beat: everything on one machine, if the limits allow."""

import numpy as np

from commsched._machines.feasibility import true_plan
from commsched._machines.limits import own_memory
from commsched._machines.platform import Platform
from commsched._machines.problem import Placement, Problem, is_limited
from commsched._machines.replay.compaction import retime
from commsched._model.cluster import ClusterData
from commsched._model.demands import FREE
from commsched._runtime.arrays import Ints
from commsched._runtime.control import Run
from commsched._schedulers.packing import feasible_assignment


def serial(problem: Problem) -> Placement:
    """Its makespan is the problem's `upper_bound`."""
    n_jobs = len(problem.duration)
    job, start = np.arange(n_jobs, dtype=np.int32), np.zeros(n_jobs)
    if problem.platform is None or not is_limited(problem):
        np.cumsum(problem.duration[:-1], out=start[1:])
        return Placement(job, np.zeros(n_jobs, np.int32), start, problem.work, is_true=True)
    machine, run = problem.platform.first_machine[problem.platform.limits.assignment], Run()
    rows = true_plan(problem, retime(problem, Placement(job, machine, start, 0.0), run), run)
    assert rows is not None
    return rows


def with_assignment(problem: Problem, cluster: ClusterData) -> Problem:
    """The problem with a host for each job, and so an `upper_bound`. Raises if there is none."""
    if (platform := problem.platform) is None or not is_limited(problem):
        return problem

    def housed(home: Ints) -> Problem:
        home.flags.writeable = False
        found = problem._replace(
            platform=platform._replace(limits=platform.limits._replace(assignment=home))
        )
        return found._replace(upper_bound=serial(found).makespan)

    best, alone = housed(feasible_assignment(platform, cluster)), _times_if_able(platform)
    if alone.min() < best.upper_bound:
        return housed(np.full(len(problem.duration), alone.argmin(), np.int32))
    return best


def _times_if_able(platform: Platform) -> np.ndarray:
    """By host: one core's time for all jobs, or infinity if it may not take them all."""
    limits, hosts = platform.limits, np.arange(len(platform.limits.capacity))
    able = limits.capacity >= own_memory(limits, len(platform.work)).sum()
    for pin in np.unique(limits.pin[limits.pin != FREE])[:2]:
        able &= hosts == pin
    first = platform.first_machine[:-1]
    return np.where(
        able, platform.work.sum(axis=0)[platform.kind[first]] / platform.speed[first], np.inf
    )
