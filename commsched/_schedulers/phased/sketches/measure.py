"""A job's ancestor counts from its parents': by merging their sketches, or by an exact search."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numba.extending import overload

from commsched._runtime.arrays import Ints
from commsched._runtime.indexing import between, unsigned
from commsched._runtime.jit import INLINED_OPTIONS, inlined
from commsched._schedulers.phased.sketches.bottom import BottomT
from commsched._schedulers.phased.sketches.registers import Registers
from commsched._schedulers.phased.sketches.subgraph import NONE, Subgraph

WORK, EDGES = 0, 1  # the two sides of a sketch's row
_SPARE, _TAKEN = 0, 1


class ExactCounter(NamedTuple):
    """Scratch arrays to count without a sketch."""

    seen: Ints  # int64; its last entry is the latest stamp
    queue: Ints  # uint32


def new_search(n_jobs: int) -> ExactCounter:
    return ExactCounter(np.zeros(n_jobs + 1, np.int64), np.empty(n_jobs + 1, np.uint32))


Sketch: TypeAlias = Registers | BottomT
Counter: TypeAlias = Sketch | ExactCounter


def _by_class(choose: Callable[[Any], Callable[..., Any]]) -> Callable[..., Any]:
    """A helper for kernels, whose code is chosen by the class of its first argument.

    The choice is made when a kernel compiles, so only the counter in use is ever compiled.
    """

    def helper(*arguments: Any) -> Any:
        return choose(type(arguments[0]))(*arguments)

    options: Any = INLINED_OPTIONS
    overload(helper, options, strict=False)(lambda *types: choose(types[0].instance_class))
    return helper


clear = _by_class(lambda sketch: sketch.clear)
merge = _by_class(lambda sketch: sketch.merge)
insert = _by_class(lambda sketch: sketch.insert)
read = _by_class(lambda sketch: sketch.read)


@inlined
def free_all_rows(part: Subgraph) -> None:
    part.row_counts[_SPARE] = part.row_counts[_TAKEN] = 0


@inlined
def _take_row(part: Subgraph) -> int:
    counts = part.row_counts
    if counts[_SPARE]:
        counts[_SPARE] -= 1
        return part.spare_rows[unsigned(counts[_SPARE])]
    if counts[_TAKEN] == len(part.spare_rows):
        return NONE
    counts[_TAKEN] += 1
    return counts[_TAKEN] - 1


@inlined
def _give_back(part: Subgraph, row: int) -> None:
    part.spare_rows[unsigned(part.row_counts[_SPARE])] = row
    part.row_counts[_SPARE] += 1


@inlined
def _add_up_parents(part: Subgraph, node: Any) -> tuple[float, float, float]:
    """The sums of their work and of their edges, and the most work."""
    work = edges = heaviest = 0.0
    for edge in between(node.first, node.first + node.live):
        parent = part.nodes[part.parents[edge]]
        work, edges = work + parent.work, edges + parent.edges
        heaviest = parent.work if parent.work > heaviest else heaviest
    return work, edges, heaviest


@inlined
def _merge_parents(sketch: Sketch, part: Subgraph, node: Any, row: int) -> None:
    """Make `row` the union of their sets. The first two meet in one pass."""
    union, sources = NONE, 0
    for edge in between(node.first, node.first + node.live):
        other: Any = np.int64(part.nodes[part.parents[edge]].row)
        if other == NONE:
            sources += 1
        elif union == NONE:
            union = other
        else:
            merge(sketch, row, union, other)
            union = row
    if union == NONE:
        clear(sketch, row)
    elif union != row:
        merge(sketch, row, union, union)
    for edge in between(node.first, node.first + (node.live if sources else 0)):
        parent = part.nodes[part.parents[edge]]
        if parent.row == NONE:
            insert(sketch, row, parent.job, parent.weight, np.int32(0))


@inlined
def _release_parents(part: Subgraph, node: Any) -> None:
    """Free the rows that no other child needs."""
    for edge in between(node.first, node.first + node.live):
        parent = part.nodes[part.parents[edge]]
        parent.readers -= 1
        if parent.readers == 0 and parent.row != NONE:
            _give_back(part, parent.row)


def _by_sketch(sketch: Sketch, part: Subgraph, member: int, limit: float) -> bool:
    """A row is held from a job's turn until its last child's. A source needs none."""
    node, row = part.nodes[unsigned(member)], NONE
    work, edges, heaviest = _add_up_parents(part, node)
    if heaviest <= limit and (node.live > 1 or (node.live == 1 and node.readers > 0)):
        row = _take_row(part)
        if row == NONE:
            work = np.inf
        else:
            _merge_parents(sketch, part, node, row)
    _release_parents(part, node)
    if row != NONE and node.live > 1 and edges > 0:  # else the parents' sets do not overlap
        work = read(sketch, row, np.int64(WORK)) if work else 0.0
        edges = read(sketch, row, np.int64(EDGES))
    node.work, node.edges, node.row = work + node.weight, edges + node.live, NONE
    if row != NONE:
        if work <= limit and node.readers > 0:
            insert(sketch, row, node.job, node.weight, node.live)
            node.row = row
        else:
            _give_back(part, row)
    return work <= limit


def _by_search(search: ExactCounter, part: Subgraph, member: int, limit: float) -> bool:
    seen, queue = search
    seen[-1] += 1
    stamp, size, done = seen[-1], 1, 0
    queue[0] = member
    work = edges = 0.0
    while done < size and work <= limit:
        node = part.nodes[queue[unsigned(done)]]
        work += node.weight if done else 0.0
        edges += node.live
        done += 1
        for edge in between(node.first, node.first + node.live):
            parent = part.parents[edge]
            queue[unsigned(size)] = parent
            size += seen[parent] != stamp
            seen[parent] = stamp
    node = part.nodes[member]
    node.work, node.edges = work + node.weight, edges
    return work <= limit


# measure(counter, part, member, limit) sets a member's `work` and `edges`, after its parents'. It
# returns whether the ancestors' work, the member's own aside, is within `limit`.
measure = _by_class(lambda counter: _by_search if counter is ExactCounter else _by_sketch)
