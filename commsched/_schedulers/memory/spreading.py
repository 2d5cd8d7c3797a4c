"""First hosts for an order, and the repeats with which each host keeps to its memory."""

from typing import NamedTuple

import numpy as np

from commsched._machines.limits import units_of
from commsched._machines.platform import NEVER, Platform, time_at_speed, time_between_hosts
from commsched._model.demands import FREE
from commsched._model.edges import parent_at, parent_edges
from commsched._model.graph import Lists, owners, transposed
from commsched._runtime.arrays import Floats, Ints, frozen, ints
from commsched._runtime.bits import bit
from commsched._runtime.control import Run, stopped
from commsched._runtime.jit import inlined, kernel
from commsched._runtime.sorting import grouped_order
from commsched._schedulers.memory.eviction import with_evictions
from commsched._schedulers.memory.sequences import NONE, Jobs

_HOSTS_TRIED = 64


class Spread(NamedTuple):
    """Jobs form subtrees, and each subtree goes to the host that has had least work."""

    grain: float  # the most work in a subtree
    transfer_weight: float  # how much work a transfer counts as, for each unit of its time
    weight: float  # of the results that a host holds; near 0 if it is to evict them instead


class _Spreading(NamedTuple):
    """By job, but where noted."""

    first_reader: Ints
    work: Floats  # of its subtree so far
    root: Ints
    member: Ints  # the subtree's jobs form a list from its root
    host: Ints
    present_on: Ints  # a mask of hosts
    unread: Ints
    unit: Ints
    unit_host: Ints
    resident: Ints
    room: Floats  # by host: the memory that is left
    load: Floats  # by host


@inlined
def _form_subtrees(
    jobs: Jobs, platform: Platform, state: _Spreading, order: Ints, grain: float
) -> None:
    """A job joins its first reader, if the same hosts can run both."""
    limits = platform.limits
    for job in order:
        for edge in parent_edges(jobs, job):
            parent = parent_at(jobs, edge)
            if state.first_reader[parent] != NONE:
                continue
            state.first_reader[parent], joins = job, state.work[job] + state.work[parent] <= grain
            for kind in range(platform.work.shape[1]):
                joins &= platform.work[parent, kind] < np.inf or platform.work[job, kind] == np.inf
            joins &= len(limits.pin) == 0 or limits.pin[parent] == FREE
            if joins and (len(limits.group) == 0 or limits.group[parent] == FREE):
                state.root[parent] = job
                state.work[job] += state.work[parent]
    for at in range(len(order) - 1, -1, -1):
        job = order[at]
        root = state.root[job] = state.root[state.root[job]]
        if root != job:
            state.member[job], state.member[root] = state.member[root], job


@inlined
def _weigh(
    jobs: Jobs, platform: Platform, state: _Spreading, root: int, host: int, transfer_weight: float
) -> tuple[float, float, float]:
    """What a subtree would lack of memory on a host; the host's load; and that with transfers."""
    job, work, sent, needed = root, 0.0, 0.0, 0
    resident, machine = 0, platform.first_machine[host]
    while job != NONE:
        work += time_at_speed(platform, job, machine)
        needed, resident = (
            max(needed, jobs.output[job] + jobs.working[job]),
            resident + state.resident[job],
        )
        for edge in parent_edges(jobs, job):
            parent = parent_at(jobs, edge)
            if state.host[parent] != NONE and not state.present_on[parent] & bit(host & 63):
                sent += time_between_hosts(platform, edge, state.host[parent], host)
        job = state.member[job]
    load = state.load[host] + work / (platform.first_machine[host + 1] - machine)
    lack = np.inf if work >= NEVER else float(max(needed + resident - state.room[host], 0))
    return lack, load, load + transfer_weight * sent


@inlined
def _choose_host(
    jobs: Jobs, platform: Platform, state: _Spreading, root: int, transfer_weight: float, first: int
) -> int:
    hosts, pin = len(state.load), platform.limits.pin
    bound = pin[root] if len(pin) and pin[root] != FREE else state.unit_host[state.unit[root]]
    best, least_lack, least, best_load, tried = 0, np.inf, np.inf, 0.0, 0
    for turn in range(hosts if bound == FREE else 1):
        host = (first + turn) % hosts if bound == FREE else bound
        lack, load, cost = _weigh(jobs, platform, state, root, host, transfer_weight)
        if lack < least_lack or (lack == least_lack and cost < least):
            best, least_lack, least, best_load = host, lack, cost, load
        tried += lack == 0
        if tried == _HOSTS_TRIED:
            break
    state.load[best], state.unit_host[state.unit[root]], job = best_load, best, root
    while job != NONE:
        state.host[job] = best
        state.present_on[job] |= bit(best & 63)
        state.room[best] -= state.resident[job]
        for edge in parent_edges(jobs, job):
            state.present_on[parent_at(jobs, edge)] |= bit(best & 63)
        job = state.member[job]
    return best


@kernel
def _spread(
    jobs: Jobs, platform: Platform, state: _Spreading, order: Ints, how: Spread, watch: Ints
) -> None:
    _form_subtrees(jobs, platform, state, order, how.grain)
    last = 0
    for at in range(len(order)):
        if stopped(watch, at):
            return
        job = order[at]
        if state.host[job] == NONE:
            last = _choose_host(jobs, platform, state, state.root[job], how.transfer_weight, last)
        state.room[state.host[job]] -= how.weight * jobs.output[job] * (state.unread[job] > 0)
        for edge in parent_edges(jobs, job):
            parent = parent_at(jobs, edge)
            state.unread[parent] -= 1
            state.room[state.host[parent]] += (
                how.weight * jobs.output[parent] * (state.unread[parent] == 0)
            )


def spread(
    jobs: Jobs, platform: Platform, resident: Ints, room: Ints, order: Ints, how: Spread, run: Run
) -> Ints:
    """A host for each job. One whose own results fill its `room` is passed over, if possible."""
    n_jobs = len(order)

    def nothing() -> Ints:
        return np.full(n_jobs, NONE, np.int32)

    state = _Spreading(
        nothing(),
        jobs.duration.copy(),
        np.arange(n_jobs, dtype=np.int32),
        nothing(),
        nothing(),
        np.zeros(n_jobs, np.int64),
        np.diff(jobs.child_start),
        units_of(platform.limits, n_jobs),
        nothing(),
        resident,
        room.astype(float),
        np.zeros(len(room)),
    )
    with run.step("choosing hosts", n_jobs) as watch:
        _spread(jobs, platform, state, order, how, watch)
    return state.host


def evicting_on_each(
    jobs: Jobs, order: Ints, host: Ints, room: Ints, foresight: float, run: Run
) -> tuple[Ints, Ints]:
    """Rows (job, host). A host repeats only its own jobs, and holds what it receives.

    The hosts are evicted one after another, as one graph: each has a node for every result that it
    makes or receives. Less room counts as more working memory.
    """
    n_jobs, place = len(order), ints(len(order))
    place[order] = np.arange(n_jobs)
    reader, base = owners(jobs.parent_start), host.astype(np.int64) * n_jobs
    keys = np.append(base + place, base[reader] + place[jobs.parents])
    nodes, node = np.unique(keys, return_inverse=True)
    on, at = np.divmod(nodes, n_jobs)
    job, target = order[at], node[reader].astype(np.int32)
    is_own = host[job] == on
    start = np.append(0, np.cumsum(np.bincount(target, minlength=len(job)))).astype(np.int32)
    parents = node[n_jobs:][grouped_order(target, len(job))].astype(np.int32)
    children = transposed(Lists(start, parents, np.empty(0)))
    working = jobs.working[job] * is_own + room.max() - room[on]
    by_node = jobs.duration[job], jobs.output[job], working, jobs.once[job] | ~is_own
    graph = Jobs(*map(frozen, (start, parents, *children[:2], *by_node)))
    runs = with_evictions(
        graph, np.arange(len(job), dtype=np.int32), int(room.max()), foresight, run
    )
    is_first = runs > np.append(NONE, np.maximum.accumulate(runs)[:-1])
    due = at[np.cumsum(is_first) - is_first].astype(
        np.int32
    )  # a repeat goes with the next first run
    runs = runs[grouped_order(due, n_jobs)]
    runs = runs[is_own[runs]]
    return job[runs], on[runs].astype(np.int32)
