"""How results travel in a finished schedule: its transfers, and the chain that sets its makespan.

A job takes an input from its own machine if a copy has run there, or from a core that shares it for
free. Otherwise the input is sent from the copy whose result arrives first. Where connections are
shared, the simulation says which copy sends, and when.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from commsched._analysis.course import Course
from commsched._analysis.timeline import (
    SenderCache,
    Timeline,
    best_sender,
    free_copy,
    new_sweep,
    travel_time,
)
from commsched._machines.problem import grid_step, horizon_of
from commsched._machines.replay.feeds import Feeds
from commsched._model.columns import text_array, times_column, to_arrow
from commsched._model.edges import parent_at, parent_edges
from commsched._model.graph import Graph
from commsched._model.hosts import host_labels
from commsched._model.plan import Plan
from commsched._runtime.arrays import Flags, Floats, Ints, ints
from commsched._runtime.control import Run, stopped, supervise
from commsched._runtime.jit import inlined, kernel

_CAUSES = ("start", "machine", "input", "transfer")
_START, _MACHINE, _INPUT, _TRANSFER = range(4)
# Fractional durations and delays are each rounded up to a grid, which leaves gaps this small.
_ROUNDING_STEPS = 8


class Transfers(NamedTuple):
    sender: Ints  # rows of a timeline
    receiver: Ints
    delay: Floats


@inlined
def _share_for_free(rows: Timeline, one: int, other: int) -> bool:
    return rows.host[one] == rows.host[other] and rows.is_free[rows.host[one]]


@inlined
def _sender(graph: Graph, rows: Timeline, sweep: SenderCache, edge: int, row: int) -> int:
    """The row that sends along `edge` to `row`, or -1 if its own machine has the input."""
    if sweep.ran_on[parent_at(graph, edge)] == rows.machine[row]:
        return -1
    sender = free_copy(rows, parent_at(graph, edge), row)
    if sender < 0:
        sender = best_sender(graph, rows, sweep, edge, row, -np.inf)
    return -1 if rows.machine[sender] == rows.machine[row] else sender


@kernel
def _list_transfers(
    graph: Graph, rows: Timeline, sweep: SenderCache, sent_to: Ints, into: Transfers, watch: Ints
) -> int:
    """Count the transfers, and store those for which there is room.

    Without `sent_to`, each edge gets its own, since edges differ in what they cost.
    """
    count = 0
    for row in range(len(rows.job)):
        if stopped(watch, row):
            break
        job, machine = rows.job[row], rows.machine[row]
        for edge in parent_edges(graph, job):
            parent = parent_at(graph, edge)
            if len(sent_to) and sent_to[parent] == machine:
                continue
            sender = _sender(graph, rows, sweep, edge, row)
            if sender < 0 or _share_for_free(rows, sender, row):
                continue
            if len(sent_to):
                sent_to[parent] = machine
            if count < len(into.sender):
                into.sender[count], into.receiver[count] = sender, row
                into.delay[count] = travel_time(graph, rows, edge, sender, row)
            count += 1
        sweep.ran_on[job] = machine
    return count


def _transfers_alone(graph: Graph, rows: Timeline, run: Run) -> Transfers:
    edges_differ = len(graph.transfer) or (len(graph.size) and np.isfinite(rows.bandwidth).any())

    def sweep(room: int) -> tuple[Transfers, int]:
        found = Transfers(ints(room), ints(room), np.empty(room))
        sent_to = np.full(0 if edges_differ else len(graph.duration), -1, np.int32)
        with run.step("transfers", len(rows.job)) as watch:
            return found, _list_transfers(graph, rows, new_sweep(rows), sent_to, found, watch)

    return sweep(sweep(0)[1])[0]


def _distinct(rows: Timeline, found: Transfers) -> Ints:
    """The first use of each result, place and delay, in the order of sending."""
    place = rows.machine[found.receiver]
    ties: list[Floats] = []
    if rows.is_free.any():
        host = rows.host[found.receiver]
        first_row = np.searchsorted(rows.host, np.arange(len(rows.is_free)))
        place = np.where(rows.is_free[host], rows.machine[first_row[host]], place)
        ties = [rows.start[found.receiver]]
    keys = found.delay, place, found.sender
    order = np.lexsort((*ties, *keys, rows.end[found.sender]))
    new = np.arange(len(order)) == 0
    for key in keys:
        new[1:] |= np.diff(key[order]) != 0
    return order[new]


def _are_sent(rows: Timeline, feeds: Feeds) -> Flags:
    host = rows.host[feeds.receiver]
    return (rows.host[feeds.sender] != host) | ~rows.is_free[host]


def _find_transfers(course: Course) -> tuple[Transfers, Ints]:
    """With the index of each among the course's feeds, if it has any."""
    plan, rows, feeds = course
    if feeds is None:
        found = supervise(lambda run: _transfers_alone(plan.dag.graph, rows, run))
        chosen = _distinct(rows, found)
    else:
        found = Transfers(feeds.sender, feeds.receiver, feeds.arrives - rows.end[feeds.sender])
        sent = np.flatnonzero(_are_sent(rows, feeds))
        chosen = sent[_distinct(rows, Transfers(*(column[sent] for column in found)))]
    return Transfers(*(column[chosen] for column in found)), chosen


def find_transfers(course: Course) -> Transfers:
    """One for each result, receiving place and delay, in the order of sending."""
    return _find_transfers(course)[0]


def _hosts(plan: Plan, **machines: Ints) -> dict[str, pa.Array]:
    """On a cluster, a column of hosts for each column of machines."""
    if plan.cluster is None:
        return {}
    return {name: host_labels(plan.cluster, column) for name, column in machines.items()}


def transfers_table(course: Course) -> pa.Table:
    plan, rows, feeds = course
    (sender, receiver, delay), chosen = _find_transfers(course)
    arrives = rows.end[sender] + delay if feeds is None else feeds.arrives[chosen]
    shared = () if feeds is None else ("size", "began", "queued")
    return pa.table(
        {
            "job": plan.dag.labels(rows.job[sender]),
            "from_machine": to_arrow(rows.machine[sender]),
            "to_machine": to_arrow(rows.machine[receiver]),
            "sent": times_column(rows.end[sender], plan.whole),
            "arrives": times_column(arrives, plan.whole),
            "needed_by": plan.dag.labels(rows.job[receiver]),
            "needed_at": times_column(rows.start[receiver], plan.whole),
            **_hosts(plan, from_host=rows.machine[sender], to_host=rows.machine[receiver]),
            **{name: to_arrow(getattr(feeds, name)[chosen]) for name in shared},
        }
    )


class _Waits(NamedTuple):
    """For each row, the last thing that it has to wait for."""

    row: Ints  # -1 for nothing
    cause: Ints
    delay: Floats


@kernel
def _find_waits(
    graph: Graph, rows: Timeline, sweep: SenderCache, waits: _Waits, watch: Ints
) -> None:
    for row in range(len(rows.job)):
        if stopped(watch, row):
            return
        job, machine = rows.job[row], rows.machine[row]
        before, cause, ready, delay = -1, _START, 0.0, 0.0
        if row > 0 and rows.machine[row - 1] == machine:
            before, cause, ready = row - 1, _MACHINE, rows.end[row - 1]
        for edge in parent_edges(graph, job):
            sender = _sender(graph, rows, sweep, edge, row)
            if sender >= 0:
                cost = travel_time(graph, rows, edge, sender, row)
                if rows.end[sender] + cost >= ready:
                    before, ready, delay = sender, rows.end[sender] + cost, cost
                    cause = _INPUT if _share_for_free(rows, sender, row) else _TRANSFER
            elif cause == _MACHINE and rows.job[before] == parent_at(graph, edge):
                cause = _INPUT
        waits.row[row], waits.cause[row], waits.delay[row] = before, cause, delay
        sweep.ran_on[job] = machine


@kernel
def _walk_back(before: Ints, row: int, path: Ints) -> int:
    """Uses up `before`: within another tool's rounding, jobs of duration 0 may form a loop."""
    visited, length = -2, 0
    while row >= 0 and before[row] != visited:
        path[length] = row
        length += 1
        before[row], row = visited, before[row]
    return length


def _note_queues(rows: Timeline, feeds: Feeds, waits: _Waits) -> Floats:
    """Puts in the transfers that were the last to come. Returns each row's time in a queue."""
    last = np.flatnonzero(_are_sent(rows, feeds) & (feeds.arrives >= rows.start[feeds.receiver]))
    last = last[np.unique(feeds.receiver[last], return_index=True)[1]]
    row, sender, queued = feeds.receiver[last], feeds.sender[last], np.zeros(len(rows.job))
    waits.row[row], waits.cause[row], queued[row] = sender, _TRANSFER, feeds.queued[last]
    waits.delay[row] = feeds.arrives[last] - rows.end[sender]
    return queued


def critical_path_table(course: Course) -> pa.Table:
    plan, rows, feeds = course
    size = len(rows.job)
    waits, path = _Waits(ints(size), ints(size), np.empty(size)), ints(size)

    def find(run: Run) -> None:
        with run.step("critical path", size) as watch:
            _find_waits(plan.dag.graph, rows, new_sweep(rows), waits, watch)

    supervise(find)
    queued = None if feeds is None else _note_queues(rows, feeds, waits)
    # The last of equals, so that the walk passes all jobs of duration 0 in that instant.
    last = size - 1 - int(rows.end[::-1].argmax()) if size else -1
    path = path[: _walk_back(waits.row, last, path)][::-1]
    start, end, cause, delay = (
        rows.start[path],
        rows.end[path],
        waits.cause[path],
        waits.delay[path],
    )
    cause[:1], delay[:1] = _START, 0.0
    idle = start - (np.append(0.0, end)[:-1] + delay)
    if not plan.whole:
        alone = horizon_of(plan.dag.work, plan.cluster or plan.machines)
        idle[idle <= _ROUNDING_STEPS * grid_step(max(alone, plan.makespan))] = 0.0
    return pa.table(
        {
            "job": plan.dag.labels(rows.job[path]),
            "machine": to_arrow(rows.machine[path]),
            "start": times_column(start, plan.whole),
            "end": times_column(end, plan.whole),
            "waits_for": text_array(_CAUSES).take(to_arrow(cause)),
            "delay": times_column(delay, plan.whole),
            "idle": times_column(idle, plan.whole),
            **_hosts(plan, host=rows.machine[path]),
            **({} if queued is None else {"queued": to_arrow(np.minimum(queued[path], delay))}),
        }
    )
