"""Hosts, cores and links: the plain data behind the public `Cluster`."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from commsched._model.columns import all_whole
from commsched._model.dag import DagData
from commsched._model.needs import CORES, MEMORY
from commsched._runtime.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class ClusterData:
    """Machines are the cores, numbered host by host. `new_cluster` checks a user's values."""

    cores: Ints  # int64, by host
    speed: Floats  # by host
    # Each is a matrix [from host, to host], or one number between different hosts.
    delay: float | Floats
    bandwidth: float | Floats  # infinite where sizes cost nothing
    names: tuple[str, ...] | None
    # Each by host, or None if it was not given.
    host_bandwidth: Floats | None = None  # shared by all that a host sends, or receives
    kind: tuple[str, ...] | None = None
    memory: Floats | None = None
    resources: dict[str, Floats] | None = None
    units: frozenset[str] = frozenset()  # as in `DagData`. They change only how it is printed.

    @property
    def n_hosts(self) -> int:
        return len(self.cores)

    @cached_property
    def n_machines(self) -> int:
        return int(self.cores.sum())

    @cached_property
    def host(self) -> Ints:
        """By machine."""
        return np.repeat(np.arange(self.n_hosts, dtype=np.int32), self.cores)

    def supply(self, resource: str) -> Floats | None:
        """By host. None for a resource that it does not name."""
        if resource == CORES:
            return self.cores.astype(float)
        if resource == MEMORY:
            return np.full(self.n_hosts, np.inf) if self.memory is None else self.memory
        return (self.resources or {}).get(resource)

    def link_tables(self, extra_delay: float) -> tuple[Floats, Floats, int]:
        """Flat tables of delay and bandwidth, and their stride: see `link_index`.

        `extra_delay` is added between different hosts. No link is quicker than its hosts'
        connections; at a stride of 0, than the best of all connections.
        """
        ends = np.array([np.inf]) if self.host_bandwidth is None else self.host_bandwidth
        if np.ndim(self.delay) == np.ndim(self.bandwidth) == 0:
            between = min(self.bandwidth, ends.max())
            return np.array([0.0, self.delay + extra_delay]), np.array([np.inf, between]), 0
        apart = ~np.eye(self.n_hosts, dtype=bool)

        def matrix(values: Any, within: float) -> Floats:
            return values if np.ndim(values) else np.where(apart, values, within)

        delay = matrix(self.delay, 0.0) + apart * float(extra_delay)
        most = np.where(apart, np.minimum.outer(ends, ends), np.inf)
        return delay.ravel(), np.minimum(matrix(self.bandwidth, np.inf), most).ravel(), self.n_hosts

    @property
    def shares_connections(self) -> bool:
        return self.host_bandwidth is not None and bool(np.isfinite(self.host_bandwidth).any())

    @property
    def limits_bandwidth(self) -> bool:
        return self.shares_connections or bool(np.isfinite(self.bandwidth).any())

    def charges_for_sizes(self, dag: DagData) -> bool:
        return len(dag.graph.size) > 0 and self.limits_bandwidth


class PlainMachines(ClusterData):
    """A number of identical machines, as hosts that jobs can name. Each can run any one job."""


def times_are_whole(dag: DagData, cluster: ClusterData | None, delay: int | float) -> bool:
    """Whether every duration and every delay on these machines is a whole number."""
    if not (dag.whole and isinstance(delay, int)):
        return False
    return cluster is None or (
        bool(np.all(cluster.speed == 1))
        and all_whole(np.ravel(cluster.delay))
        and not cluster.charges_for_sizes(dag)
    )
