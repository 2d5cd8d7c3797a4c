"""Union-find: each item names one above it, and a set's root names itself."""

from commsched._runtime.arrays import Ints
from commsched._runtime.indexing import unsigned
from commsched._runtime.jit import inlined


@inlined
def root(above: Ints, item: int) -> int:
    while above[item] != item:
        above[item] = above[unsigned(above[item])]
        item = unsigned(above[item])
    return item
