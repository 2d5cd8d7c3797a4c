"""Each input that a row took from another machine in a simulation, with its times."""

from typing import NamedTuple

import numpy as np

from commsched._machines.platform import Platform, on_grid, time_between_hosts
from commsched._machines.replay.events import Times, delay_after
from commsched._machines.replay.rows import NONE
from commsched._machines.replay.wiring import Wiring, rate_alone
from commsched._runtime.arrays import Floats, Ints
from commsched._runtime.jit import inlined, kernel


class Feeds(NamedTuple):
    sender: Ints  # rows
    receiver: Ints
    size: Floats  # between hosts, that of the whole transfer
    began: Floats  # when its first byte left
    passed: Floats  # and its last
    arrives: Floats
    queued: Floats  # how much later it arrives than it would alone


@inlined
def _list_within_hosts(platform: Platform, wiring: Wiring, times: Times, into: Feeds) -> int:
    count = 0
    for row in range(len(wiring.host)):
        host, wait = wiring.host[row], wiring.first_wait[row]
        while wait != NONE:
            edge = wiring.waits.edge[wait]
            into.sender[count], into.receiver[count] = row, wiring.waits.row[wait]
            into.size[count], into.queued[count] = platform.size[edge], 0.0
            into.began[count] = into.passed[count] = times.end[row]
            into.arrives[count] = times.end[row] + time_between_hosts(platform, edge, host, host)
            count, wait = count + 1, wiring.waits.next[wait]
    return count


@kernel
def _list(platform: Platform, wiring: Wiring, times: Times, into: Feeds) -> int:
    count, transfers = _list_within_hosts(platform, wiring, times, into), wiring.transfers
    for sent in range(len(transfers.size)):
        row, size, wait = transfers.sender[sent], transfers.size[sent], transfers.first_wait[sent]
        source, target = transfers.from_host[sent], transfers.to_host[sent]
        alone = times.end[row] + on_grid(platform, size / rate_alone(platform, source, target))
        while wait != NONE:
            into.sender[count], into.receiver[count] = row, wiring.waits.row[wait]
            into.size[count], into.queued[count] = size, times.passed[sent] - alone
            into.began[count], into.passed[count] = times.began[sent], times.passed[sent]
            delay = delay_after(platform, wiring.waits.edge[wait], source, target)
            into.arrives[count] = times.passed[sent] + delay
            count, wait = count + 1, wiring.waits.next[wait]
    return count


def feeds_of(platform: Platform, wiring: Wiring, times: Times) -> Feeds:
    room = len(wiring.waits.row)
    feeds = Feeds(*np.empty((2, room), np.int32), *np.empty((5, room)))
    count = _list(platform, wiring, times, feeds)
    return Feeds(*(column[:count] for column in feeds))


def shifted(feeds: Feeds, by: Floats) -> Feeds:
    """After each row has been moved `by` some time."""
    moved = {
        name: getattr(feeds, name) + by[feeds.sender] for name in ("began", "passed", "arrives")
    }
    return feeds._replace(**moved)
