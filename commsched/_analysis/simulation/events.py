"""Carrying a plan out on shared connections, from one end of a row or transfer to the next."""

from typing import NamedTuple

import numpy as np

from commsched._analysis.simulation.queues import (
    Queues,
    lay_out,
    new_queues,
    next_to_fetch,
    note_fetched,
    offer,
    receiver_of,
    sender_of,
)
from commsched._analysis.simulation.rows import NONE, Rows
from commsched._analysis.simulation.shares import (
    AT_ONCE,
    Shares,
    close_flow,
    new_shares,
    open_flow,
    share_out,
)
from commsched._analysis.simulation.wiring import Wiring, rate_alone
from commsched._analysis.simulation.worklist import Worklist, has_any, new_worklist, put, take
from commsched._model.links import Links, link_index, on_grid, time_at_speed, time_between_hosts
from commsched._runtime.arrays import Floats, Ints, ints
from commsched._runtime.control import Run, stopped
from commsched._runtime.heap import Heap, new_heap, pop, push
from commsched._runtime.indexing import unsigned
from commsched._runtime.jit import inlined, kernel
from commsched._runtime.tournament import Tournament, set_key

# Events this close are one instant, so that rounding does not decide what is fetched next.
_INSTANT, _INSTANT_STEPS = 1 + 2.0**-40, 64
_FASTEST = 2.0**900  # in place of an infinite rate


class Times(NamedTuple):
    start: Floats  # by row
    end: Floats
    began: Floats  # by transfer: when its first byte left
    passed: Floats  # and its last. Delays come after that.


class _State(NamedTuple):
    running: Heap  # rows, by their ends
    n_running: Ints
    transfer: Ints  # by flow, or NONE
    due: Floats  # by flow: when it will end at its rate
    next_due: Tournament  # hosts, by the first end of a flow into them
    may_fetch: Worklist  # hosts


@inlined
def _release(
    links: Links, rows: Rows, wiring: Wiring, times: Times, state: _State, row: int, time: float
) -> None:
    """One thing that the row waits for is there at `time`."""
    times.start[row] = max(times.start[row], time)
    wiring.n_waits[row] -= 1
    if wiring.n_waits[row] == 0:
        end = times.start[row] + time_at_speed(links, rows.job[row], rows.machine[row])
        times.end[row] = end
        state.n_running[0] = push(state.running, state.n_running[0], end, row)


@inlined
def _end_row(
    links: Links, rows: Rows, wiring: Wiring, times: Times, state: _State, queues: Queues
) -> None:
    now, row = state.running.key[0], unsigned(state.running.item[0])
    state.n_running[0] = pop(state.running, state.n_running[0])
    if wiring.next_on_machine[row] != NONE:
        _release(links, rows, wiring, times, state, unsigned(wiring.next_on_machine[row]), now)
    host, wait, sent = wiring.host[row], wiring.first_wait[row], wiring.first_sent[row]
    while wait != NONE:
        there = now + time_between_hosts(links, wiring.waits.edge[wait], host, host)
        _release(links, rows, wiring, times, state, unsigned(wiring.waits.row[wait]), there)
        wait = wiring.waits.next[wait]
    while sent != NONE:
        offer(queues, wiring, unsigned(sent))
        put(state.may_fetch, receiver_of(wiring, sent))
        sent = wiring.transfers.next_sent[sent]


@inlined
def delay_after(links: Links, edge: int, from_host: int, to_host: int) -> float:
    """From the passing of a transfer's last byte until the input along an edge is there."""
    delay = links.delay[link_index(links.stride, from_host, to_host)]
    return delay + links.own_delay[unsigned(edge)] if len(links.own_delay) else delay


@inlined
def _deliver(
    links: Links, rows: Rows, wiring: Wiring, times: Times, state: _State, transfer: int
) -> None:
    source, target = sender_of(wiring, transfer), receiver_of(wiring, transfer)
    wait = wiring.transfers.first_wait[transfer]
    while wait != NONE:
        there = times.passed[transfer] + delay_after(links, wiring.waits.edge[wait], source, target)
        _release(links, rows, wiring, times, state, unsigned(wiring.waits.row[wait]), there)
        wait = wiring.waits.next[wait]


@inlined
def _note_first_due(state: _State, host: int) -> None:
    first = np.inf
    for flow in range(AT_ONCE * host, AT_ONCE * (host + 1)):
        first = min(first, state.due[flow])
    set_key(state.next_due, host, first)


@inlined
def _fetch(
    links: Links,
    wiring: Wiring,
    times: Times,
    state: _State,
    network: tuple[Queues, Shares],
    now: float,
) -> None:
    """Fill the free places of the hosts where something happened."""
    queues, shares = network
    while has_any(state.may_fetch):
        host = take(state.may_fetch)
        for flow in range(AT_ONCE * host, AT_ONCE * (host + 1)):
            if state.transfer[flow] == NONE:
                state.transfer[flow] = transfer = next_to_fetch(queues, host)
                if transfer == NONE:
                    break
                sender, size = sender_of(wiring, transfer), wiring.transfers.size[transfer]
                cap = rate_alone(links, sender, host)
                # Until it ends, `passed` is the earliest end, which no rounding may undercut.
                times.began[transfer] = now
                times.passed[transfer] = now + on_grid(links, size / cap)
                open_flow(shares, flow, sender, size, min(cap, _FASTEST), now)


@inlined
def _update_dues(links: Links, times: Times, state: _State, shares: Shares, now: float) -> None:
    while has_any(shares.changed):
        host = take(shares.changed)
        for flow in range(AT_ONCE * host, AT_ONCE * (host + 1)):
            if state.transfer[flow] != NONE and shares.since[flow] == now:
                due = on_grid(links, now + shares.left[flow] / shares.rate[flow])
                state.due[flow] = max(due, now, times.passed[unsigned(state.transfer[flow])])
        _note_first_due(state, host)


@kernel
def _carry_out(
    links: Links,
    rows: Rows,
    wiring: Wiring,
    times: Times,
    state: _State,
    network: tuple[Queues, Shares],
    watch: Ints,
) -> None:
    queues, shares = network
    lay_out(queues, wiring)
    for row in range(len(rows.job)):
        if wiring.n_waits[row] == 0:
            wiring.n_waits[row] = 1
            _release(links, rows, wiring, times, state, row, 0.0)
    now, done = 0.0, 0
    while not stopped(watch, done):
        row_ends = state.running.key[0] if state.n_running[0] else np.inf
        time = min(row_ends, state.next_due.key[1])
        if time > now * _INSTANT + _INSTANT_STEPS * links.step and has_any(state.may_fetch):
            _fetch(links, wiring, times, state, network, now)
            share_out(shares, now)
            _update_dues(links, times, state, shares, now)
        elif time == np.inf:
            return
        elif time == row_ends:
            now, done = time, done + 1
            _end_row(links, rows, wiring, times, state, queues)
        else:
            now, host = time, unsigned(state.next_due.item[1])
            for flow in range(AT_ONCE * host, AT_ONCE * (host + 1)):
                if state.due[flow] == now:
                    transfer = unsigned(state.transfer[flow])
                    state.transfer[flow], state.due[flow] = NONE, np.inf
                    times.passed[transfer] = now
                    close_flow(shares, flow)
                    note_fetched(queues, host, transfer)
                    _deliver(links, rows, wiring, times, state, transfer)
            _note_first_due(state, host)
            put(state.may_fetch, host)


def shared_times(links: Links, rows: Rows, wiring: Wiring, run: Run) -> Times:
    """Uses up `wiring.n_waits`."""
    hosts, n_rows, n_transfers = len(links.connection), len(rows.job), len(wiring.transfers.size)
    times = Times(np.zeros(n_rows), np.empty(n_rows), np.empty(n_transfers), np.empty(n_transfers))
    leaves = 1 << (hosts - 1).bit_length()
    state = _State(
        new_heap(len(links.host)),
        ints(1),
        np.full(AT_ONCE * hosts, NONE, np.int32),
        np.full(AT_ONCE * hosts, np.inf),
        Tournament(np.full(2 * leaves, np.inf), np.arange(-leaves, leaves, dtype=np.int32)),
        new_worklist(hosts),
    )
    network = new_queues(hosts, n_transfers), new_shares(links.connection)
    with run.step("simulating", n_rows) as watch:
        _carry_out(links, rows, wiring, times, state, network, watch)
    return times
