"""Each argument of the bound on its own, for a `Case` or a `ClusterCase` listed by rising id."""

import numpy as np

from commsched._analysis.bounds import FULL_EFFORT, lower_bound
from commsched._analysis.bounds.capacity import new_reach
from commsched._analysis.bounds.phases import raise_by_phases, scales
from commsched._analysis.bounds.searches import raise_by_searches
from commsched._machines.problem import grid_step, new_problem
from commsched._runtime.control import Run
from tests.clusters import ClusterCase


def problem_of(case):
    dag, on_cluster = case.dag(), isinstance(case, ClusterCase)
    machines = case.cluster()._data if on_cluster else case.machines
    is_whole = not on_cluster and dag._data.whole and isinstance(case.delay, int)
    step = None if is_whole else grid_step(4 * dag.total_work)
    return new_problem(dag._data.graph, machines, case.delay, step=step, rounding=np.floor)


def bound_of(case, **options):
    return lower_bound(problem_of(case), Run(), **options)


def by_phases(problem, release, effort=FULL_EFFORT):
    reach = new_reach(problem)
    for scale in scales(problem, reach):
        raise_by_phases(problem, reach, scale, release, Run(), effort)
    return release


def by_searches(problem, release):
    raise_by_searches(problem, new_reach(problem), release, Run(), FULL_EFFORT, True)
    return release


def releases(case):
    """By phases, by searches, and by both."""
    problem, zeros = problem_of(case), np.zeros(len(case.duration))
    phased = by_phases(problem, zeros.copy())
    return phased, by_searches(problem, zeros), by_searches(problem, phased.copy())
