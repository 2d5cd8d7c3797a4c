"""A part of a graph, renumbered from 0 in a topological order, with its counts of ancestors."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from commsched._runtime.arrays import Ints, ints

NONE = -1

NODE = np.dtype(
    [
        ("work", "f8"),  # the total weight of its ancestors, itself included
        ("edges", "f8"),  # the edges among them
        ("weight", "f4"),
        ("job", "i4"),
        ("first", "i4"),  # where its parents begin
        ("live", "i4"),  # how many of them count
        ("readers", "i4"),  # its children that are still to be measured
        ("row", "i4"),  # of its sketch, or NONE
    ],
    align=True,
)


class Subgraph(NamedTuple):
    nodes: NDArray[Any]  # of NODE
    parents: Ints  # uint32
    spare_rows: Ints  # a stack of the rows that were given back
    row_counts: Ints  # the size of that stack, and the number of rows ever taken


def new_subgraph(n_jobs: int, n_edges: int, rows: int) -> Subgraph:
    """Room for a whole graph. Only the part in use costs memory."""
    nodes, parents = np.empty(n_jobs, NODE), np.empty(n_edges, np.uint32)
    return Subgraph(nodes, parents, np.empty(rows, np.int32), ints(2))
