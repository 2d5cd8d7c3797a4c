"""A client's workers as the planner sees them."""

from collections.abc import Sequence
from typing import NamedTuple

import dask
import numpy as np
from dask.utils import parse_bytes

from commsched._model.cluster import ClusterData
from commsched._model.cluster_checks import new_cluster
from commsched._runtime.arrays import Floats, Ints
from commsched.dask._planning.cutting import RunLatencies
from commsched.dask._workers import WorkerInfo, dealt_threads

# Seconds on a cluster with a fast network.
_PAUSE = 0.005  # for Dask to start a run after one of the same worker
HOP = 0.01  # from the end of a run to the start of one on another worker
_DEFAULT_DELAY = 0.05  # in the model, a result also waits for the end of its run
_BYTES_PER_SECOND_WITHIN_A_COMPUTER = 1e9


class DaskSite(NamedTuple):
    machines: int | ClusterData
    delay: float
    waits: RunLatencies
    bandwidth: Floats  # [from worker, to worker]
    computer: Ints  # by worker

    @property
    def n_threads(self) -> int:
        return len(self.waits.worker)


def site_of(workers: Sequence[WorkerInfo], delay: float | None) -> DaskSite:
    """The workers of one computer must come together. A `delay` holds between all threads."""
    number = {name: at for at, name in enumerate(dict.fromkeys(one.computer for one in workers))}
    computer = np.array([number[worker.computer] for worker in workers])
    network = parse_bytes(dask.config.get("distributed.scheduler.bandwidth"))
    together = computer[:, None] == computer
    bandwidth = np.where(together, _BYTES_PER_SECOND_WITHIN_A_COMPUTER, network)
    np.fill_diagonal(bandwidth, np.inf)
    if delay is not None:
        dealt = dealt_threads(workers)
        return DaskSite(
            len(dealt), delay, RunLatencies(dealt, delay, delay, _PAUSE), bandwidth, computer
        )
    threads, names = np.array([one.threads for one in workers]), [one.address for one in workers]
    if len(number) == 1:  # nothing crosses a connection, so each worker can be a host
        cluster = new_cluster(threads, 1, _PAUSE * np.eye(len(workers)), bandwidth, names)
    else:
        cluster = _computers(list(number), computer, threads, network)
    waits = RunLatencies(np.repeat(np.arange(len(workers)), threads).tolist(), _PAUSE, HOP, _PAUSE)
    return DaskSite(cluster, _DEFAULT_DELAY, waits, bandwidth, computer)


def _computers(names: list[str], computer: Ints, threads: Ints, network: float) -> ClusterData:
    """Only a host can have a connection. Its link within is the mean over its pairs of threads."""
    cores = np.bincount(computer, threads)
    pairs_apart = cores**2 - np.bincount(computer, threads**2)  # on different workers
    apart = pairs_apart / np.maximum(cores * (cores - 1), 1)
    delay = np.diag(apart * _DEFAULT_DELAY + (1 - apart) * _PAUSE)
    bandwidth = np.full(delay.shape, float(network))
    with np.errstate(divide="ignore"):
        np.fill_diagonal(bandwidth, _BYTES_PER_SECOND_WITHIN_A_COMPUTER / apart)
    return new_cluster(cores, 1, delay, bandwidth, names, host_bandwidth=network)
