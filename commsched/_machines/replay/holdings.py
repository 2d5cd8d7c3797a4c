"""What each host holds over time: results, working memory and other resources.

A copy's result is on its host from the copy's start until its last reader there has ended, and
until it has arrived wherever it is sent. A host that receives it holds it from the sender's end
until its last reader there has ended.
"""

from typing import NamedTuple

import numpy as np

from commsched._machines.problem import Placement, Problem
from commsched._machines.replay.network import SitedRows, of_placement
from commsched._machines.replay.rows import NONE
from commsched._machines.replay.sources import Sources, find_sources
from commsched._runtime.arrays import Floats, Ints, ints
from commsched._runtime.control import Run
from commsched._runtime.indexing import unsigned
from commsched._runtime.jit import kernel
from commsched._runtime.sorting import grouped_order


class Holdings(NamedTuple):
    """Each is an amount that a host holds for a job, from `start` until just before `end`."""

    job: Ints
    host: Ints
    start: Floats
    end: Floats
    amount: Floats


class HeldResults(NamedTuple):
    made: Holdings  # by row
    received: Holdings  # one for each job and host
    read: Ints  # by input: which of them it reads, counting the received after the made


class _Receipts(NamedTuple):
    job: Ints
    host: Ints
    start: Floats
    end: Floats
    latest: Ints  # by job
    read: Ints


def joined(*parts: Holdings) -> Holdings:
    return parts[0] if len(parts) == 1 else Holdings(*map(np.concatenate, zip(*parts, strict=True)))


def held_while_running(rows: SitedRows, amount: Floats) -> Holdings:
    """By row. `amount` is by job."""
    return Holdings(rows.job, rows.host, rows.start, rows.end, amount[rows.job])


@kernel
def _follow_results(
    rows: SitedRows, sources: Sources, by_host: Ints, kept: Floats, receipts: _Receipts
) -> int:
    """Returns the number of receipts."""
    count = 0
    for reader in by_host:
        host, end = rows.host[unsigned(reader)], rows.end[unsigned(reader)]
        for at in range(sources.first[unsigned(reader)], sources.first[unsigned(reader) + 1]):
            if sources.row[at] == NONE:
                continue
            source = unsigned(sources.row[at])
            if rows.host[source] == host:
                kept[source] = max(kept[source], end)
                continue
            job, sent = unsigned(rows.job[source]), rows.end[source]
            kept[source] = max(kept[source], sent + sources.delay[at])
            receipt = receipts.latest[job]
            if receipt == NONE or receipts.host[unsigned(receipt)] != host:
                receipts.job[count], receipts.host[count], receipts.latest[job] = job, host, count
                receipts.start[count], receipts.end[count] = sent, end
                count += 1
            else:
                receipts.start[receipt] = min(receipts.start[receipt], sent)
                receipts.end[receipt] = max(receipts.end[receipt], end)
            receipts.read[at] = len(kept) + receipts.latest[job]
    return count


def held_results(rows: SitedRows, sources: Sources, output: Floats) -> HeldResults:
    kept, room = rows.end.copy(), len(sources.row)
    by_host = grouped_order(rows.host.copy(), int(rows.host.max(initial=0)) + 1)
    latest = np.full(len(output), NONE, np.int32)
    times = np.empty(room), np.empty(room)
    receipts = _Receipts(ints(room), ints(room), *times, latest, sources.row.copy())
    count = _follow_results(rows, sources, by_host, kept, receipts)
    job, host, start, end = (column[:count] for column in receipts[:4])
    made = held_while_running(rows, output)._replace(end=kept)
    return HeldResults(made, Holdings(job, host, start, end, output[job]), receipts.read)


def held_throughout(job: Ints, host: Ints, amount: Floats, hosts: int) -> Floats:
    """By host. A job counts once on a host, however many of its copies run there."""
    if np.bincount(job, minlength=1).max() > 1:
        pairs = np.sort(job.astype(np.int64) * hosts + host)
        job, host = np.divmod(pairs[np.diff(pairs, prepend=-1) > 0], hosts)
    return np.bincount(host, amount[job], hosts).astype(float)


@kernel
def _sweep(held: Holdings, change: Floats, slack: float, peak: Floats) -> None:
    """`held` is by host and start. Each is taken off at the first start that it does not reach."""
    size, past, level = len(held.host), 0, 0.0
    for at in range(size):
        host, end = held.host[at], held.end[at] - slack
        if at == past:
            level = 0.0
            while past < size and held.host[past] == host:
                past += 1
        level -= change[at]
        if end <= held.start[at]:
            continue
        last, stride = at, 1  # most are short, so gallop
        while last + stride < past and held.start[unsigned(last + stride)] < end:
            last += stride
            stride *= 2
        while stride > 1:
            stride >>= 1
            if last + stride < past and held.start[unsigned(last + stride)] < end:
                last += stride
        if last + 1 < past:
            change[unsigned(last + 1)] += held.amount[at]
        level += held.amount[at]
        peak[host] = max(peak[host], level)


def peaks(held: Holdings, hosts: int, slack: float = 0.0) -> Floats:
    """By host: the most that it holds at once. Overlaps of up to `slack` are rounding."""
    order = grouped_order(held.host.copy(), hosts)
    start, host = held.start[order], held.host[order]
    for each in np.unique(host[1:][(start[1:] < start[:-1]) & (host[1:] == host[:-1])]):
        part = slice(*np.searchsorted(host, np.array([each, each + 1], host.dtype)))
        within = np.argsort(start[part], kind="stable")
        order[part], start[part] = order[part][within], start[part][within]
    peak = np.zeros(hosts)
    in_turn = Holdings(ints(0), host, start, held.end[order], held.amount[order])
    _sweep(in_turn, np.zeros(len(order)), float(slack), peak)
    return peak


def peak_memory(
    problem: Problem,
    rows: Placement,
    run: Run,
    output: Floats,
    working: Floats | None = None,
    resident: Floats | None = None,
    host: Ints | None = None,
) -> Floats:
    """By the problem's hosts. The amounts are by job, and `host` is as for `of_placement`."""
    network, sited = of_placement(problem, rows, host)
    if problem.platform is not None:
        host = problem.platform.host
    hosts = problem.machines if host is None else int(host.max()) + 1
    parts = held_results(sited, find_sources(network, sited, run), output)[:2]
    running = () if working is None else (held_while_running(sited, working),)
    peak = peaks(joined(*parts, *running), hosts)
    return (
        peak if resident is None else peak + held_throughout(sited.job, sited.host, resident, hosts)
    )
