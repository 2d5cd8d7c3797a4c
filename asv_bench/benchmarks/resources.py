"""Jobs that hold cores, memory and named resources while they run."""

import numpy as np

import commsched as cs

from .graphs import FAMILIES, MILLION, least_seconds, some


def _with_needs(dag, **needs):
    parents = dag.to_arrow()["parents"].combine_chunks()
    source, target = parents.flatten(), parents.value_parent_indices()
    return cs.Dag.from_edges(source, target, range(dag.n_jobs), **needs)


class _Planned:
    """`setup` gives `dag` and `cluster`, and plans once, which loads the kernels."""

    timeout = 900

    def plan(self, method):
        return cs.schedule(self.dag, self.cluster, method=method)

    def time_schedule(self, size, method):
        self.plan(method)

    def track_makespan_over_bound(self, size, method):
        return 1 + self.first.gap


class Workflow(_Planned):
    """A pipeline on 8 hosts of 16 cores and 32 GB."""

    params = (some([25, 1000]), some(["fast", "list", "auto"]))
    param_names = ("samples", "method")

    def setup(self, samples, method):
        self.dag = cs.generate.workflow(samples=samples)
        self.cluster = cs.Cluster([16] * 8, memory="32 GB")
        self.first = self.plan(method)


class Project(_Planned):
    """Activities that take up to 10 each of four resources, of which there are 25."""

    params = (some([30, 120]), some(["list", "auto"]))
    param_names = ("activities", "method")

    def setup(self, activities, method):
        duration, *amounts = np.random.default_rng(0).integers(1, 11, (5, activities))
        graph = cs.generate.layered(jobs=activities, layers=5, degree=2)
        resources = dict(zip("abcd", amounts, strict=True))
        self.dag = _with_needs(graph, duration=duration, resources=resources)
        self.cluster = cs.Cluster([activities], resources=dict.fromkeys(resources, 25))
        self.first = self.plan(method)


class WideJobs:
    """A million jobs of one to four cores on 8 hosts of 8, beside jobs of one core."""

    params = (some(["stencil", "band"]), some(["fast", "auto"]))
    param_names = ("graph", "method")
    unit = "times"
    timeout = 900

    def track_time_over_narrow(self, graph, method):
        narrow, cluster = FAMILIES[graph](MILLION), cs.Cluster([8] * 8, delay=32)
        wide = _with_needs(narrow, cores=np.random.default_rng(0).integers(1, 5, narrow.n_jobs))

        def seconds(dag):
            return least_seconds(lambda: cs.schedule(dag, cluster, method=method))

        return seconds(wide) / seconds(narrow)
