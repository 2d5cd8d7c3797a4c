"""How busy a plan keeps each host of a cluster: its cores, and its connection."""

from typing import NamedTuple

import numpy as np

from commsched._analysis.course import Course
from commsched._machines.replay.feeds import Feeds
from commsched._model.cluster import ClusterData
from commsched._runtime.arrays import Floats, Ints

DIRECTIONS = "sending", "receiving"  # what a host's uplink and its downlink do


class HostLoads(NamedTuple):
    """By host: the share that it uses of what it could do within the makespan."""

    cores: Floats
    sending: Floats
    receiving: Floats


class LinkSpans(NamedTuple):
    """The times in which an uplink or a downlink carries a steady number of transfers."""

    host: Ints
    direction: Ints  # into DIRECTIONS
    start: Floats
    end: Floats
    transfers: Ints


def _between_hosts(course: Course, feeds: Feeds) -> tuple[Feeds, tuple[Ints, Ints]]:
    """One for each result and host that fetches it, and their hosts by direction."""
    host = course.rows.host
    apart = np.flatnonzero(host[feeds.sender] != host[feeds.receiver])
    pair = (feeds.sender[apart].astype(np.int64) << 32) + host[feeds.receiver[apart]]
    chosen = apart[np.unique(pair, return_index=True)[1]]
    sent = Feeds(*(column[chosen] for column in feeds))
    return sent, (host[sent.sender], host[sent.receiver])


def loads_of(course: Course, cluster: ClusterData) -> HostLoads:
    """A connection that is not shared has no load."""
    rows, hosts, span = course.rows, cluster.n_hosts, course.plan.makespan or 1
    cores = np.bincount(rows.host, rows.end - rows.start, hosts) / cluster.cores / span
    if course.feeds is None or cluster.host_bandwidth is None:
        return HostLoads(cores, np.zeros(hosts), np.zeros(hosts))
    sent, ends = _between_hosts(course, course.feeds)
    sizes = (np.bincount(host, sent.size, hosts) for host in ends)
    return HostLoads(cores, *(size / cluster.host_bandwidth / span for size in sizes))


def busy_spans(course: Course, feeds: Feeds) -> LinkSpans:
    """By host, direction and time."""
    sent, ends = _between_hosts(course, feeds)
    links = [2 * host.astype(np.int64) + down for down, host in enumerate(ends)]
    link = np.concatenate(2 * links)
    time = np.concatenate([sent.began, sent.began, sent.passed, sent.passed])
    order = np.lexsort((time, link))
    link, time, count = link[order], time[order], np.where(order < len(order) // 2, 1, -1).cumsum()
    at = np.flatnonzero((count[:-1] > 0) & (time[1:] > time[:-1]))
    return LinkSpans(link[at] // 2, link[at] % 2, time[at], time[at + 1], count[at])
