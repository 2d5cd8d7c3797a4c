"""Plans for results that take memory."""

import math

import numpy as np

import commsched as cs

from .graphs import FAMILIES, MILLION, SMALL, least_seconds, some


def _with_outputs(dag):
    parents = dag.to_arrow()["parents"].combine_chunks()
    edges = parents.flatten().to_numpy(), parents.value_parent_indices().to_numpy()
    jobs, size = np.arange(dag.n_jobs), np.full(dag.n_edges, 4.0)
    plain = cs.Dag.from_edges(*edges, jobs, size=size)
    return plain, cs.Dag.from_edges(*edges, jobs, output=np.full(dag.n_jobs, 4.0))


class TrainingStep:
    """Eight batches, in a tenth of the memory of the plan without a limit."""

    params = (some([[1], [8], [2] * 4]), ["fast", "auto"])
    param_names = ("cores", "method")

    def setup(self, cores, method):
        dag = cs.generate.training_step(layers=150, width=1 if SMALL else 8)
        self.free = cs.schedule(dag, cs.Cluster(cores, bandwidth=1))
        cluster = cs.Cluster(cores, bandwidth=1, memory=max(self.free.peak_memory) / 10)
        self.schedule = lambda: cs.schedule(dag, cluster, method=method)

    def track_seconds(self, *_):
        return least_seconds(self.schedule)

    def track_makespan_over_unlimited(self, *_):
        return self.schedule().makespan / self.free.makespan


class LongChain:
    """In three times the square root of its layers, where one more forward pass suffices."""

    def setup(self):
        self.layers = MILLION // 10
        dag = cs.generate.training_step(layers=self.layers)
        self.schedule = lambda: cs.schedule(
            dag, cs.Cluster([1], memory=3 * math.isqrt(self.layers))
        )

    def track_seconds(self):
        return least_seconds(self.schedule)

    def track_forward_passes(self):
        return self.schedule().makespan / self.layers - 2


class LowPeak:
    params = some(["stencil", "fft", "cholesky"])
    param_names = ("graph",)

    def track_peak(self, graph):
        dag = _with_outputs(FAMILIES[graph](min(MILLION // 10, 3000)))[1]
        return cs.schedule(dag, 1, copies=False).peak_memory[0]


class LimitThatIsMet:
    """The time over that for the same graph with sizes alone."""

    params = (some(["stencil", "band"]), some(["fast", "auto"]))
    param_names = ("graph", "method")
    unit = "times"

    def track_time(self, graph, method):
        cluster = cs.Cluster([8] * 8, delay=32, bandwidth=8, memory=4 * MILLION)
        plain, with_outputs = (
            least_seconds(lambda dag=dag: cs.schedule(dag, cluster, method=method))
            for dag in _with_outputs(FAMILIES[graph](MILLION))
        )
        return with_outputs / plain
