"""A cluster as kernels see it, for one graph."""

from typing import Any, NamedTuple

import numpy as np

from commsched._machines.limits import Limits, new_limits
from commsched._model.cluster import ClusterData
from commsched._model.demands import Demands
from commsched._runtime.arrays import Floats, Ints, frozen
from commsched._runtime.indexing import unsigned
from commsched._runtime.jit import inlined

NEVER = 2.0**63  # longer than any schedule, yet finite


class Usual(NamedTuple):
    """Means over all pairs of machines."""

    latency: float
    share_apart: float  # of the pairs, on different hosts
    time_per_size: float
    delay: float  # the sum of it all, for a mean edge


class Platform(NamedTuple):
    """Hosts are numbered anew: the fastest first, and each followed by the nearest that is left."""

    host: Ints  # by machine
    speed: Floats  # by machine
    kind: Ints  # by machine: its column of `work`
    number: Ints  # by machine: the user's number for it
    first_machine: Ints  # by host, and one more
    delay: Floats  # by `link_index`, on the grid
    bandwidth: Floats  # by `link_index`
    stride: int
    connection: Floats  # by host: the bandwidth that its transfers share; empty if none do
    work: Floats  # [job, kind]: the duration at speed 1; infinite where the job cannot run
    own_delay: Floats  # by edge, on the grid; empty if none has any
    size: Floats  # by edge; empty if sizes cost nothing
    step: float
    rounds_up: bool  # times for a schedule are rounded up to the grid, and for a bound down
    is_pooled: bool  # the cores of every host share results for free
    usual: Usual
    limits: Limits


@inlined
def link_index(stride: int, from_host: int, to_host: int) -> int:
    """Without a matrix the stride is 0, and a table holds: within a host, between hosts."""
    return unsigned(from_host * stride + to_host if stride else int(from_host != to_host))


@inlined
def on_grid(platform: Platform, time: float) -> float:
    steps = time / platform.step
    return min((np.ceil(steps) if platform.rounds_up else np.floor(steps)) * platform.step, NEVER)


@inlined
def time_at_speed(platform: Platform, job: int, machine: int) -> float:
    work = platform.work[unsigned(job), unsigned(platform.kind[unsigned(machine)])]
    return on_grid(platform, work / platform.speed[unsigned(machine)])


@inlined
def latency_between_hosts(platform: Platform, edge: int, from_host: int, to_host: int) -> float:
    time = platform.delay[link_index(platform.stride, from_host, to_host)]
    if len(platform.own_delay) and from_host != to_host:
        time += platform.own_delay[unsigned(edge)]
    return time


@inlined
def time_between_hosts(platform: Platform, edge: int, from_host: int, to_host: int) -> float:
    """The time to send along an edge, alone, to another machine, which may be on the same host."""
    time = latency_between_hosts(platform, edge, from_host, to_host)
    if len(platform.size):
        rate = platform.bandwidth[link_index(platform.stride, from_host, to_host)]
        if len(platform.connection) and from_host != to_host:
            rate = min(rate, platform.connection[from_host], platform.connection[to_host])
        time += on_grid(platform, platform.size[unsigned(edge)] / rate)
    return time


@inlined
def time_over_usual_link(platform: Platform, edge: int) -> float:
    time = platform.usual.latency
    if len(platform.own_delay):
        time += platform.usual.share_apart * platform.own_delay[unsigned(edge)]
    if len(platform.size):
        time += platform.usual.time_per_size * platform.size[unsigned(edge)]
    return time


def _host_order(cluster: ClusterData, distance: Floats | None) -> Ints:
    by_speed = np.lexsort((-cluster.cores, -cluster.speed))
    if distance is None:
        return by_speed
    distance = (distance + distance.T)[np.ix_(by_speed, by_speed)]
    order = [0]
    for _ in range(cluster.n_hosts - 1):
        distance[:, order[-1]] = np.inf
        order.append(int(distance[order[-1]].argmin()))
    return by_speed[order]


def pairs_by_link(cores: Ints, stride: int) -> Floats:
    """How many ordered pairs of different machines each link joins."""
    cores = cores.astype(float)
    if stride:
        return (np.outer(cores, cores) - np.diag(cores)).ravel()
    return np.array([cores @ (cores - 1), cores.sum() ** 2 - cores @ cores])


def is_between_hosts(stride: int) -> Any:
    """By link."""
    return ~np.eye(stride, dtype=bool).ravel() if stride else np.array([False, True])


def _mean_costs(tables: tuple[Floats, Floats, int], own_delay: Floats, size: Floats) -> Floats:
    """By link, for a mean edge."""
    delay, bandwidth, stride = tables
    mean_own, mean_size = (float(each.mean()) if len(each) else 0.0 for each in (own_delay, size))
    with np.errstate(over="ignore"):
        cost = delay + mean_own * is_between_hosts(stride) + mean_size / bandwidth
    return np.minimum(cost, NEVER)


def _usual(tables: tuple[Floats, Floats, int], cost: Floats, cores: Ints) -> Usual:
    delay, bandwidth, stride = tables
    pairs = pairs_by_link(cores, stride)
    parts = delay, is_between_hosts(stride), 1 / np.maximum(bandwidth, 1 / NEVER), cost
    return Usual(*(float(part @ pairs / max(pairs.sum(), 1)) for part in parts))


def mean_costs(platform: Platform) -> Floats:
    """By link: the time to send along a mean edge."""
    return _mean_costs(
        (platform.delay, platform.bandwidth, platform.stride), platform.own_delay, platform.size
    )


def new_platform(
    cluster: ClusterData,
    tables: tuple[Floats, Floats, int],
    demands: Demands,
    by_edge: tuple[Floats, Floats],
    step: float,
    rounds_up: bool,
) -> Platform:
    """`tables` are the cluster's, with delays on the grid. `by_edge` are own delay and size."""
    delay, bandwidth, stride = tables
    work, (own_delay, size) = frozen(demands.work.view()), by_edge
    cost = _mean_costs(tables, own_delay, size)
    order = _host_order(cluster, cost.reshape(stride, stride) if stride else None)
    cores = np.minimum(cluster.cores, max(len(work), 1))  # no host has use for more
    usual = _usual(tables, cost, cores)
    within = cost[~is_between_hosts(stride) & (pairs_by_link(cores, stride) > 0)]
    if stride:
        link = (order[:, None] * stride + order).ravel()
        delay, bandwidth = delay[link], bandwidth[link]
    first_machine = np.concatenate([[0], np.cumsum(cores[order])])
    host = np.repeat(np.arange(len(order)), cores[order])
    first_number = (np.cumsum(cluster.cores) - cluster.cores)[order]
    number = np.arange(len(host)) + (first_number - first_machine[:-1])[host]
    connection = np.empty(0)
    if (given := cluster.host_bandwidth) is not None and len(size) and len(order) > 1:
        connection = given[order] if cluster.shares_connections else connection
    return Platform(
        frozen(host.astype(np.int32)),
        frozen(cluster.speed[order][host]),
        frozen(demands.kind[order][host]),
        frozen(number.astype(np.int32)),
        frozen(first_machine.astype(np.int32)),
        frozen(delay),
        frozen(bandwidth),
        stride,
        frozen(connection),
        work,
        own_delay,
        size,
        step,
        rounds_up,
        not within.any(),
        usual,
        new_limits(demands, order),
    )
