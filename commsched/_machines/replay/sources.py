"""Which copy feeds each input, by a plan's times.

A row reads the copy on its own site that ended last before it starts. If there is none, the result
comes from the copy that delivers first, and of equals from the lowest machine.
"""

from typing import NamedTuple

import numpy as np

from commsched._machines.replay.network import Network, SitedRows, transfer_time
from commsched._machines.replay.rows import NONE
from commsched._model.edges import parent_at, parent_edges
from commsched._runtime.arrays import Floats, Ints, ints
from commsched._runtime.control import Run, stopped
from commsched._runtime.indexing import between, unsigned
from commsched._runtime.jit import inlined, kernel
from commsched._runtime.sorting import grouped_order


class Sources(NamedTuple):
    """By input: those of each row in turn, in the order of its job's parents."""

    first: Ints  # int64, by row, and one more: its first input
    row: Ints  # NONE if the parent never runs
    delay: Floats  # from that row's end until the input is there

    def readers(self) -> Ints:
        return np.repeat(np.arange(len(self.first) - 1, dtype=np.int32), np.diff(self.first))


class CopyIndex(NamedTuple):
    """`only` is by job. For a job with several rows it is `-2 - n`, where `n` numbers such jobs."""

    only: Ints  # its one row, or NONE
    first: Ints  # by n, and one more: into `rows`
    rows: Ints  # by n, site and end
    earliest: Ints  # by n: its row that ends first


class _LastSearch(NamedTuple):
    """By n. Where links differ any copy may be nearest, so like questions are answered once."""

    site: Ints
    edge: Ints
    sender: Ints


def index_copies(rows: SitedRows, n_jobs: int) -> CopyIndex:
    only = np.full(n_jobs, NONE, np.int32)
    only[rows.job] = np.arange(len(rows.job), dtype=np.int32)
    if len(rows.job) == n_jobs and only.min(initial=0) != NONE:
        return CopyIndex(only, ints(1), ints(0), ints(0))
    count = np.bincount(rows.job, minlength=n_jobs)
    copied = np.flatnonzero(count > 1)
    only[copied] = -2 - np.arange(len(copied))
    listed = np.flatnonzero(only[rows.job] < NONE).astype(np.int32)
    listed = listed[np.argsort(rows.end[listed], kind="stable")]
    listed = listed[grouped_order(rows.site[listed], int(rows.site.max(initial=0)) + 1)]
    listed = listed[grouped_order(-2 - only[rows.job[listed]], len(copied))]
    first = np.append(0, np.cumsum(count[copied])).astype(np.int32)
    index = CopyIndex(only, first, listed, listed[first[:-1]])
    _note_earliest(rows.end, index)
    return index


@kernel
def _note_earliest(end: Floats, index: CopyIndex) -> None:
    for n in range(len(index.earliest)):
        for at in between(index.first[n], index.first[n + 1]):
            if end[index.rows[at]] < end[index.earliest[n]]:
                index.earliest[n] = index.rows[at]


@inlined
def copy_at_hand(rows: SitedRows, index: CopyIndex, job: int, reader: int) -> int:
    """The job's copy on the reader's site that ended last before it starts, or NONE."""
    site, now = rows.site[reader], rows.start[reader] + rows.tolerance * rows.start[reader]
    copy = index.only[job]
    if copy < NONE:
        low, high = index.first[unsigned(-2 - copy)], index.first[unsigned(-1 - copy)] - 1
        while low < high:
            middle = (low + high + 1) >> 1
            other = unsigned(index.rows[unsigned(middle)])
            if rows.site[other] < site or (rows.site[other] == site and rows.end[other] <= now):
                low = middle
            else:
                high = middle - 1
        copy = index.rows[unsigned(low)]
    if copy != NONE and rows.site[unsigned(copy)] == site and rows.end[unsigned(copy)] <= now:
        return copy
    return NONE


@inlined
def _cost_alike(network: Network, edge: int, other: int) -> bool:
    if len(network.own_delay) and network.own_delay[edge] != network.own_delay[other]:
        return False
    return len(network.size) == 0 or network.size[edge] == network.size[other]


@inlined
def _first_to_deliver(
    network: Network, rows: SitedRows, index: CopyIndex, last: _LastSearch, edge: int, reader: int
) -> int:
    n = unsigned(-2 - index.only[parent_at(network, edge)])
    if len(last.site) == 0:
        return index.earliest[n]
    if last.site[n] != rows.site[reader] or not _cost_alike(network, edge, last.edge[n]):
        last.site[n], last.edge[n], last.sender[n] = rows.site[reader], edge, index.earliest[n]
        soonest = np.inf
        for at in between(index.first[n], index.first[n + 1]):
            copy = unsigned(index.rows[at])
            time = rows.end[copy] + transfer_time(network, rows, edge, copy, reader)
            if time < soonest:
                last.sender[n], soonest = copy, time
    return last.sender[n]


@kernel
def _find(
    network: Network,
    rows: SitedRows,
    index: CopyIndex,
    last: _LastSearch,
    into: Sources,
    watch: Ints,
) -> None:
    at = 0
    for reader in range(len(rows.job)):
        if stopped(watch, reader):
            return
        for edge in parent_edges(network, rows.job[reader]):
            parent = parent_at(network, edge)
            source = index.only[parent]
            if source < NONE:
                source = copy_at_hand(rows, index, parent, reader)
                if source == NONE:
                    source = _first_to_deliver(network, rows, index, last, edge, reader)
            into.row[at], into.delay[at] = source, 0.0
            if source != NONE:
                into.delay[at] = transfer_time(network, rows, edge, unsigned(source), reader)
            at += 1
        into.first[reader + 1] = at


def find_sources(network: Network, rows: SitedRows, run: Run) -> Sources:
    index = index_copies(rows, len(network.parent_start) - 1)
    inputs = int(np.diff(network.parent_start)[rows.job].sum(dtype=np.int64))
    found = Sources(np.zeros(len(rows.job) + 1, np.int64), ints(inputs), np.empty(inputs))
    links_differ = network.stride or len(network.connection)
    last = _LastSearch(*np.full((3, len(index.earliest) if links_differ else 0), NONE, np.int32))
    with run.step("transfers", len(rows.job)) as watch:
        _find(network, rows, index, last, found, watch)
    return found
