"""A queue of small numbers, each of which is in it at most once."""

from typing import NamedTuple

import numpy as np

from commsched._runtime.arrays import Flags, Ints, ints
from commsched._runtime.indexing import unsigned
from commsched._runtime.jit import inlined


class Worklist(NamedTuple):
    ring: Ints  # its length is a power of two
    is_listed: Flags
    count: Ints  # int64: how many were ever taken, and put


def new_worklist(size: int) -> Worklist:
    return Worklist(ints(1 << size.bit_length()), np.zeros(size, bool), np.zeros(2, np.int64))


@inlined
def put(work: Worklist, item: int) -> None:
    if not work.is_listed[unsigned(item)]:
        work.is_listed[unsigned(item)] = True
        work.ring[unsigned(work.count[1] & (len(work.ring) - 1))] = item
        work.count[1] += 1


@inlined
def has_any(work: Worklist) -> bool:
    return work.count[0] < work.count[1]


@inlined
def take(work: Worklist) -> int:
    item = unsigned(work.ring[unsigned(work.count[0] & (len(work.ring) - 1))])
    work.count[0] += 1
    work.is_listed[item] = False
    return item
