"""The least of a fixed set of keys, under changes to any of them."""

from typing import NamedTuple

import numpy as np

from commsched._runtime.arrays import Floats, Ints
from commsched._runtime.jit import inlined


class Tournament(NamedTuple):
    """A complete binary tree. Node 1 holds the least key, and its item; ties go to the lower."""

    key: Floats
    item: Ints


def new_tournament(size: int) -> Tournament:
    """Items 0..size-1, all with key 0."""
    leaves = 1 << (size - 1).bit_length()
    rounds = [np.arange(0, leaves, leaves >> depth) for depth in range(leaves.bit_length())]
    item = np.concatenate([[0], *rounds]).astype(np.int32)
    return Tournament(np.where(item < size, 0.0, np.inf), item)


@inlined
def set_key(tree: Tournament, item: int, key: float) -> None:
    node = len(tree.key) // 2 + item
    tree.key[node] = key
    while node > 1:
        left = node & ~1
        winner = left + (tree.key[left + 1] < tree.key[left])
        node >>= 1
        tree.key[node], tree.item[node] = tree.key[winner], tree.item[winner]
