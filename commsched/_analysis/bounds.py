"""Lower bounds on the makespan."""

import math

import numpy as np

from commsched._analysis.paths import tails
from commsched._model.dag import Dag
from commsched._model.problem import grid_step, new_problem


def dag_lower_bound(dag: Dag, machines: int, delay: float, makespan: float) -> float:
    whole = dag._whole and delay == int(delay)
    step = None if whole else grid_step(dag._work)
    problem = new_problem(dag._graph, machines, delay, step=step, rounding=np.floor)
    share = problem.work / problem.machines
    return max(tails(problem).max(initial=0.0), math.ceil(share) if whole else share * (1 - 1e-15))
