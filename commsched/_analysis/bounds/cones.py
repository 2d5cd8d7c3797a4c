"""The exact work of the ancestors of 64 jobs at once, in one pass over their union."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from commsched._runtime.arrays import Floats, Ints
from commsched._runtime.bits import bit, leading_zeros
from commsched._runtime.indexing import between, unsigned
from commsched._runtime.jit import inlined

LANES = 64

NODE = np.dtype(
    [
        ("lanes", "i8"),  # a bit for each job being weighed that descends from it
        ("duration", "f8"),
        ("first", "i4"),  # where its parents begin
        ("last", "i4"),
    ]
)


class Cones(NamedTuple):
    """A part of a graph, numbered from 0 in a topological order."""

    nodes: NDArray[Any]  # of NODE
    parents: Ints
    reached: Ints  # int64: a bit for each node, zero between uses
    weighed: Ints  # by lane: a node that is no other's parent
    work: Floats  # by lane: that of the node's ancestors


def new_cones(n_jobs: int, n_edges: int) -> Cones:
    nodes, parents = np.empty(n_jobs, NODE), np.empty(n_edges + 1, np.int32)
    reached = np.zeros(n_jobs // LANES + 1, np.int64)
    return Cones(nodes, parents, reached, np.empty(LANES, np.int32), np.empty(LANES))


@inlined
def _pass_up(cones: Cones, node: Any, lanes: int) -> int:
    for edge in between(node.first, node.last):
        parent = unsigned(cones.parents[edge])
        cones.nodes[parent].lanes |= lanes
        cones.reached[parent >> 6] |= bit(parent & 63)
    return node.last - node.first + 1


@inlined
def weigh(cones: Cones, count: int) -> int:
    """Fill `cones.work` for the first `count` lanes, whose nodes rise. Returns the steps taken."""
    work, steps = cones.work, 0
    for lane in range(count):
        work[lane] = 0.0
        steps += _pass_up(cones, cones.nodes[unsigned(cones.weighed[lane])], bit(lane))
    words = cones.weighed[count - 1] // LANES + 1
    for word in range(words - 1, -1, -1):
        while cones.reached[unsigned(word)]:
            last = 63 - leading_zeros(cones.reached[unsigned(word)])
            cones.reached[unsigned(word)] ^= bit(last)
            node = cones.nodes[unsigned(word * LANES + last)]
            lanes, duration, node.lanes = node.lanes, node.duration, 0
            for lane in range(LANES):
                work[lane] += duration if lanes & bit(lane) else 0.0
            steps += _pass_up(cones, node, lanes)
    return steps + words // 4
