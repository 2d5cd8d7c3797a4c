"""A graph's edges, the links that carry them, and the rows at their ends.

This one form serves identical machines and clusters, a scheduler's rows and a user's plan.
"""

from typing import NamedTuple

import numpy as np

from commsched._machines.problem import Placement, Problem
from commsched._model.plan import Plan
from commsched._model.rows import FLOAT_TOLERANCE
from commsched._runtime.arrays import Flags, Floats, Ints, frozen
from commsched._runtime.indexing import unsigned
from commsched._runtime.jit import inlined

_NO_TIMES = frozen(np.empty(0))


class Network(NamedTuple):
    parent_start: Ints
    parents: Ints
    own_delay: Floats  # by edge; empty if none has any
    size: Floats  # likewise
    # By [from host * stride + to host]. At a stride of 0: within a site, and between sites.
    delay: Floats
    bandwidth: Floats
    stride: int
    connection: Floats  # by host, where that may hold a link to less than its bandwidth; or empty


class SitedRows(NamedTuple):
    """A site is a host whose cores share results for free, or else a machine."""

    job: Ints
    site: Ints  # small numbers, in the order of the user's machines
    host: Ints
    start: Floats
    end: Floats
    tolerance: float = 0.0  # the share by which a time may be off


def _read_only(values: tuple) -> list:
    return [frozen(each.view()) if isinstance(each, np.ndarray) else each for each in values]


def sited_rows(*columns: Ints | Floats, tolerance: float = 0.0) -> SitedRows:
    return SitedRows._make([*_read_only(columns), tolerance])


def new_network(
    edges: tuple[Ints, Ints, Floats, Floats],
    tables: tuple[Floats, Floats, int],
    connection: Floats = _NO_TIMES,
) -> Network:
    return Network._make(_read_only((*edges, *tables, connection)))


def even_links(delay: float) -> tuple[Floats, Floats, int]:
    return np.array([0.0, delay]), np.full(2, np.inf), 0


def free_hosts(network: Network, hosts: int) -> Flags:
    """For each host, whether its cores share results for free."""
    within = np.arange(hosts) * (network.stride + 1 if network.stride else 0)
    is_instant = (network.bandwidth[within] == np.inf) | (len(network.size) == 0)
    return (network.delay[within] == 0) & is_instant


def _sites(host: Ints, number: Ints, is_free: Flags) -> Ints:
    """By machine: the rank of its own number, or of its host's first. `host` rises."""
    first = np.where(is_free[host], np.searchsorted(host, host), np.arange(len(host)))
    return np.argsort(np.argsort(number)).astype(np.int32)[first]


def of_placement(
    problem: Problem, rows: Placement, host: Ints | None = None
) -> tuple[Network, SitedRows]:
    """`host` is by machine, for a cluster so even that its problem has no platform."""
    job, machine, start = rows[:3]
    if (platform := problem.platform) is None:
        network = new_network(
            (*problem[:2], problem.transfer, _NO_TIMES), even_links(problem.latency)
        )
        host = machine if host is None else host.astype(np.int32)[machine]
        site, took = machine if problem.max_delay else host, problem.duration[job]
    else:
        tables = platform.delay, platform.bandwidth, platform.stride
        edges = *problem[:2], platform.own_delay, platform.size
        network = new_network(edges, tables, platform.connection)
        is_free = free_hosts(network, len(platform.first_machine) - 1)
        site = _sites(platform.host, platform.number, is_free)[machine]
        host, kind = platform.host[machine], platform.kind[machine] if platform.kind.any() else 0
        took = platform.work[job, kind] / platform.speed[machine]
        took = np.ceil(took / platform.step) * platform.step
    return network, sited_rows(job, site, host, start, start + took)


def of_plan(plan: Plan) -> tuple[Network, SitedRows]:
    """In the user's own numbers. Without a cluster, hosts are numbered as sites are."""
    graph, (numbers, site) = plan.dag.graph, _machines_in_use(plan)
    edges = *graph[:2], graph.transfer, graph.size
    if (cluster := plan.cluster) is None:
        network, host = new_network(edges, even_links(plan.delay)), site
    else:
        tables, ends = cluster.link_tables(float(plan.delay)), cluster.host_bandwidth
        connection = ends if ends is not None and ends.min() < ends.max() else _NO_TIMES
        network, hosts = (
            new_network(edges, tables, connection),
            cluster.host.take(numbers, mode="clip"),
        )
        host, site = hosts[site], _sites(hosts, numbers, free_hosts(network, cluster.n_hosts))[site]
    tolerance = 0.0 if plan.whole else FLOAT_TOLERANCE
    return network, sited_rows(plan.job, site, host, plan.start, plan.end, tolerance=tolerance)


def _machines_in_use(plan: Plan) -> tuple[Ints, Ints]:
    """Rising numbers, and each row's index into them. A file's may be huge or negative."""
    machine, highest = plan.machine, int(plan.machine.max(initial=0))
    if machine.min(initial=0) < 0 or highest > len(machine):
        numbers, machine = np.unique(machine, return_inverse=True)
    else:
        numbers = np.arange(highest + 1)
    return numbers, machine.astype(np.int32, copy=False)


@inlined
def transfer_time(network: Network, rows: SitedRows, edge: int, sender: int, reader: int) -> float:
    """Of the input along `edge` from one row to another, if nothing else is sent."""
    if rows.site[sender] == rows.site[reader]:
        return 0.0
    source, target = unsigned(rows.host[sender]), unsigned(rows.host[reader])
    link, is_apart = 1, True
    if network.stride:
        link, is_apart = source * network.stride + target, source != target
    time = network.delay[link]
    if len(network.own_delay) and is_apart:
        time += network.own_delay[edge]
    if len(network.size):
        rate = network.bandwidth[link]
        if len(network.connection) and is_apart:
            rate = min(rate, network.connection[source], network.connection[target])
        time += network.size[edge] / rate
    return time
