"""A schedule's rows in running order, and the copy from which an input arrives first.

It takes its times straight from the user's numbers. `validate` builds on it, so it shares no logic
with the schedulers or the replay.
"""

from typing import NamedTuple

import numpy as np

from commsched._model.graph import Graph
from commsched._model.plan import Plan
from commsched._model.rows import FLOAT_TOLERANCE
from commsched._runtime.arrays import Flags, Floats, Ints, ints
from commsched._runtime.jit import inlined, kernel

_SLACK = 2.0**-47  # of all work: 16 steps or more of the grid on which schedulers put times


class Timeline(NamedTuple):
    """The rows of a schedule by machine, each machine's in the order that it runs them."""

    job: Ints
    machine: Ints
    host: Ints  # each identical machine is a host of its own
    start: Floats
    end: Floats
    first_copy: Ints  # for each job, its row that ends first
    # On a cluster: for each job, and each host that runs it in turn, the row that ends first there.
    holder_start: Ints
    holders: Ints
    # By [from host * stride + to host]. At a stride of 0: within a host, and between hosts.
    delay: Floats
    bandwidth: Floats
    stride: int
    connection: Floats  # by host, where that holds a link to less than its `bandwidth`; or empty
    is_free: Flags  # by host: its cores share for free. Empty on identical machines.
    tolerance: float  # the share by which a time may be off

    def is_copy(self) -> Flags:
        """For each row, whether it repeats a job that another row ends no later."""
        return self.first_copy[self.job] != np.arange(len(self.job), dtype=np.int32)


class SenderCache(NamedTuple):
    """What a pass over a timeline remembers of each job. It starts as -1."""

    ran_on: Ints  # the machine of its latest row
    # Where links differ: the last search for its sender.
    asked_host: Ints
    asked_edge: Ints
    sender: Ints


def new_sweep(rows: Timeline) -> SenderCache:
    n_jobs = len(rows.first_copy)
    searches = np.full((3, n_jobs if rows.stride or len(rows.connection) else 0), -1, np.int32)
    return SenderCache(np.full(n_jobs, -1, np.int32), *searches)


def tolerance_of(plan: Plan) -> float:
    return 0.0 if plan.whole else FLOAT_TOLERANCE


def slack_of(plan: Plan) -> float:
    """Two things that a host holds may overlap by this much time, which is rounding."""
    took = plan.durations()
    latest = max(took.sum(where=took < np.inf), plan.start.max(initial=0.0))
    return 0.0 if plan.whole else _SLACK * float(latest)


def new_timeline(plan: Plan, order: Ints | None = None) -> Timeline:
    """For a plan that runs every job, on machines that exist. `order` is its `running_order`."""
    cluster, n_jobs, end = plan.cluster, plan.dag.n_jobs, plan.end
    order = running_order(plan, end) if order is None else order
    machine, end = plan.machine[order], end[order]
    connection, is_free = np.empty(0), np.empty(0, bool)
    if cluster is None:
        host, delay, bandwidth = machine, np.array([0.0, float(plan.delay)]), np.full(2, np.inf)
        stride = 0
    else:
        host = cluster.host[machine]
        delay, bandwidth, stride = cluster.link_tables(float(plan.delay))
        within = np.arange(cluster.n_hosts) * (stride + 1 if stride else 0)
        is_instant = (bandwidth[within] == np.inf) | (len(plan.dag.graph.size) == 0)
        is_free = (delay[within] == 0) & is_instant
        if (
            not stride
            and (ends := cluster.host_bandwidth) is not None
            and ends.min() < bandwidth[1]
        ):
            connection = ends.copy()
    rows = Timeline(
        job=plan.job[order],
        machine=machine,
        host=host,
        start=plan.start[order],
        end=end,
        first_copy=np.full(n_jobs, -1, np.int32),
        holder_start=ints(0 if cluster is None else n_jobs + 1),
        holders=ints(0 if cluster is None else len(order)),
        delay=delay,
        bandwidth=bandwidth,
        stride=stride,
        connection=connection,
        is_free=is_free,
        tolerance=tolerance_of(plan),
    )
    _index_copies(rows)
    return rows


def running_order(plan: Plan, end: Floats) -> Ints:
    """By machine, then time. Jobs of duration 0 that share an instant go parents first."""
    tolerance = tolerance_of(plan)
    # Most plans list each machine's rows in turn. NumPy sorts 16-bit numbers in linear time.
    small = plan.machine.astype(np.uint16) if plan.machines <= 2**16 else plan.machine
    order = np.argsort(small, kind="stable")
    start = plan.start[order]
    if np.all((start[1:] > start[:-1] * (1 + tolerance)) | (np.diff(small[order]) != 0)):
        return order
    del order, start
    keys = [plan.job, end, plan.start]
    if tolerance:
        # So that a job of duration 0 goes before one that starts a last bit earlier.
        keys.append(np.minimum(plan.start * (1 + tolerance), end))
    return np.lexsort((*keys, plan.machine))


@kernel
def _index_copies(rows: Timeline) -> None:
    for row in range(len(rows.job)):
        first = rows.first_copy[rows.job[row]]
        if first < 0 or rows.end[row] < rows.end[first]:
            rows.first_copy[rows.job[row]] = row
    if len(rows.holder_start):
        group_by_job(rows.job, rows.holder_start, rows.holders)
        _keep_first_on_each_host(rows)


@inlined
def group_by_job(job: Ints, start: Ints, grouped: Ints) -> None:
    """A stable counting sort of the rows. `start` begins as zeros."""
    for row in range(len(job)):
        start[job[row]] += 1
    for at in range(1, len(start)):
        start[at] += start[at - 1]
    for row in range(len(job) - 1, -1, -1):
        start[job[row]] -= 1
        grouped[start[job[row]]] = row


@inlined
def _keep_first_on_each_host(rows: Timeline) -> None:
    start, holders, kept = rows.holder_start, rows.holders, 0
    for job in range(len(start) - 1):
        first, last = start[job], start[job + 1]
        start[job] = kept
        for row in holders[first:last]:
            if kept == start[job] or rows.host[row] != rows.host[holders[kept - 1]]:
                holders[kept] = row
                kept += 1
            elif rows.end[row] < rows.end[holders[kept - 1]]:
                holders[kept - 1] = row
    start[len(start) - 1] = kept


@inlined
def travel_time(graph: Graph, rows: Timeline, edge: int, sender: int, receiver: int) -> float:
    """The time that the input along `edge` takes from one row's host to another's, if alone."""
    source, target = rows.host[sender], rows.host[receiver]
    link = source * rows.stride + target if rows.stride else int(source != target)
    time = rows.delay[link]
    if len(graph.transfer) and source != target:
        time += graph.transfer[edge]
    if len(graph.size):
        rate = rows.bandwidth[link]
        if len(rows.connection) and source != target:
            rate = min(rate, rows.connection[source], rows.connection[target])
        time += graph.size[edge] / rate
    return time


@inlined
def arrival(graph: Graph, rows: Timeline, edge: int, sender: int, receiver: int) -> float:
    return rows.end[sender] + travel_time(graph, rows, edge, sender, receiver)


@inlined
def _first_on_host(rows: Timeline, job: int, host: int) -> int:
    """The job's row that ends first on this host, or -1."""
    low, high = rows.holder_start[job], rows.holder_start[job + 1] - 1
    while low < high:
        middle = (low + high) // 2
        if rows.host[rows.holders[middle]] < host:
            low = middle + 1
        else:
            high = middle
    return rows.holders[low] if rows.host[rows.holders[low]] == host else -1


@inlined
def _cost_alike(graph: Graph, edge: int, other: int) -> bool:
    if len(graph.transfer) and graph.transfer[edge] != graph.transfer[other]:
        return False
    return len(graph.size) == 0 or graph.size[edge] == graph.size[other]


@inlined
def _search_hosts(
    graph: Graph, rows: Timeline, sweep: SenderCache, edge: int, row: int, soon_enough: float
) -> int:
    """Any host may be the nearest. The search is made once for a run of like questions."""
    parent = graph.parents[edge]
    best = sweep.sender[parent]
    if sweep.asked_host[parent] == rows.host[row] and (
        _cost_alike(graph, edge, sweep.asked_edge[parent])
        or arrival(graph, rows, edge, best, row) <= soon_enough
    ):
        return best
    best, earliest = rows.first_copy[parent], np.inf
    for sender in rows.holders[rows.holder_start[parent] : rows.holder_start[parent + 1]]:
        time = arrival(graph, rows, edge, sender, row)
        if time < earliest:
            best, earliest = sender, time
    sweep.asked_host[parent], sweep.asked_edge[parent] = rows.host[row], edge
    sweep.sender[parent] = best
    return best


@inlined
def best_sender(
    graph: Graph, rows: Timeline, sweep: SenderCache, edge: int, row: int, soon_enough: float
) -> int:
    """The row whose result reaches `row` along `edge` first, or else one that is `soon_enough`."""
    parent = graph.parents[edge]
    first = rows.first_copy[parent]
    if len(rows.holders) == 0 or rows.holder_start[parent + 1] - rows.holder_start[parent] == 1:
        return first
    if len(sweep.sender):
        return _search_hosts(graph, rows, sweep, edge, row, soon_enough)
    # All other hosts are equally far, so of their copies only the first matters.
    near = _first_on_host(rows, parent, rows.host[row])
    if near >= 0 and rows.end[near] <= arrival(graph, rows, edge, first, row):
        return near
    return first
