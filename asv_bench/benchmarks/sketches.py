"""What the sketches cost, how far off they are, and the delay from which they beat exact counts."""

from functools import partial

import numpy as np

import commsched as cs
from commsched._machines.problem import new_problem
from commsched._runtime.control import Run
from commsched._schedulers.phased import methods
from commsched._schedulers.phased.sketches.estimate import measure_graph
from commsched._schedulers.phased.sketches.measure import new_search

from .graphs import FAMILIES, MILLION, SMALL, some

SKETCHES = ("registers", "bottom-t")
GRAPHS = some(["stencil", "band", "dense band"])
JOBS = MILLION // 10


def _near_linear(dag, delay, counts):
    """The same sampling and pruning, whether counts come from a sketch or from a search."""
    problem = new_problem(dag._data.graph, 16, delay)
    if counts != "exact":
        return methods.near_linear(problem, Run(), 0, sketch=counts)
    rules = methods.new_rules(problem, None)
    return methods.phased(problem, Run(), 0, rules, lambda: (new_search(dag.n_jobs), 0), True)


class Crossover:
    params = (GRAPHS, some([4, 16, 64, 256, 1024]), (*SKETCHES, "exact"))
    param_names = ("graph", "delay", "counts")
    number, repeat, rounds, warmup_time = 1, 3, 1, 0

    def setup(self, graph, delay, counts):
        self.dag = FAMILIES[graph](JOBS)
        _near_linear(cs.generate.band(jobs=10), delay, counts)

    def time_near_linear(self, graph, delay, counts):
        _near_linear(self.dag, delay, counts)


class Cost:
    params = (GRAPHS, SKETCHES)
    param_names = ("graph", "sketch")
    number, repeat, rounds, warmup_time = 1, 3, 1, 0

    def setup(self, graph, sketch):
        self.estimate = partial(cs.estimate_ancestors, FAMILIES[graph](JOBS), sketch=sketch)
        cs.estimate_ancestors(cs.generate.band(jobs=10), sketch=sketch)

    def time_estimate_ancestors(self, graph, sketch):
        self.estimate()

    def peakmem_estimate_ancestors(self, graph, sketch):
        self.estimate()


class Error:
    """Over both counts of every job with an edge, and 200 seeds. By default, k is 9 here."""

    params = (SKETCHES, some([1, 3, 9]))
    param_names = ("sketch", "k")
    unit = "percent"

    def setup(self, sketch, k):
        dag = cs.generate.band(jobs=4000, degree=3, reach=200)
        nodes = measure_graph(dag._data.graph, new_search(dag.n_jobs), 0, Run()).nodes
        counted, errors = nodes["edges"] > 0, []
        for seed in range(2 if SMALL else 200):
            table = cs.estimate_ancestors(dag, seed=seed, sketch=sketch, k=k)
            for column, field in (("ancestors", "work"), ("edges", "edges")):
                errors.append(np.array(table[column])[counted] / nodes[field][counted] - 1)
        self.errors = np.array(errors)

    def track_root_mean_square(self, sketch, k):
        return 100 * float(np.sqrt(np.mean(self.errors**2)))

    def track_share_past_a_third(self, sketch, k):
        return 100 * float(np.mean(np.abs(self.errors) > 1 / 3))
