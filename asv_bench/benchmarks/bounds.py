"""The lower bound's time and strength on a million jobs."""

import numpy as np

import commsched as cs
from commsched._analysis.bounds import lower_bound, quick_bound
from commsched._analysis.paths import tails
from commsched._machines.problem import grid_step, new_problem
from commsched._runtime.control import Run

from .graphs import FAMILIES, MILLION, some

RACK = np.arange(16) // 8
MACHINES = {
    "16, 32": (16, 32),
    "64, 512": (64, 512),
    "two racks": (
        cs.Cluster(cores=[4] * 16, speed=1 + RACK, delay=np.where(RACK[:, None] == RACK, 16, 1024)),
        0,
    ),
}


def _problem(dag, setting):
    machines, delay = MACHINES[setting]
    if isinstance(machines, int):
        return new_problem(dag._data.graph, machines, delay)
    step = grid_step(dag.total_work)
    return new_problem(dag._data.graph, machines._data, delay, step=step, rounding=np.floor)


class Bound:
    """The whole bound, as for a plan that no earlier part of it proves optimal."""

    params = (some(FAMILIES), list(MACHINES))
    param_names = ("graph", "machines, delay")
    number, repeat, rounds, warmup_time = 1, 3, 1, 0

    def setup(self, graph, setting):
        self.problem = _problem(FAMILIES[graph](MILLION), setting)
        lower_bound(_problem(cs.generate.wavefront(jobs=2000), setting), Run())

    def time_bound(self, graph, setting):
        lower_bound(self.problem, Run())

    def track_over_load_and_path(self, graph, setting):
        return lower_bound(self.problem, Run()) / quick_bound(self.problem, tails(self.problem))
