"""Bin packing: a search that is complete if it is given the time, and annealing for the rest."""

from typing import NamedTuple

import numpy as np

from commsched._runtime.arrays import Flags, Floats, Ints, ints
from commsched._runtime.chance import below, new_random
from commsched._runtime.control import Run, stopped
from commsched._runtime.jit import inlined, kernel
from commsched._schedulers.search.annealing import Cooling, annealing_loop

PACKED, IMPOSSIBLE, GAVE_UP = range(3)
_DRAWS_FOR_AN_OVERFULL_BIN = 4


class Items(NamedTuple):
    """A bin holds the sizes of all its items, and the largest of their extras."""

    size: Floats
    extra: Floats
    able: Flags  # [item, kind]
    bin: Ints  # the result


class Bins(NamedTuple):
    spare: Floats
    extra: Floats
    kind: Ints


class _Path(NamedTuple):
    """By item."""

    first: Ints  # the bin that it tried first
    tried: Ints  # and how many it has tried
    extra_before: Floats  # of its bin


@inlined
def _fits(items: Items, bins: Bins, item: int, at: int) -> bool:
    return items.size[item] + max(items.extra[item], bins.extra[at]) <= bins.spare[at]


@inlined
def _next_bin(items: Items, bins: Bins, path: _Path, item: int) -> int:
    """The next that the item fits, or -1. A bin like the one that it just left is no better."""
    count, left = len(bins.spare), items.bin[item]
    while path.tried[item] < count:
        at = (path.first[item] + path.tried[item]) % count
        path.tried[item] += 1
        is_alike = left >= 0 and bins.kind[at] == bins.kind[left]
        is_alike &= bins.spare[at] == bins.spare[left] and bins.extra[at] == bins.extra[left]
        if items.able[item, bins.kind[at]] and _fits(items, bins, item, at) and not is_alike:
            return at
    return -1


@kernel
def _search(items: Items, bins: Bins, path: _Path, in_turn: bool, steps: int, watch: Ints) -> int:
    item = current = 0
    while item < len(items.size):
        if path.tried[item] == 0:
            path.first[item], items.bin[item] = current, -1
        at = items.bin[item] = _next_bin(items, bins, path, item)
        if at >= 0:
            if in_turn and not _fits(items, bins, item, current) and current + 1 < len(bins.spare):
                current += 1
            path.extra_before[item] = bins.extra[at]
            bins.extra[at] = max(bins.extra[at], items.extra[item])
            bins.spare[at] -= items.size[item]
            item += 1
            continue
        path.tried[item], item, steps = 0, item - 1, steps - len(bins.spare)
        if item < 0 or steps < 0 or stopped(watch, item):
            return IMPOSSIBLE if item < 0 else GAVE_UP
        bins.spare[items.bin[item]] += items.size[item]
        bins.extra[items.bin[item]] = path.extra_before[item]
    return PACKED


def pack_depth_first(items: Items, bins: Bins, run: Run, in_turn: bool, steps: int) -> int:
    """`in_turn`, a bin that one item did not fit is not opened first again."""
    count, own = len(items.size), Bins(bins.spare.copy(), bins.extra.copy(), bins.kind)
    path = _Path(ints(count), ints(count), np.empty(count))
    with run.step("packing", count) as watch:
        return _search(items, own, path, in_turn, steps, watch)


class _Packing(NamedTuple):
    items: Items
    bins: Bins
    least_extra: Floats  # by bin: without any item
    moved: Ints  # two items, and the bins that they came from; -1 for none


@inlined
def _move(state: _Packing, item: int, to: int) -> None:
    items, bins = state.items, state.bins
    left, items.bin[item] = items.bin[item], to
    bins.spare[left] += items.size[item]
    bins.spare[to] -= items.size[item]
    bins.extra[to] = max(bins.extra[to], items.extra[item])
    if items.extra[item] == bins.extra[left] > state.least_extra[left]:
        bins.extra[left], other = state.least_extra[left], 0
        while other < len(items.bin) and bins.extra[left] < items.extra[item]:
            if items.bin[other] == left:
                bins.extra[left] = max(bins.extra[left], items.extra[other])
            other += 1


@inlined
def _move_or_swap(state: _Packing, random: Ints) -> bool:
    items, bins, moved = state.items, state.bins, state.moved
    item, other = below(random, len(items.bin)), below(random, len(items.bin))
    for _ in range(_DRAWS_FOR_AN_OVERFULL_BIN):
        if bins.extra[items.bin[item]] <= bins.spare[items.bin[item]]:
            item = below(random, len(items.bin))
    home, swaps = items.bin[item], below(random, 4) > 0
    to = items.bin[other] if swaps else below(random, len(bins.spare))
    if to == home or not items.able[item, bins.kind[to]]:
        return False
    swaps &= items.able[other, bins.kind[home]]
    moved[0], moved[1], moved[2], moved[3] = item, other if swaps else -1, home, to
    for nth in range(1 + swaps):
        _move(state, moved[nth], moved[3 - nth])
    return True


@inlined
def _excess(state: _Packing, allowed: float) -> float:
    excess = 0.0
    for at in range(len(state.bins.spare)):
        excess += max(state.bins.extra[at] - state.bins.spare[at], 0.0)
    return excess


@inlined
def _keep_or_undo(state: _Packing, cost: float, is_accepted: bool) -> None:
    for nth in range(2):
        if state.moved[nth] >= 0 and not is_accepted:
            _move(state, state.moved[nth], state.moved[2 + nth])
        state.moved[nth] = -1


_loop = annealing_loop(_move_or_swap, _excess, _keep_or_undo)


@kernel
def _anneal(state: _Packing, cooling: Cooling, random: Ints, watch: Ints) -> float:
    return _loop(state, cooling, random, watch)


def pack_by_annealing(items: Items, bins: Bins, run: Run, steps: int, seed: int) -> int:
    """From bins drawn by their room, until none is overfull."""
    rng, count = np.random.default_rng(seed), len(bins.spare)
    room = np.clip(bins.spare, 0, items.size.sum()) + np.finfo(float).tiny
    kinds = (items.able * np.bincount(bins.kind, room, items.able.shape[1])).cumsum(axis=1)
    kind = (kinds < rng.random((len(kinds), 1)) * kinds[:, -1:]).sum(axis=1)
    for each in np.unique(kind):
        among, chosen = np.flatnonzero(bins.kind == each), kind == each
        items.bin[chosen] = rng.choice(among, chosen.sum(), p=room[among] / room[among].sum())
    spare, extra = bins.spare - np.bincount(items.bin, items.size, count), bins.extra.copy()
    np.maximum.at(extra, items.bin, items.extra)
    state = _Packing(items, Bins(spare, extra, bins.kind), bins.extra, np.full(4, -1, np.int32))
    heat = float(items.size.mean())
    cooling = Cooling(steps // (count + 20), heat / 4, heat / 200, 0.0)
    with run.step("packing", cooling.moves) as watch:
        return GAVE_UP if _anneal(state, cooling, new_random(seed), watch) else PACKED
