"""A queue of small numbers, each of which is in it at most once."""

from typing import NamedTuple

import numpy as np

from commsched._runtime.arrays import Flags, Ints, ints
from commsched._runtime.indexing import unsigned
from commsched._runtime.jit import inlined


class Worklist(NamedTuple):
    ring: Ints  # its length is a power of two, with room to spare
    is_listed: Flags
    totals: Ints  # int64: how many were ever taken, and put


def new_worklist(size: int) -> Worklist:
    return Worklist(ints(1 << size.bit_length()), np.zeros(size, bool), np.zeros(2, np.int64))


@inlined
def put(work: Worklist, item: int) -> None:
    """Without a branch, which the processor would often guess wrong."""
    count, is_new = work.totals[1], not work.is_listed[unsigned(item)]
    work.ring[unsigned(count & (len(work.ring) - 1))] = item
    work.totals[1], work.is_listed[unsigned(item)] = count + is_new, True


@inlined
def has_any(work: Worklist) -> bool:
    return work.totals[0] < work.totals[1]


@inlined
def take(work: Worklist) -> int:
    item = unsigned(work.ring[unsigned(work.totals[0] & (len(work.ring) - 1))])
    work.totals[0] += 1
    work.is_listed[item] = False
    return item
