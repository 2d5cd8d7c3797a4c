"""The public cluster."""

from __future__ import annotations

import os
from typing import Any

import numpy as np

from commsched._model.checks import whole_number
from commsched._model.cluster import ClusterData
from commsched._model.cluster_arguments import described_cluster
from commsched._runtime.arrays import Floats, Ints, frozen
from commsched._views.machines import cluster_text


class Cluster:
    """Hosts with cores and speeds, and the links between them. It is immutable.

    Machines are the cores, numbered host by host from 0. A result sent from host ``a`` to another
    machine, on host ``b``, takes ``delay[a][b] + size / bandwidth[a][b]``.

    Delays, bandwidths and memory may be text with a unit, such as ``"5 ms"``, ``"10 Gbit/s"`` or
    ``"16 GiB"``. They become seconds and bytes. A pandas series or frame, or a mapping, is matched
    to the hosts by its labels.

    Parameters
    ----------
    cores : sequence of int
        One entry for each host.
    speed : number, or one for each host
        A job takes ``duration / speed``.
    delay, bandwidth : number, or matrix by host
        One number holds between different hosts, and a host's cores then share for free. A matrix's
        diagonal holds between two cores of one host. Without `bandwidth`, sizes cost nothing.
    names : sequence of str, optional
        One for each host.
    host_bandwidth : number, or one for each host, optional
        The most that a host sends in all, and receives. Its transfers share it.
    kind : str, or one for each host, optional
        Which of a graph's durations by kind a host takes.
    memory : number, or one for each host, optional
        The most that a host holds at once: its jobs' `memory`, their `working_memory` and their
        results. It may be infinite.
    resources : dict, optional
        For each name in a graph's `resources`, what a host has: a number, or one for each host.
    """

    __slots__ = ("_data",)
    _data: ClusterData

    def __init__(
        self,
        cores: Any,
        speed: Any = 1,
        delay: Any = 0,
        bandwidth: Any = None,
        names: Any = None,
        host_bandwidth: Any = None,
        kind: Any = None,
        memory: Any = None,
        resources: Any = None,
    ) -> None:
        self._data = described_cluster(
            cores=cores,
            speed=speed,
            delay=delay,
            bandwidth=bandwidth,
            names=names,
            host_bandwidth=host_bandwidth,
            kind=kind,
            memory=memory,
            resources=resources,
        )

    @classmethod
    def _of(cls, data: ClusterData) -> Cluster:
        cluster = object.__new__(cls)
        cluster._data = data
        return cluster

    @property
    def cores(self) -> Ints:
        """The number of cores of each host."""
        return _read_only(self._data.cores)

    @property
    def speed(self) -> Floats:
        """The speed of each host."""
        return _read_only(self._data.speed)

    @property
    def delay(self) -> float | Floats:
        """One number or a matrix, as it was given."""
        return _read_only(self._data.delay)

    @property
    def bandwidth(self) -> float | Floats | None:
        """One number or a matrix, as it was given, or None if sizes cost nothing."""
        given = self._data.bandwidth
        return None if np.ndim(given) == 0 and given == np.inf else _read_only(given)

    @property
    def names(self) -> tuple[str, ...] | None:
        """The name of each host, if they have names."""
        return self._data.names

    @property
    def host_bandwidth(self) -> Floats | None:
        """The bandwidth of each host's connection, or None if transfers do not share any."""
        return _read_only(self._data.host_bandwidth)

    @property
    def kind(self) -> tuple[str, ...] | None:
        """The kind of each host, if they have kinds."""
        return self._data.kind

    @property
    def memory(self) -> Floats | None:
        """The memory of each host, if it is limited."""
        return _read_only(self._data.memory)

    @property
    def resources(self) -> dict[str, Floats]:
        """By name, what each host has of it."""
        return {name: _read_only(has) for name, has in (self._data.resources or {}).items()}

    @property
    def n_hosts(self) -> int:
        """The number of hosts."""
        return self._data.n_hosts

    @property
    def n_machines(self) -> int:
        """The number of cores of all hosts together."""
        return self._data.n_machines

    @property
    def host_of(self) -> Ints:
        """For each machine, the number of its host: ``cluster.host_of[machine]``."""
        return _read_only(self._data.host)

    def __reduce__(self) -> tuple[Any, ...]:
        plain = self.cores, self.speed, self.delay, self.bandwidth, self.names
        return Cluster, (*plain, self.host_bandwidth, self.kind, self.memory, self.resources)

    def _key(self) -> tuple[Any, ...]:
        data = self._data
        given = data.cores, data.speed, data.delay, data.bandwidth, data.host_bandwidth, data.memory
        named = dict(sorted(self.resources.items()))
        arrays = (np.asarray(() if each is None else each) for each in (*given, *named.values()))
        return (
            data.names,
            data.kind,
            tuple(named),
            *((array.shape, array.tobytes()) for array in arrays),
        )

    def __eq__(self, other: object) -> bool:
        return self._key() == other._key() if isinstance(other, Cluster) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        return f"<Cluster: {cluster_text(self._data)}>"


def _read_only(values: Any) -> Any:
    return frozen(values.view()) if np.ndim(values) else values


def read_cluster(path: str | os.PathLike[str], *, encoding: str | None = None) -> Cluster:
    """Read a cluster from a file, whose content shows its format.

    Parameters
    ----------
    path : path
        JSON with the arguments of `Cluster` as its keys, a SAGA or DAGBench file that holds a
        network, or OneStopParallel's ``.arch``.
    encoding : str, optional
        As for `read`.

    Raises
    ------
    CommschedError
        For an unknown key, a missing link or a bad value, each by name.
    """
    from commsched._formats.clusters import read_cluster_file

    return Cluster._of(read_cluster_file(path, encoding))


def machines_of(machines: Any) -> int | ClusterData:
    """A user's `machines` as plain data."""
    if isinstance(machines, Cluster):
        return machines._data
    return whole_number("machines", machines, 1)
