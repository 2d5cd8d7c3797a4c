"""A first host for every job, such that all limits hold together. That is bin packing."""

from typing import NamedTuple

import numpy as np

from commsched._errors import CommschedError
from commsched._machines.limits import own_memory, units_of
from commsched._machines.platform import Platform
from commsched._model.cluster import ClusterData
from commsched._model.demands import FREE
from commsched._model.hosts import host_name
from commsched._runtime.arrays import Flags, Floats, Ints, frozen, ints
from commsched._runtime.control import Run, stopped
from commsched._runtime.jit import inlined, kernel
from commsched._runtime.sorting import falling_order

_PACKED, _IMPOSSIBLE, _GAVE_UP = range(3)
_SEARCH_STEPS = 3_000_000  # hosts looked at on the way back
_MOST_KIND_SETS = 64
_HOSTS_NAMED = 8


class _Items(NamedTuple):
    """Units without a pin, in the order of packing."""

    size: Floats
    able: Flags  # [item, kind]
    host: Ints  # the result, as a place among the bins
    first: Ints  # the bin that the item tried first
    tried: Ints  # and how many it has tried


class _Bins(NamedTuple):
    spare: Floats
    kind: Ints


@inlined
def _next_bin(items: _Items, bins: _Bins, item: int) -> int:
    """The next that the item fits, or -1. A bin like the one that it just left is no better."""
    count, left = len(bins.spare), items.host[item]
    while items.tried[item] < count:
        at = (items.first[item] + items.tried[item]) % count
        items.tried[item] += 1
        is_alike = left >= 0 and (bins.kind[at], bins.spare[at]) == (
            bins.kind[left],
            bins.spare[left],
        )
        if items.able[item, bins.kind[at]] and items.size[item] <= bins.spare[at] and not is_alike:
            return at
    return -1


@kernel
def _pack(items: _Items, bins: _Bins, in_turn: bool, steps: int, watch: Ints) -> int:
    """Depth first. `in_turn`, a bin that one item did not fit is not opened first again."""
    item = current = 0
    while item < len(items.size):
        if items.tried[item] == 0:
            items.first[item], items.host[item] = current, -1
        at = items.host[item] = _next_bin(items, bins, item)
        if at >= 0:
            if in_turn and items.size[item] > bins.spare[current] and current + 1 < len(bins.spare):
                current += 1
            bins.spare[at] -= items.size[item]
            item += 1
            continue
        items.tried[item], item, steps = 0, item - 1, steps - len(bins.spare)
        if item < 0 or steps < 0 or stopped(watch, item):
            return _IMPOSSIBLE if item < 0 else _GAVE_UP
        bins.spare[items.host[item]] += items.size[item]
    return _PACKED


def feasible_assignment(platform: Platform, cluster: ClusterData) -> Ints:
    """Fills the quickest hosts in turn, in the graph's order, or else searches, largest first."""
    n_jobs, limits, first = len(platform.work), platform.limits, platform.first_machine[:-1]
    unit, size = units_of(limits, n_jobs), own_memory(limits, n_jobs)
    home = limits.pin.copy() if len(limits.pin) else np.full(n_jobs, FREE, np.int32)
    pinned, loose = np.flatnonzero(home != FREE), np.flatnonzero(home == FREE)
    spare = limits.capacity - np.bincount(home[pinned], size[pinned], len(first))
    for host in np.flatnonzero(spare < 0)[:1]:
        raise CommschedError(
            f"the jobs pinned to {_host_names(cluster, platform, host[None])} need "
            f"{size[home == host].sum():.10g} of memory, but it has {limits.capacity[host]:.10g}"
        )
    loose, able = loose[unit[loose] == loose], platform.work < np.inf
    # Where a kind cannot run a job, its other jobs say how quick it is.
    by_kind = platform.work.sum(axis=0, where=able) / np.maximum(able.sum(axis=0), 1)
    hosts = np.argsort(by_kind[platform.kind[first]] / platform.speed[first], kind="stable")
    kind = platform.kind[first[hosts]]

    def packed(order: Ints, in_turn: bool, steps: int) -> int:
        items = _Items(size[order], able[order], *(ints(len(order)) for _ in range(3)))
        with Run().step("packing", len(order)) as watch:  # no timeout: there is no plan without it
            outcome = _pack(items, _Bins(spare[hosts], kind), in_turn, steps, watch)
        home[order] = hosts[items.host]
        return outcome

    if packed(loose, True, 0) != _PACKED:
        _refuse_overflow(cluster, platform, size[loose], able[loose], spare)
        loose = loose[falling_order(size[loose])]
        choosy_first = loose[np.argsort(able[loose].sum(axis=1), kind="stable")]
        outcome = packed(choosy_first, False, _SEARCH_STEPS)
        if outcome == _GAVE_UP and np.any(choosy_first != loose):
            outcome = packed(loose, False, _SEARCH_STEPS)
        if outcome != _PACKED:
            raise CommschedError(_no_packing(outcome, size.sum(), limits.capacity))
    return frozen(home[unit])


def _host_names(cluster: ClusterData, platform: Platform, hosts: Ints) -> str:
    numbers = np.sort(cluster.host[platform.number[platform.first_machine[hosts]]])
    names = [host_name(cluster, host) for host in numbers[:_HOSTS_NAMED]]
    return ", ".join(names + ["..."] * (len(hosts) > _HOSTS_NAMED))


def _refuse_overflow(
    cluster: ClusterData, platform: Platform, size: Floats, able: Flags, spare: Floats
) -> None:
    """The jobs that only some kinds can run have to fit the hosts of those kinds together."""
    first = platform.first_machine[:-1]
    for kinds in [np.ones(able.shape[1], bool), *np.unique(able, axis=0)[:_MOST_KIND_SETS]]:
        hosts = np.flatnonzero(kinds[platform.kind[first]])
        needed, room = size[~able[:, ~kinds].any(axis=1)].sum(), spare[hosts].sum()
        if needed > room:
            which = "" if kinds.all() else f" that need {_host_names(cluster, platform, hosts)}"
            raise CommschedError(
                f"the jobs{which} do not fit: they need {needed:.10g} of memory, and have "
                f"{room:.10g}{' beside the pinned jobs' * bool(len(platform.limits.pin))}"
            )


def _no_packing(outcome: int, needed: float, capacity: Floats) -> str:
    amounts = f"they need {needed:.10g} in all, and the hosts have {capacity.sum():.10g}"
    if outcome == _IMPOSSIBLE:
        return f"the jobs do not fit the hosts' memory, however they are divided: {amounts}"
    return (
        "the search found no way to fit the jobs into the hosts' memory, but could not prove that "
        f"there is none: {amounts}. Pin the largest jobs, or give more memory"
    )
