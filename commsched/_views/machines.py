"""Machines and clusters in words."""

from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

from commsched._analysis.usage import peak_memory, takes_memory
from commsched._model.cluster import ClusterData
from commsched._model.dag import DagData
from commsched._model.plan import Plan
from commsched._views.text import counted, printable
from commsched._views.units import spelled_out, units_in, units_of

_MOST_KINDS, _MOST_HOSTS = 4, 16  # that are listed one by one


def host_text(cluster: ClusterData, host: int) -> str:
    return f"host {host}" if cluster.names is None else printable(cluster.names[host])


def cluster_text(cluster: ClusterData, extra_delay: float = 0, dag: DagData | None = None) -> str:
    """Such as "4 hosts of 8 cores each, delay 40". Links are those between hosts."""
    units = units_in(dag, cluster)
    parts = [f"{counted(cluster.n_hosts, 'host')}{_kinds(cluster)} {_cores(cluster)}"]
    if np.any(cluster.speed != 1):
        parts.append(f"speed {_extent(cluster.speed, spelled_out)}")
    if cluster.n_hosts > 1:
        if np.any(delay := _between_hosts(cluster.delay) + float(extra_delay)):
            parts.append(f"delay {_extent(delay, units.time)}")
        if np.isfinite(bandwidth := _between_hosts(cluster.bandwidth)).any():
            parts.append(f"bandwidth {_extent(bandwidth, units.rate)}")
        if cluster.shares_connections:
            parts.append(f"host bandwidth {_extent(cluster.host_bandwidth, units.rate)}")
    if cluster.memory is not None and np.isfinite(cluster.memory).any():
        parts.append(f"memory {_extent(cluster.memory, units.memory)}")
    for name, has in (cluster.resources or {}).items():
        parts.append(f"{printable(name)} {_extent(has, spelled_out)}")
    return ", ".join(parts)


def _kinds(cluster: ClusterData) -> str:
    hosts = Counter(cluster.kind or ())
    listed = ", ".join(f"{count:,} {printable(kind)}" for kind, count in hosts.items())
    return listed and f" ({listed if len(hosts) <= _MOST_KINDS else counted(len(hosts), 'kind')})"


def _cores(cluster: ClusterData) -> str:
    if np.any(cluster.cores != cluster.cores[0]):
        return f"with {cluster.n_machines:,} cores in all"
    return f"of {counted(int(cluster.cores[0]), 'core')}{' each' * (cluster.n_hosts > 1)}"


def memory_texts(plan: Plan) -> dict[str, str]:
    """Such as "gpu-1": "12 of 16 (75%)". Of many hosts, the fullest. Empty without memory."""
    if not takes_memory(plan):
        return {}
    used, cluster = peak_memory(plan), plan.cluster
    limit = np.full(len(used), np.inf) if not cluster or cluster.memory is None else cluster.memory
    share = np.divide(used, limit, out=np.zeros(len(used)), where=limit > 0)
    fullest = np.lexsort((-used, -share))
    texts, amount = {}, units_of(plan).memory
    for host in np.sort(fullest[:_MOST_HOSTS]).tolist():
        name = f"machine {host}" if cluster is None else host_text(cluster, host)
        of = f" of {amount(limit[host])} ({share[host]:.0%})" if limit[host] < np.inf else ""
        texts[name] = amount(used[host]) + of
    if len(others := fullest[_MOST_HOSTS:]):
        texts[f"{len(others):,} more"] = f"at most {amount(used[others].max())}"
    return texts


def setting_text(plan: Plan) -> str:
    """What a plan runs on, to follow the word "on"."""
    if plan.cluster is None:
        return f"{counted(plan.machines, 'machine')} at delay {units_of(plan).time(plan.delay)}"
    return cluster_text(plan.cluster, plan.delay, plan.dag)


def _between_hosts(links: Any) -> Any:
    return links[~np.eye(len(links), dtype=bool)] if np.ndim(links) else links


def _extent(values: Any, text: Callable[[float], str]) -> str:
    least, most = (text(float(pick(values))) for pick in (np.min, np.max))
    return least if least == most else f"{least} to {most}"
