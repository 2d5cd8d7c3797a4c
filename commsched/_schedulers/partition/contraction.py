"""From the groups of one level to the hypergraph of the next."""

import numpy as np

from commsched._runtime.arrays import Ints
from commsched._runtime.chance import scramble
from commsched._runtime.control import Run, stopped
from commsched._runtime.indexing import unsigned
from commsched._runtime.jit import kernel
from commsched._runtime.sorting import grouped_order
from commsched._schedulers.partition.level import (
    Level,
    NodeLists,
    entries,
    new_level,
    new_lists,
    some_lists,
)

_UNSEEN = -1


@kernel
def _merge(
    fine: NodeLists,
    group: Ints,
    members: Ints,
    renamed: bool,
    place: Ints,
    into: NodeLists,
    watch: Ints,
) -> int:
    """Add up the lists of each group's members. Items that are `renamed` are nodes themselves."""
    size = 0
    for done in range(len(members)):
        if stopped(watch, done):
            break
        node = unsigned(members[done])
        own = unsigned(group[node])
        for at in entries(fine, node):
            item = unsigned(group[unsigned(fine.item[at])] if renamed else fine.item[at])
            if renamed and item == own:
                continue
            if place[item] < into.start[own]:
                place[item], into.item[unsigned(size)], into.weight[unsigned(size)] = size, item, 0
                size += 1
            into.weight[unsigned(place[item])] += fine.weight[at]
        into.start[own + 1] = size
    return size


def _merged(fine: NodeLists, group: Ints, count: int, items: int | None, run: Run) -> NodeLists:
    """`items` is the number of windows, or None if the items are nodes."""
    into, place = new_lists(count, len(fine.item)), np.full(items or count, _UNSEEN, np.int32)
    members = grouped_order(group, count)
    with run.step("partitioning", len(group)) as watch:
        used = _merge(fine, group, members, items is None, place, into, watch)
    return NodeLists(into.start, into.item[:used], into.weight[:used])


@kernel
def _rename_pins(
    pins: NodeLists, group: Ints, seen_in: Ints, into: NodeLists, signature: Ints
) -> None:
    """List each net's groups once. Nets with the same groups get the same signature."""
    size = 0
    for net in range(len(signature)):
        for at in entries(pins, net):
            node = unsigned(group[unsigned(pins.item[at])])
            if seen_in[node] != net:
                seen_in[node], into.item[unsigned(size)] = net, node
                signature[net] += scramble(np.uint64(node + 1))
                size += 1
        into.start[net + 1] = size


def _contracted_nets(pins: NodeLists, group: Ints, count: int) -> tuple[NodeLists, NodeLists]:
    """The nets that keep three nodes or more, with equal ones merged, and those that keep two."""
    renamed = new_lists(len(pins.weight), len(pins.item))
    signature = np.zeros(len(pins.weight), np.uint64)
    _rename_pins(pins, group, np.full(count, _UNSEEN, np.int32), renamed, signature)
    size = np.diff(renamed.start)
    large, pairs = np.flatnonzero(size > 2), np.flatnonzero(size == 2)
    _, first, kind = np.unique(signature[large], return_index=True, return_inverse=True)
    weight = np.zeros(len(size), np.float32)
    weight[large[first]] = np.bincount(kind, pins.weight[large], len(first))

    def taken(nets: Ints, weights: np.ndarray) -> NodeLists:
        start, at = some_lists(renamed.start, nets)
        return NodeLists(start, renamed.item[at], weights[nets])

    return taken(np.flatnonzero(weight), weight), taken(pairs, pins.weight)


def contracted(level: Level, group: Ints, count: int, run: Run) -> Level:
    loads = _merged(level.loads, group, count, int(level.loads.item.max()) + 1, run)
    pins, pairs = _contracted_nets(level.pins, group, count)
    edges = level.edges
    if len(pairs.item):
        # A pair joins the edges as two more nodes, each of which has the other as its neighbour.
        ends = np.arange(len(pairs.item), dtype=np.int32)
        extra = edges.start[-1] + 1 + ends, len(group) + (ends ^ 1), pairs.weight.repeat(2)
        edges = NodeLists(*map(np.concatenate, zip(edges, extra, strict=True)))
        group = np.concatenate([group, pairs.item])
    return new_level(_merged(edges, group, count, None, run), loads, pins)
