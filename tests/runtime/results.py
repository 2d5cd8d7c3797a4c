"""Results that reach most kernels, and are small enough for the interpreter."""

import numpy as np
from numba import njit
from scipy import sparse

import commsched as cs
from commsched._machines.problem import new_problem
from commsched._runtime.control import Run
from commsched._schedulers.assignment import serial
from commsched._schedulers.methods import METHODS
from commsched._schedulers.search.rows import anneal
from commsched.threads import Program, TriangularSolver
from tests.reference import random_case


def of_everything():
    dag = random_case(0, 70, 4, 3, durations=(0, 0.3, 1, 7), own=(0, 2)).dag()
    # On so many machines `auto` does not anneal, and sets of machines fill their words.
    plans = [
        cs.schedule(dag, machines, 2.5, method=method)
        for machines in (66, cs.Cluster([33, 32, 1], speed=[1, 1.5, 0.7], delay=1))
        for method in ("auto", "fast", "list", "copy", "grow")
    ]
    plans += [
        cs.schedule(cs.generate.band(jobs=70, degree=3, reach=9), 4, 6, method=method)
        for method in METHODS
        if method not in ("auto", "exact")
    ]
    found = [(plan.to_arrow().to_pydict(), plan.lower_bound, plan.n_transfers) for plan in plans]
    return [*found, _annealed(dag), _on_threads(plans[-1])]


def _annealed(dag):
    problem = new_problem(dag._data.graph, 64, 2, step=0.125)._replace(transfer_price=0.01)
    rows = anneal(problem, Run(), serial(problem), np.random.default_rng(0), 100_000)
    return [column.tolist() for column in rows[:3]]


def _on_threads(plan):
    program = Program(plan, njit(lambda job, inputs, own: inputs.sum() / 4 + own[job, 1]))
    matrix = sparse.csr_array(np.tril(np.arange(1.0, 26).reshape(5, 5)))
    values = program.run(np.arange(140.0).reshape(70, 2)).round(9)
    return values.tolist(), TriangularSolver(matrix).solve(np.ones(5)).tolist()
