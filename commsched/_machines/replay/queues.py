"""The results that each host has yet to fetch: those needed soonest first, and two from a sender.

A lane is a pair of a sender and a receiver. A transfer whose turn comes while its lane is full is
parked there, and one returns to the queue for each that ends. So none is passed over repeatedly.
"""

from typing import NamedTuple

import numpy as np

from commsched._machines.replay.rows import NONE
from commsched._machines.replay.wiring import Fetches
from commsched._runtime.arrays import Ints, ints
from commsched._runtime.heap import Heap, heap_from, new_heap, pop, push
from commsched._runtime.indexing import unsigned
from commsched._runtime.jit import inlined

FROM_ONE = 2


class _Heaps(NamedTuple):
    entries: Heap
    first: Ints
    size: Ints


class Queues(NamedTuple):
    waiting: _Heaps  # by host
    parked: _Heaps  # by lane
    under_way: Ints  # by lane
    lane: Ints  # by transfer
    last_lane: Ints  # by sender, while lanes are numbered


def new_queues(hosts: int, transfers: int) -> Queues:
    """`lay_out` completes them."""
    lanes = min(hosts * hosts, transfers)
    return Queues(
        _Heaps(new_heap(transfers), ints(hosts + 1), ints(hosts)),
        _Heaps(new_heap(transfers), ints(lanes + 1), ints(lanes)),
        ints(lanes),
        np.empty(transfers, np.int32),
        np.full(hosts, NONE, np.int32),
    )


@inlined
def lay_out(queues: Queues, transfers: Fetches) -> None:
    """Number the lanes, and give each heap room for all its transfers."""
    first, by_host = queues.waiting.first, queues.waiting.entries.item
    for transfer in range(len(queues.lane)):
        first[transfers.to_host[transfer]] += 1
    for host in range(1, len(first)):
        first[host] += first[host - 1]
    for transfer in range(len(queues.lane)):
        host = transfers.to_host[transfer]
        first[host] -= 1
        by_host[unsigned(first[host])] = transfer
    lanes = 0
    for host in range(len(first) - 1):
        first_lane = lanes
        for transfer in by_host[first[host] : first[host + 1]]:
            sender = transfers.from_host[transfer]
            if queues.last_lane[sender] < first_lane:
                queues.last_lane[sender] = lanes
                lanes += 1
            queues.lane[unsigned(transfer)] = queues.last_lane[sender]
            queues.parked.first[unsigned(queues.last_lane[sender]) + 1] += 1
    for lane in range(lanes):
        queues.parked.first[lane + 1] += queues.parked.first[lane]


@inlined
def _add(heaps: _Heaps, which: int, key: float, transfer: int) -> None:
    heap = heap_from(heaps.entries, heaps.first[which])
    heaps.size[which] = push(heap, heaps.size[which], key, transfer)


@inlined
def _take(heaps: _Heaps, which: int) -> tuple[float, int]:
    heap = heap_from(heaps.entries, heaps.first[which])
    key, transfer = heap.key[0], unsigned(heap.item[0])
    heaps.size[which] = pop(heap, heaps.size[which])
    return key, transfer


@inlined
def offer(queues: Queues, transfers: Fetches, transfer: int) -> None:
    key = float(transfers.first_user[transfer]) * len(queues.lane) + transfer
    _add(queues.waiting, transfers.to_host[transfer], key, transfer)


@inlined
def next_to_fetch(queues: Queues, host: int) -> int:
    """The transfer that the host begins now, or NONE."""
    while queues.waiting.size[host]:
        key, transfer = _take(queues.waiting, host)
        lane = unsigned(queues.lane[transfer])
        if queues.under_way[lane] < FROM_ONE:
            queues.under_way[lane] += 1
            return transfer
        _add(queues.parked, lane, key, transfer)
    return NONE


@inlined
def note_fetched(queues: Queues, host: int, transfer: int) -> None:
    lane = unsigned(queues.lane[transfer])
    queues.under_way[lane] -= 1
    if queues.parked.size[lane]:
        key, parked = _take(queues.parked, lane)
        _add(queues.waiting, host, key, parked)
