"""What each row waits for: the row before it, copies on its host, and transfers from others.

The plan's own times settle this, before anything runs.
"""

from typing import NamedTuple

import numpy as np

from commsched._machines.platform import Platform, link_index, time_between_hosts
from commsched._machines.problem import Problem
from commsched._machines.replay.rows import NONE, PlannedRows
from commsched._model.edges import child_at, child_edges
from commsched._runtime.arrays import Floats, Ints, ints
from commsched._runtime.control import Run, stopped
from commsched._runtime.indexing import unsigned
from commsched._runtime.jit import inlined, kernel

_IN_TIME = 1 + 1e-9  # allows for the rounding in another tool's times


class Fetches(NamedTuple):
    """One for each result and host that fetches it, by job."""

    sender: Ints  # a row
    first_user: Ints  # a row, on the host that fetches
    from_host: Ints
    to_host: Ints
    size: Floats
    first_wait: Ints
    next_sent: Ints  # by the same row


class WaitLists(NamedTuple):
    """Linked lists of the rows that wait for one row or transfer."""

    row: Ints
    edge: Ints
    next: Ints


class Wiring(NamedTuple):
    transfers: Fetches
    waits: WaitLists
    # By row.
    host: Ints
    n_waits: Ints  # the row before it counts too
    next_on_machine: Ints
    first_wait: Ints  # on its own host
    first_sent: Ints


class _CopyMarks(NamedTuple):
    first_copy: Ints  # by job
    next_edge: Ints  # by job: parents rise, so its edges are met in their order
    next_copy: Ints  # by row
    # Each holds the latest that was seen, which may be of an earlier job.
    on_machine: Ints  # a first copy
    on_host: Ints  # a first copy
    sent_to: Ints  # by host: a transfer


@inlined
def rate_alone(platform: Platform, from_host: int, to_host: int) -> float:
    link = platform.bandwidth[link_index(platform.stride, from_host, to_host)]
    return min(
        link, platform.connection[unsigned(from_host)], platform.connection[unsigned(to_host)]
    )


@inlined
def _link_rows(rows: PlannedRows, platform: Platform, wiring: Wiring, scratch: _CopyMarks) -> None:
    for row in range(len(rows.job) - 1, -1, -1):
        job, machine = unsigned(rows.job[row]), unsigned(rows.machine[row])
        wiring.host[row] = platform.host[machine]
        scratch.next_copy[row], scratch.first_copy[job] = scratch.first_copy[job], row
        after = wiring.next_on_machine[row] = scratch.on_machine[machine]
        scratch.on_machine[machine] = row
        if after != NONE:
            wiring.n_waits[unsigned(after)] = 1


@inlined
def _is_earlier_copy(rows: PlannedRows, copy: int, job: int, row: int) -> bool:
    return 0 <= copy < row and rows.job[unsigned(copy)] == job


@inlined
def _note_copies(rows: PlannedRows, wiring: Wiring, scratch: _CopyMarks, job: int) -> None:
    copy = scratch.first_copy[job]
    while copy != NONE:
        machine, host = unsigned(rows.machine[copy]), unsigned(wiring.host[copy])
        if not _is_earlier_copy(rows, scratch.on_machine[machine], job, copy):
            scratch.on_machine[machine] = copy
        if not _is_earlier_copy(rows, scratch.on_host[host], job, copy):
            scratch.on_host[host] = copy
        copy = scratch.next_copy[copy]


@inlined
def _best_sender(
    rows: PlannedRows,
    platform: Platform,
    wiring: Wiring,
    scratch: _CopyMarks,
    job: int,
    row: int,
    size: float,
) -> int:
    """Of the earlier copies on other hosts, the one that the plan would have deliver first."""
    copy, to_host = scratch.first_copy[job], wiring.host[unsigned(row)]
    if scratch.next_copy[unsigned(copy)] == NONE:
        return copy if copy < row else NONE
    best, earliest = NONE, np.inf
    while 0 <= copy < row:
        host = wiring.host[copy]
        if host != to_host:
            delay = platform.delay[link_index(platform.stride, host, to_host)]
            time = rows.end[copy] + delay + size / rate_alone(platform, host, to_host)
            if best == NONE or time < earliest:
                best, earliest = copy, time
        copy = scratch.next_copy[copy]
    return best


@inlined
def _copy_beside(
    rows: PlannedRows,
    platform: Platform,
    wiring: Wiring,
    scratch: _CopyMarks,
    job: int,
    row: int,
    edge: int,
) -> int:
    """The copy on the row's host that feeds it: unless it is late, and another host is quicker."""
    host = unsigned(wiring.host[row])
    near = scratch.on_host[host]
    if not _is_earlier_copy(rows, near, job, row):
        return NONE
    if scratch.next_copy[unsigned(scratch.first_copy[job])] == NONE:
        return near
    time = rows.end[unsigned(near)] + time_between_hosts(platform, edge, host, host)
    if time <= rows.start[row] * _IN_TIME:
        return near
    far = _best_sender(rows, platform, wiring, scratch, job, row, platform.size[edge])
    if far == NONE:
        return near
    sent = rows.end[far] + time_between_hosts(platform, edge, wiring.host[far], host)
    return near if time <= sent else NONE


@inlined
def _add_wait(wiring: Wiring, wait: int, row: int, edge: int, first: Ints, of: int) -> None:
    wiring.waits.row[wait], wiring.waits.edge[wait] = row, edge
    wiring.waits.next[wait], first[unsigned(of)] = first[unsigned(of)], wait
    wiring.n_waits[row] += 1


@kernel
def _wire(
    problem: Problem, rows: PlannedRows, wiring: Wiring, scratch: _CopyMarks, watch: Ints
) -> int:
    """Returns how many transfers there are."""
    platform: Platform = problem.platform  # type: ignore[assignment]
    transfers, n_transfers, n_waits = wiring.transfers, 0, 0
    _link_rows(rows, platform, wiring, scratch)
    for job in range(len(problem.duration)):
        if stopped(watch, job):
            break
        _note_copies(rows, wiring, scratch, job)
        first_transfer = n_transfers
        for child_edge in child_edges(problem, job):
            child = child_at(problem, child_edge)
            edge, copy = unsigned(scratch.next_edge[child]), scratch.first_copy[child]
            scratch.next_edge[child] += 1
            while copy != NONE:
                row, copy = unsigned(copy), scratch.next_copy[unsigned(copy)]
                if _is_earlier_copy(rows, scratch.on_machine[rows.machine[row]], job, row):
                    continue
                near = _copy_beside(rows, platform, wiring, scratch, job, row, edge)
                if near != NONE:
                    _add_wait(wiring, n_waits, row, edge, wiring.first_wait, near)
                else:
                    host = unsigned(wiring.host[row])
                    if scratch.sent_to[host] < first_transfer:
                        scratch.sent_to[host] = new = n_transfers
                        transfers.first_user[new], transfers.size[new] = row, 0.0
                        transfers.first_wait[new], transfers.to_host[new] = NONE, host
                        n_transfers += 1
                    sent = unsigned(scratch.sent_to[host])
                    transfers.first_user[sent] = min(transfers.first_user[sent], row)
                    transfers.size[sent] = max(transfers.size[sent], platform.size[edge])
                    _add_wait(wiring, n_waits, row, edge, transfers.first_wait, sent)
                n_waits += 1
        for sent in range(first_transfer, n_transfers):
            user, size = transfers.first_user[sent], transfers.size[sent]
            sender = _best_sender(rows, platform, wiring, scratch, job, user, size)
            if sender == NONE:
                raise ValueError("a row starts before every copy of one of its inputs")
            transfers.sender[sent], transfers.from_host[sent] = sender, wiring.host[sender]
            transfers.next_sent[sent], wiring.first_sent[sender] = wiring.first_sent[sender], sent
    return n_transfers


def wired(problem: Problem, rows: PlannedRows, run: Run) -> Wiring:
    platform = problem.platform
    assert platform is not None
    n_jobs, n_rows, room = len(problem.duration), len(rows.job), len(problem.parents)
    if n_rows > n_jobs:
        room = int(np.diff(problem.parent_start)[rows.job].sum())
    ends, lists, waits = (np.empty((count, room), np.int32) for count in (4, 2, 3))
    transfers = Fetches._make([*ends, np.empty(room), *lists])
    host, next_copy, *by_row = np.full((5, n_rows), NONE, np.int32)
    wiring = Wiring(transfers, WaitLists(*waits), host, ints(n_rows), *by_row)
    scratch = _CopyMarks(
        np.full(n_jobs, NONE, np.int32),
        problem.parent_start.copy(),
        next_copy,
        *np.full((3, max(problem.machines, len(platform.connection))), NONE, np.int32),
    )
    with run.step("simulating", n_jobs) as watch:
        n_transfers = _wire(problem, rows, wiring, scratch, watch)
    return wiring._replace(transfers=Fetches(*(column[:n_transfers] for column in transfers)))
