"""Carrying a plan out on shared connections, from one end of a row or transfer to the next."""

from typing import NamedTuple

import numpy as np

from commsched._machines.costs import platform_of
from commsched._machines.platform import (
    NEVER,
    Platform,
    link_index,
    on_grid,
    time_at_speed,
    time_between_hosts,
)
from commsched._machines.problem import Problem
from commsched._machines.replay.admission import Admission, admit, admitted, new_admission
from commsched._machines.replay.queues import (
    Queues,
    lay_out,
    new_queues,
    next_to_fetch,
    note_fetched,
    offer,
)
from commsched._machines.replay.rows import NONE, PlannedRows
from commsched._machines.replay.shares import (
    AT_ONCE,
    Shares,
    close_flow,
    new_shares,
    open_flow,
    share_out,
)
from commsched._machines.replay.wiring import Fetches, Wiring, rate_alone
from commsched._machines.replay.worklist import Worklist, has_any, new_worklist, put, take
from commsched._runtime.arrays import Floats, Ints, ints
from commsched._runtime.control import Run, stopped
from commsched._runtime.heap import Heap, new_heap, pop, push
from commsched._runtime.indexing import unsigned
from commsched._runtime.jit import inlined, kernel
from commsched._runtime.sorting import grouped_order
from commsched._runtime.tournament import Tournament, set_key

# Events this close are one instant, so that rounding does not decide what is fetched next.
_INSTANT, _INSTANT_STEPS = 1 + 2.0**-40, 64
_FASTEST = 2.0**900  # in place of an infinite rate


class Times(NamedTuple):
    start: Floats  # by row
    end: Floats
    began: Floats  # by transfer: when its first byte left
    passed: Floats  # and its last. Delays come after that.


class _RowTimes(NamedTuple):
    """Of the rows. Helpers take small tuples like this one, which keeps compiling short."""

    start: Floats
    end: Floats  # until it starts, how long it takes
    n_waits: Ints
    running: Heap  # by their ends
    n_running: Ints
    # Where resources are scarce, a row also waits for the one before it on its host to get its own.
    next_on_host: Ints  # empty elsewhere
    unadmitted: Worklist  # hosts
    turn: Ints  # by host: the row that waits for resources alone
    host: Ints


class _Flows(NamedTuple):
    transfer: Ints  # by flow, or NONE
    due: Floats  # by flow: when it will end at its rate
    next_due: Tournament  # hosts, by the first end of a flow into them
    may_fetch: Worklist  # hosts


@inlined
def _start_row(clock: _RowTimes, row: int) -> None:
    clock.end[row] += clock.start[row]
    clock.n_running[0] = push(clock.running, clock.n_running[0], clock.end[row], row)


@inlined
def _release(clock: _RowTimes, row: int, time: float) -> None:
    """One thing that the row waits for is there at `time`."""
    row = unsigned(row)
    clock.start[row] = max(clock.start[row], time)
    clock.n_waits[row] -= 1
    if clock.n_waits[row] == 0:
        if len(clock.next_on_host):
            clock.turn[clock.host[row]] = row
            put(clock.unadmitted, clock.host[row])
        else:
            _start_row(clock, row)


@inlined
def _admit_rows(
    problem: Problem, rows: PlannedRows, clock: _RowTimes, admission: Admission | None
) -> None:
    if admission is None:
        return
    while has_any(clock.unadmitted):
        row = unsigned(clock.turn[take(clock.unadmitted)])
        job, machine, span = rows.job[row], rows.machine[row], clock.end[row]
        start = clock.start[row] = admitted(
            problem, admission, job, machine, clock.start[row], span
        )
        admit(problem, admission, job, machine, start, start + span)
        _start_row(clock, row)
        if clock.next_on_host[row] != NONE:
            _release(clock, clock.next_on_host[row], start)


@inlined
def _end_row(platform: Platform, wiring: Wiring, clock: _RowTimes) -> int:
    """Ends the running row that is first to, and returns it."""
    now, row = clock.running.key[0], unsigned(clock.running.item[0])
    clock.n_running[0] = pop(clock.running, clock.n_running[0])
    if wiring.next_on_machine[row] != NONE:
        _release(clock, wiring.next_on_machine[row], now)
    host, wait, waits = wiring.host[row], wiring.first_wait[row], wiring.waits
    while wait != NONE:
        there = now + time_between_hosts(platform, waits.edge[wait], host, host)
        _release(clock, waits.row[wait], there)
        wait = waits.next[wait]
    return row


@inlined
def delay_after(platform: Platform, edge: int, from_host: int, to_host: int) -> float:
    """From the passing of a transfer's last byte until the input along an edge is there."""
    delay = platform.delay[link_index(platform.stride, from_host, to_host)]
    return delay + platform.own_delay[unsigned(edge)] if len(platform.own_delay) else delay


@inlined
def _deliver(
    platform: Platform, wiring: Wiring, clock: _RowTimes, transfer: int, passed: float
) -> None:
    transfers, waits = wiring.transfers, wiring.waits
    source, target = transfers.from_host[transfer], transfers.to_host[transfer]
    wait = transfers.first_wait[transfer]
    while wait != NONE:
        there = passed + delay_after(platform, waits.edge[wait], source, target)
        _release(clock, waits.row[wait], there)
        wait = waits.next[wait]


@inlined
def _note_first_due(flows: _Flows, host: int) -> None:
    first = np.inf
    for flow in range(AT_ONCE * host, AT_ONCE * (host + 1)):
        first = min(first, flows.due[flow])
    if first != flows.next_due.key[len(flows.next_due.key) // 2 + host]:
        set_key(flows.next_due, host, first)


@inlined
def _fetch(
    platform: Platform,
    transfers: Fetches,
    times: Times,
    network: tuple[_Flows, Queues, Shares],
    now: float,
) -> None:
    """Fill the free places of the hosts where something happened."""
    flows, queues, shares = network
    while has_any(flows.may_fetch):
        host = take(flows.may_fetch)
        for flow in range(AT_ONCE * host, AT_ONCE * (host + 1)):
            if flows.transfer[flow] == NONE:
                flows.transfer[flow] = transfer = next_to_fetch(queues, host)
                if transfer == NONE:
                    break
                sender, size = transfers.from_host[transfer], transfers.size[transfer]
                cap = rate_alone(platform, sender, host)
                # Until it ends, `passed` is the earliest end, which no rounding may undercut.
                times.began[transfer] = now
                times.passed[transfer] = now + on_grid(platform, size / cap)
                open_flow(shares, flow, sender, size, min(cap, _FASTEST), now)


@inlined
def _update_dues(flows: _Flows, shares: Shares, now: float) -> None:
    while has_any(shares.changed):
        host = take(shares.changed)
        for flow in range(AT_ONCE * host, AT_ONCE * (host + 1)):
            if flows.transfer[flow] != NONE and shares.since[flow] == now:
                flows.due[flow] = min(now + shares.left[flow] / shares.rate[flow], NEVER)
        _note_first_due(flows, host)


@kernel
def _begin(
    platform: Platform, rows: PlannedRows, transfers: Fetches, clock: _RowTimes, queues: Queues
) -> None:
    lay_out(queues, transfers)
    for row in range(len(rows.job)):
        clock.end[row] = time_at_speed(platform, rows.job[row], rows.machine[row])
        clock.n_waits[row] += 1
        _release(clock, row, 0.0)


@kernel
def _carry_out(
    problem: Problem,
    plan: tuple[PlannedRows, Wiring],
    times: Times,
    hosts: tuple[_RowTimes, Admission | None],
    network: tuple[_Flows, Queues, Shares],
    watch: Ints,
) -> None:
    (rows, wiring), (clock, admission), (flows, queues, shares) = plan, hosts, network
    platform, transfers, now, done = platform_of(problem), wiring.transfers, 0.0, 0
    while not stopped(watch, done):
        _admit_rows(problem, rows, clock, admission)
        row_ends = clock.running.key[0] if clock.n_running[0] else np.inf
        time = min(row_ends, flows.next_due.key[1])
        if time > now * _INSTANT + _INSTANT_STEPS * platform.step and has_any(flows.may_fetch):
            _fetch(platform, transfers, times, network, now)
            share_out(shares, now)
            _update_dues(flows, shares, now)
        elif time == np.inf:
            return
        elif time == row_ends:
            now, done = max(now, time), done + 1
            sent = wiring.first_sent[_end_row(platform, wiring, clock)]
            while sent != NONE:
                offer(queues, transfers, unsigned(sent))
                put(flows.may_fetch, transfers.to_host[sent])
                sent = transfers.next_sent[sent]
        else:
            now, host = max(now, on_grid(platform, time)), unsigned(flows.next_due.item[1])
            for flow in range(AT_ONCE * host, AT_ONCE * (host + 1)):
                if flows.due[flow] == time:
                    transfer = unsigned(flows.transfer[flow])
                    flows.transfer[flow], flows.due[flow] = NONE, np.inf
                    times.passed[transfer] = max(now, times.passed[transfer])
                    close_flow(shares, flow)
                    note_fetched(queues, host, transfer)
                    _deliver(platform, wiring, clock, transfer, times.passed[transfer])
            _note_first_due(flows, host)
            put(flows.may_fetch, host)


def _queue_by_host(wiring: Wiring, hosts: int) -> Ints:
    """Makes each row wait for the one before it on its host. Returns the next of each."""
    order = grouped_order(wiring.host, hosts)
    follows = wiring.host[order[1:]] == wiring.host[order[:-1]]
    next_on_host = np.full(len(order), NONE, np.int32)
    next_on_host[order[:-1][follows]] = order[1:][follows]
    wiring.n_waits[order[1:][follows]] += 1
    return next_on_host


def shared_times(problem: Problem, rows: PlannedRows, wiring: Wiring, run: Run) -> Times:
    """Uses up `wiring.n_waits`. A row that never gets its resources starts at infinity."""
    platform, admission = platform_of(problem), new_admission(problem, rows.job, rows.machine)
    hosts, n_rows, n_transfers = len(platform.connection), len(rows.job), len(wiring.transfers.size)
    times = Times(np.zeros(n_rows), np.empty(n_rows), np.empty(n_transfers), np.empty(n_transfers))
    leaves = 1 << (hosts - 1).bit_length()
    next_on_host = ints(0) if admission is None else _queue_by_host(wiring, hosts)
    running, turns = (new_heap(len(platform.host)), ints(1)), (new_worklist(hosts), ints(hosts))
    clock = _RowTimes(*times[:2], wiring.n_waits, *running, next_on_host, *turns, wiring.host)
    flows = _Flows(
        np.full(AT_ONCE * hosts, NONE, np.int32),
        np.full(AT_ONCE * hosts, np.inf),
        Tournament(np.full(2 * leaves, np.inf), np.arange(-leaves, leaves, dtype=np.int32)),
        new_worklist(hosts),
    )
    queues, shares = new_queues(hosts, n_transfers), new_shares(platform.connection)
    _begin(platform, rows, wiring.transfers, clock, queues)
    with run.step("simulating", n_rows) as watch:
        _carry_out(
            problem, (rows, wiring), times, (clock, admission), (flows, queues, shares), watch
        )
    return times
