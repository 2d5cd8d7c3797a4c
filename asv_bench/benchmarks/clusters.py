"""A million jobs on clusters, beside the same on simpler machines."""

from functools import partial

import numpy as np

import commsched as cs

from .graphs import FAMILIES, MILLION, least_seconds, some

# Two racks, one twice as quick. The mean delay is about that of the identical machines.
_rack = np.arange(16) // 8
_delay = np.where(_rack[:, None] == _rack, 16, 48)
np.fill_diagonal(_delay, 2)
CLUSTER = cs.Cluster(cores=[16] * 16, speed=2 - _rack, delay=_delay)


class Clusters:
    """16 hosts of 16 cores, beside 256 identical machines."""

    params = (some(FAMILIES), some(["fast", "auto"]))
    param_names = ("graph", "method")
    unit = "times"
    timeout = 600

    def track_time_over_identical(self, graph, method):
        dag = FAMILIES[graph](MILLION)
        on_cluster = least_seconds(lambda: cs.schedule(dag, CLUSTER, method=method))
        return on_cluster / least_seconds(lambda: cs.schedule(dag, 256, 32, method=method))


class ScarceHosts:
    """8 hosts of 8 cores that share connections, or have kinds and memory, beside plain ones."""

    params = (some(["stencil", "band"]), some(["fast", "auto"]))
    param_names = ("graph", "method")
    unit = "times"
    timeout = 900

    def setup(self, graph, method):
        parents = FAMILIES[graph](MILLION).to_arrow()["parents"].combine_chunks()
        source, target = parents.flatten(), parents.value_parent_indices()
        self.n_jobs, size = len(parents), np.full(len(source), 4)
        self.graph = partial(cs.Dag.from_edges, source, target, range(self.n_jobs), size=size)
        times = np.random.default_rng(0).integers(1, 4, (2, self.n_jobs))
        self.by_kind = dict(zip("ab", times, strict=True))
        self.plain = self.graph(self.by_kind["a"])

    def _over_plain(self, method, dag, **hosts):
        def seconds(dag, **hosts):
            cluster = cs.Cluster([8] * 8, delay=32, **hosts)
            return least_seconds(lambda: cs.schedule(dag, cluster, method=method))

        return seconds(dag, **hosts) / seconds(self.plain, bandwidth=8)

    def track_time_with_host_bandwidth(self, graph, method):
        return self._over_plain(method, self.plain, host_bandwidth=8)

    def track_time_with_kinds_and_memory(self, graph, method):
        dag = self.graph(self.by_kind, memory=np.ones(self.n_jobs))
        hosts = {"bandwidth": 8, "kind": list("ab" * 4), "memory": self.n_jobs / 6}
        return self._over_plain(method, dag, **hosts)
