"""The schedule that every method has to beat: everything on one machine, if the limits allow."""

import numpy as np

from commsched._model.cluster import ClusterData
from commsched._model.demands import FREE
from commsched._model.limits import own_memory
from commsched._model.links import Links
from commsched._model.problem import Placement, Problem, is_limited
from commsched._runtime.arrays import Ints
from commsched._runtime.control import Run
from commsched._schedulers.packing import homes
from commsched._schedulers.timing.retime import retime
from commsched._schedulers.timing.truth import true_plan


def serial(problem: Problem) -> Placement:
    """Its makespan is the problem's `ceiling`."""
    n_jobs = len(problem.duration)
    job, start = np.arange(n_jobs, dtype=np.int32), np.zeros(n_jobs)
    if problem.links is None or not is_limited(problem):
        np.cumsum(problem.duration[:-1], out=start[1:])
        return Placement(job, np.zeros(n_jobs, np.int32), start, problem.work, is_true=True)
    machine, run = problem.links.first_machine[problem.links.limits.home], Run()
    rows = true_plan(problem, retime(problem, Placement(job, machine, start, 0.0), run), run)
    assert rows is not None
    return rows


def with_homes(problem: Problem, cluster: ClusterData) -> Problem:
    """The problem with a host for each job, and so with a `ceiling`. Raises if there is none."""
    if (links := problem.links) is None or not is_limited(problem):
        return problem

    def housed(home: Ints) -> Problem:
        home.flags.writeable = False
        found = problem._replace(links=links._replace(limits=links.limits._replace(home=home)))
        return found._replace(ceiling=serial(found).makespan)

    best, alone = housed(homes(links, cluster)), _times_if_able(links)
    if alone.min() < best.ceiling:
        return housed(np.full(len(problem.duration), alone.argmin(), np.int32))
    return best


def _times_if_able(links: Links) -> np.ndarray:
    """By host: one core's time for all jobs, or infinity if it may not take them all."""
    limits, hosts = links.limits, np.arange(len(links.limits.capacity))
    able = limits.capacity >= own_memory(limits, len(links.work)).sum()
    for pin in np.unique(limits.pin[limits.pin != FREE])[:2]:
        able &= hosts == pin
    first = links.first_machine[:-1]
    return np.where(able, links.work.sum(axis=0)[links.kind[first]] / links.speed[first], np.inf)
