"""How results travel in a finished schedule: its transfers, and the chain that sets its makespan.

The replay's rule says which copy feeds each input. Where connections are shared, the simulation
says which copy sends, and when.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from commsched._analysis.course import Course
from commsched._analysis.resource_waits import resource_waits
from commsched._analysis.timeline import Timeline, slack_of
from commsched._machines.problem import grid_step, horizon_of
from commsched._machines.replay.feeds import Feeds
from commsched._machines.replay.network import SitedRows, of_plan
from commsched._machines.replay.sources import Sources, find_sources
from commsched._model.columns import text_array, times_column, to_arrow
from commsched._model.hosts import host_labels
from commsched._model.plan import Plan
from commsched._runtime.arrays import Flags, Floats, Ints, ints
from commsched._runtime.control import supervise
from commsched._runtime.jit import kernel
from commsched._runtime.sorting import grouped_order

_CAUSES = ("start", "machine", "input", "transfer", "resource")
_START, _MACHINE, _INPUT, _TRANSFER, _RESOURCE = range(5)
# Fractional durations and delays are each rounded up to a grid, which leaves gaps this small.
_ROUNDING_STEPS = 8


class Transfers(NamedTuple):
    sender: Ints  # rows of a timeline
    receiver: Ints
    delay: Floats


def _sources(course: Course) -> tuple[SitedRows, Sources]:
    """Between the rows of its timeline."""
    job, machine, _, start = course.rows[:4]
    network, rows = of_plan(replace(course.plan, job=job, machine=machine, start=start))
    return rows, supervise(lambda run: find_sources(network, rows, run))


def _transfers_alone(course: Course) -> Transfers:
    """Without most repeats, which would only slow the sorting down."""
    (rows, sources), machine = _sources(course), course.rows.machine
    reader = sources.readers()
    sent = np.flatnonzero(rows.site[sources.row] != rows.site[reader])
    sent = sent[grouped_order(sources.row[sent], len(machine))]
    sender, reader, delay = found = sources.row[sent], reader[sent], sources.delay[sent]
    is_new = np.arange(len(sent)) == 0
    for key in (sender, machine[reader], delay):
        is_new[1:] |= key[1:] != key[:-1]
    return Transfers(*(column[is_new] for column in found))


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
    _, rows, feeds = course
    if feeds is None:
        found = _transfers_alone(course)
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


class _LastWaits(NamedTuple):
    """For each row, the last thing that it has to wait for."""

    row: Ints  # -1 for nothing
    cause: Ints
    delay: Floats


@kernel
def _find_waits(rows: SitedRows, machine: Ints, sources: Sources, waits: _LastWaits) -> None:
    for row in range(len(rows.job)):
        before, cause, ready, delay = -1, _START, 0.0, 0.0
        if row > 0 and machine[row - 1] == machine[row]:
            before, cause, ready = row - 1, _MACHINE, rows.end[row - 1]
        for at in range(sources.first[row], sources.first[row + 1]):
            sender, cost = sources.row[at], sources.delay[at]
            if machine[sender] != machine[row] and rows.end[sender] + cost >= ready:
                before, ready, delay = sender, rows.end[sender] + cost, cost
                cause = _INPUT if rows.site[sender] == rows.site[row] else _TRANSFER
            elif cause == _MACHINE and rows.job[before] == rows.job[sender]:
                cause = _INPUT
        waits.row[row], waits.cause[row], waits.delay[row] = before, cause, delay


@kernel
def _walk_back(before: Ints, row: int, path: Ints) -> int:
    """Uses up `before`: within another tool's rounding, jobs of duration 0 may form a loop."""
    visited, length = -2, 0
    while row >= 0 and before[row] != visited:
        path[length] = row
        length += 1
        before[row], row = visited, before[row]
    return length


def _note_queues(rows: Timeline, feeds: Feeds, waits: _LastWaits) -> Floats:
    """Puts in the transfers that were the last to come. Returns each row's time in a queue."""
    last = np.flatnonzero(_are_sent(rows, feeds) & (feeds.arrives >= rows.start[feeds.receiver]))
    last = last[np.unique(feeds.receiver[last], return_index=True)[1]]
    row, sender, queued = feeds.receiver[last], feeds.sender[last], np.zeros(len(rows.job))
    waits.row[row], waits.cause[row], queued[row] = sender, _TRANSFER, feeds.queued[last]
    waits.delay[row] = feeds.arrives[last] - rows.end[sender]
    return queued


def _note_resources(course: Course, sources: Sources, waits: _LastWaits) -> tuple[pa.Array, Ints]:
    """Puts in the waits for resources. Returns their names, and each row's index into them."""
    plan, rows, _ = course
    ready = np.append(rows.end, 0.0)[waits.row] + waits.delay
    late = np.flatnonzero(rows.start > ready + slack_of(plan))
    found, which = resource_waits(plan, rows, sources, late), ints(len(ready))
    for at, (row, before, delay) in enumerate(found.values()):
        waits.row[row], waits.cause[row], waits.delay[row], which[row] = (
            before,
            _RESOURCE,
            delay,
            at,
        )
    return text_array([*found, ""]), which


def critical_path_table(course: Course) -> pa.Table:
    plan, rows, feeds = course
    size, (sited, sources), needs = len(rows.job), _sources(course), plan.dag.needs
    waits, path = _LastWaits(ints(size), ints(size), np.empty(size)), ints(size)
    supervise(lambda _: _find_waits(sited, rows.machine, sources, waits))
    queued = None if feeds is None else _note_queues(rows, feeds, waits)
    may_wait = plan.cluster is not None and (needs.held() or needs.output is not None)
    names, which = _note_resources(course, sources, waits) if may_wait else (None, path)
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
    resource = names and names.take(to_arrow(which[path], cause != _RESOURCE))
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
            **({"resource": resource} if may_wait else {}),
        }
    )
