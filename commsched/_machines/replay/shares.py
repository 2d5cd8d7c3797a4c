"""Max-min fair rates for the transfers under way, which are called flows.

A host's connection is two links: its uplink and its downlink. Each has a level: the rate that fills
it, if every flow gets that rate or the lower one to which it is held elsewhere. The rates are fair
once each flow has the least of its two levels and its own cap. A change makes a link find its level
again, and spreads only through the flows whose rates it alters.
"""

from typing import NamedTuple

import numpy as np

from commsched._machines.replay.worklist import Worklist, has_any, new_worklist, put, take
from commsched._runtime.arrays import Floats, Ints, ints
from commsched._runtime.indexing import unsigned
from commsched._runtime.jit import inlined

AT_ONCE = 4  # flows into one host; flow `f` goes to host `f // AT_ONCE`
_NOISE = 2.0**-42  # a rate that changes by less than this share is left as it is


class Shares(NamedTuple):
    # By link: 2 * host is an uplink, and the next its downlink.
    capacity: Floats
    level: Floats
    n_flows: Ints
    # A link's flows form a ring. A flow's two nodes are 2 * flow and the next. The links' follow.
    link: Ints
    next: Ints
    previous: Ints
    # By flow.
    cap: Floats
    rate: Floats
    left: Floats  # the size that had yet to pass...
    since: Floats  # ...at this time
    unsettled: Worklist  # links
    changed: Worklist  # hosts, into which a flow has begun or changed its rate


def new_shares(connection: Floats) -> Shares:
    hosts = len(connection)
    ring = np.arange(2 * (AT_ONCE + 1) * hosts, dtype=np.int32)
    cap, rate, left, since = np.zeros((4, AT_ONCE * hosts))
    return Shares(
        connection.repeat(2),
        np.full(2 * hosts, np.inf),
        ints(2 * hosts),
        ints(len(ring)),
        ring,
        ring.copy(),
        cap,
        rate,
        left,
        since,
        new_worklist(2 * hosts),
        new_worklist(hosts),
    )


@inlined
def _head(shares: Shares, link: int) -> int:
    return unsigned(2 * len(shares.rate) + link)


@inlined
def _join(shares: Shares, node: int, link: int) -> None:
    head = _head(shares, link)
    after = unsigned(shares.next[head])
    shares.link[node], shares.next[node], shares.previous[node] = link, after, head
    shares.next[head] = shares.previous[after] = node
    shares.n_flows[link] += 1
    put(shares.unsettled, link)


@inlined
def _leave(shares: Shares, node: int) -> None:
    link = unsigned(shares.link[node])
    before, after = unsigned(shares.previous[node]), unsigned(shares.next[node])
    shares.next[before], shares.previous[after] = after, before
    shares.n_flows[link] -= 1
    if shares.level[link] < np.inf:
        put(shares.unsettled, link)


@inlined
def open_flow(shares: Shares, flow: int, sender: int, size: float, cap: float, now: float) -> None:
    uplink, downlink = 2 * unsigned(sender), 2 * (flow // AT_ONCE) + 1
    shares.cap[flow], shares.left[flow], shares.since[flow] = cap, size, now
    shares.rate[flow] = min(cap, shares.level[uplink], shares.level[downlink])
    _join(shares, 2 * flow, uplink)
    _join(shares, 2 * flow + 1, downlink)
    put(shares.changed, flow // AT_ONCE)


@inlined
def close_flow(shares: Shares, flow: int) -> None:
    _leave(shares, 2 * flow)
    _leave(shares, 2 * flow + 1)


@inlined
def _held_to(shares: Shares, node: int) -> float:
    """The most that a flow's cap and its other link allow."""
    return min(shares.cap[node >> 1], shares.level[unsigned(shares.link[node ^ 1])])


@inlined
def _level(shares: Shares, link: int) -> float:
    """By Newton's method from the last level, which mostly takes one step. Infinite if not full."""
    head, capacity, count = _head(shares, link), shares.capacity[link], shares.n_flows[link]
    level, is_first_step = shares.level[link], True
    while True:
        free, used, below, above, node = 0, 0.0, 0.0, np.inf, unsigned(shares.next[head])
        while node != head:
            most = _held_to(shares, node)
            held, not_held = (most, np.inf) if most < level else (0.0, most)
            used, below, above = used + held, max(below, held), min(above, not_held)
            free += most >= level
            node = unsigned(shares.next[node])
        if free == 0 and used <= capacity:
            return np.inf
        found = max((capacity - used) / free if free else 0.0, capacity / count)
        if below <= found <= above:
            return found
        if found <= level and not is_first_step:
            return level  # only rounding can keep a later step from rising
        level, is_first_step = found, False


@inlined
def share_out(shares: Shares, now: float) -> None:
    while has_any(shares.unsettled):
        link = take(shares.unsettled)
        level = _level(shares, link)
        if level == shares.level[link]:
            continue
        shares.level[link], head = level, _head(shares, link)
        node = unsigned(shares.next[head])
        while node != head:
            flow, rate = node >> 1, min(level, _held_to(shares, node))
            if abs(rate - shares.rate[flow]) > _NOISE * rate:
                shares.left[flow] -= shares.rate[flow] * (now - shares.since[flow])
                shares.rate[flow], shares.since[flow] = rate, now
                put(shares.unsettled, shares.link[node ^ 1])
                put(shares.changed, flow // AT_ONCE)
            node = unsigned(shares.next[node])
