"""Charts, traces and tables of a schedule of a million jobs, and the generators."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure

import commsched as cs
from commsched._analysis.traffic import count_transfers
from commsched._analysis.usage import peak_memory

from .graphs import FAMILIES, MILLION, least_seconds, some
from .resources import _with_needs


class Views:
    unit = "seconds"

    def setup(self):
        self.plan = cs.schedule(FAMILIES["stencil"](MILLION), 16, 64, method="near-linear")

    def track_plot(self):
        return least_seconds(lambda: self.plan.plot(Figure().gca()).figure.savefig("plan.png"))

    def track_trace(self):
        return least_seconds(lambda: self.plan.write_trace("trace.json"))

    def track_transfers(self):
        return least_seconds(self.plan.transfers)

    def track_critical_path(self):
        return least_seconds(self.plan.critical_path)

    def track_count_transfers(self):
        return least_seconds(lambda: count_transfers(self.plan._data))

    def track_validate(self):
        return least_seconds(lambda: cs.validate(self.plan.dag, self.plan))

    def track_validate_on_a_cluster(self):
        cluster = cs.Cluster([4] * 4, delay=[[8, 64, 64, 32]] * 4)
        return least_seconds(lambda: cs.validate(self.plan.dag, self.plan, cluster))


class Holdings:
    """A million results, on hosts that have just the memory that the plan needs."""

    unit = "seconds"
    timeout = 900

    def setup(self):
        graph, hosts = FAMILIES["stencil"](MILLION), partial(cs.Cluster, [8] * 8, delay=32)
        rows = cs.schedule(graph, hosts(), method="fast").to_arrow()
        dag = _with_needs(graph, output=np.ones(graph.n_jobs))
        peaks = cs.read_schedule(rows, dag, machines=hosts()).peak_memory
        self.plan = cs.read_schedule(rows, dag, machines=hosts(memory=peaks))

    def track_peak_memory(self):
        return least_seconds(lambda: peak_memory(self.plan._data))

    def track_validate(self):
        return least_seconds(lambda: cs.validate(self.plan.dag, self.plan))

    def track_program(self):
        return least_seconds(self.plan.program)

    def track_simulate_with_noise(self):
        return least_seconds(lambda: cs.simulate(self.plan, noise=0.2))


class Generate:
    params = some(cs.generate.FAMILIES)
    param_names = ("family",)
    unit = "seconds"

    def track_million_jobs(self, family):
        return least_seconds(lambda: cs.generate.FAMILIES[family](jobs=MILLION))
