"""From one level to the next: each node joins the neighbour that it is most tied to."""

import math
from typing import NamedTuple

import numpy as np

from commsched._runtime.arrays import Ints
from commsched._runtime.bits import single
from commsched._runtime.chance import below, uniform
from commsched._runtime.control import Run, stopped
from commsched._runtime.indexing import between, unsigned
from commsched._runtime.jit import inlined, kernel
from commsched._schedulers.partition.contraction import contracted
from commsched._schedulers.partition.level import Level, entries, n_nodes

NONE = -1
_MOST_MEMBERS = 6
_WEAKEST_TIE = 0.5  # that a node accepts, as a share of its strongest
_SLOW_SHRINKING = 0.8
_PINS_READ = 32
_NOISE = 0.2  # on a tie's strength, so that regular graphs do not grow lopsided groups

# A group, stored at its first node.
_GROUP = np.dtype(
    [("work", "f4"), ("tie", "f4"), ("first", "i2"), ("last", "i2"), ("members", "i4")], align=True
)


class _Grouping(NamedTuple):
    leader: Ints  # by node
    groups: np.ndarray  # of _GROUP; `first` and `last` are windows, and `tie` is scratch
    orphan: Ints  # by node, and one more: the last node that found this one's group full
    tied: Ints  # scratch: the groups that a node has ties to
    most_work: float  # for each window that a group spans
    random: Ints
    adopts: bool  # whether nodes that are not neighbours may be joined


@inlined
def _fits(state: _Grouping, node: int, leader: int) -> bool:
    one, other = state.groups[node], state.groups[leader]
    span = max(one.last, other.last) - min(one.first, other.first) + 1
    return other.members < _MOST_MEMBERS and single(one.work + other.work) <= span * state.most_work


@inlined
def _add_tie(state: _Grouping, count: int, neighbour: int, weight: float) -> int:
    leader = unsigned(state.leader[unsigned(neighbour)])
    state.tied[unsigned(count)] = leader
    count += state.groups[leader].tie == 0
    state.groups[leader].tie += weight
    return count


@inlined
def _list_ties(level: Level, state: _Grouping, node: int) -> int:
    """Fill `state.tied`, and return its length. Of a large net, only some pins count."""
    count, pins = 0, level.pins
    for at in entries(level.edges, node):
        count = _add_tie(state, count, level.edges.item[at], level.edges.weight[at])
    for entry in entries(level.nets, node):
        net = unsigned(level.nets.item[entry])
        first, last = unsigned(pins.start[net]), unsigned(pins.start[net + 1])
        weight = pins.weight[net] / (last - first - 1)
        if last - first > _PINS_READ:
            first += below(state.random, last - first - _PINS_READ)
            last = first + _PINS_READ
        for at in between(first, last):
            if pins.item[at] != node:
                count = _add_tie(state, count, pins.item[at], weight)
    return count


@inlined
def _strongest_ties(level: Level, state: _Grouping, node: int) -> tuple[int, int]:
    """The neighbouring group that draws the node most, of those with room and of all."""
    groups = state.groups
    best, most, wanted, strongest = NONE, 0.0, len(groups), 0.0
    for at in range(_list_ties(level, state, node)):
        leader = unsigned(state.tied[at])
        group = groups[leader]
        tie = single(group.tie / single(math.sqrt(group.work)))
        group.tie = 0
        if tie > strongest:
            wanted, strongest = leader, tie
        if tie * (1 + _NOISE) > most:
            tie *= 1 + _NOISE * uniform(state.random)
            if tie > most and _fits(state, node, leader):
                best, most = leader, tie
    return (best if most >= _WEAKEST_TIE * strongest else NONE), wanted


@kernel
def _group(level: Level, state: _Grouping, watch: Ints) -> None:
    for node in range(len(state.leader)):
        group = state.groups[node]
        group.work, group.tie, group.first, group.last, group.members = 1e-6, 0, 2**15 - 1, 0, 1
        for at in entries(level.loads, node):
            group.work += level.loads.weight[at]
            group.first = min(group.first, level.loads.item[at])
            group.last = max(group.last, level.loads.item[at])
    for node in range(len(state.leader)):
        if stopped(watch, node):
            return
        if state.groups[node].members > 1:
            continue
        leader, wanted = _strongest_ties(level, state, node)
        if leader == NONE:  # the leaves of one hub go together, and so do nodes without edges
            if not state.adopts:
                continue
            leader = state.orphan[wanted]
            if leader == NONE or not _fits(state, node, leader):
                state.orphan[wanted] = node
                continue
        one, other = state.groups[node], state.groups[unsigned(leader)]
        other.work, other.members = other.work + one.work, other.members + 1
        other.first, other.last = min(one.first, other.first), max(one.last, other.last)
        state.leader[node] = leader


def _groups(
    level: Level, run: Run, most_work: float, random: Ints, adopts: bool
) -> tuple[Ints, int]:
    size = n_nodes(level)
    nodes, orphan = np.arange(size, dtype=np.int32), np.full(size + 1, NONE, np.int32)
    state = _Grouping(
        nodes.copy(),
        np.empty(size, _GROUP),
        orphan,
        np.empty_like(orphan),
        most_work,
        random,
        adopts,
    )
    with run.step("partitioning", size) as watch:
        _group(level, state, watch)
    number = np.cumsum(state.leader == nodes, dtype=np.int32)
    return number[state.leader] - np.int32(1), int(number[-1])


def coarsened(level: Level, run: Run, most_work: float, random: Ints) -> tuple[Level, Ints]:
    """The next level, and each node's number in it."""
    size = n_nodes(level)
    group, count = _groups(level, run, most_work, random, False)
    if count > _SLOW_SHRINKING * size:
        group, count = _groups(level, run, most_work, random, True)
    return contracted(level, group, count, run), group
