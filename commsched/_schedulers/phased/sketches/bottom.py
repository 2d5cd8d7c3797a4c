"""The paper's sketch (Bar-Yossef et al.): the t least hashes of a set, k times over.

A job's rank is its hash in (0, 1] over its weight, which is priority sampling. With weights of 1
the estimate is (t - 1) / (the t-th least hash). A set of fewer than t jobs is counted exactly.
"""

import math
from typing import NamedTuple

import numpy as np

from commsched._runtime.arrays import Floats, Ints
from commsched._runtime.chance import scramble
from commsched._runtime.indexing import unsigned
from commsched._runtime.jit import inlined
from commsched._schedulers.phased.sketches.median import median

_EMPTY = 2**63 - 1  # after every entry


@inlined
def _entry(rank: float, weight: float) -> int:
    """Two float32 in a word that sorts by rank."""
    return np.int64(np.float32(rank).view(np.int32)) << 32 | np.float32(weight).view(np.int32)  # type: ignore[return-value]


@inlined
def _low_half(entry: int) -> float:
    return np.float64(np.uint32(unsigned(entry)).view(np.float32))


class BottomT(NamedTuple):
    cells: Ints  # int64: rows x 2 x k x t, rising along t; work, then edges
    merged: Ints  # scratch, of size t
    repeats: Floats  # scratch, of size k
    salt: int

    @staticmethod
    def width(epsilon: float) -> int:
        """The t at which one repeat has a standard error of epsilon / 2."""
        return math.ceil(4 / epsilon**2) + 2

    @staticmethod
    def row_bytes(k: int, t: int) -> int:
        return 2 * k * t * 8

    @classmethod
    def new(cls, rows: int, k: int, t: int, scale: float, seed: int) -> "BottomT":
        """Room for `rows` sets, at any `scale` of work."""
        salt = int(np.random.default_rng(seed).integers(2**62))
        return cls(np.empty((rows, 2, k, t), np.int64), np.empty(t, np.int64), np.empty(k), salt)

    def clear(self, row: int) -> None:
        for side in range(2):
            for repeat in range(len(self.repeats)):
                for at in range(len(self.merged)):
                    self.cells[row, side, repeat, at] = _EMPTY

    def merge(self, row: int, one: int, other: int) -> None:
        for side in range(2):
            for repeat in range(len(self.repeats)):
                ours, theirs = self.cells[one, side, repeat], self.cells[other, side, repeat]
                size = left = right = np.uint64(0)
                for _ in range(len(self.merged)):
                    least = min(ours[left], theirs[right])
                    if least == _EMPTY:
                        break
                    self.merged[size] = least
                    size += np.uint64(1)
                    left += np.uint64(ours[left] == least)  # an equal hash moves both on
                    right += np.uint64(theirs[right] == least)
                entries = self.cells[row, side, repeat]
                for at in range(len(entries)):
                    entries[at] = self.merged[at] if at < size else _EMPTY

    def insert(self, row: int, job: int, work: float, edges: int) -> None:
        for repeat in range(len(self.repeats)):
            bits = scramble(np.uint64(self.salt + (repeat << 32) + job))
            chance = (np.int64(bits >> np.uint64(11)) + 1) * 2.0**-53
            for side in range(2):
                weight = edges if side else work
                if weight == 0:
                    continue
                carried, entries = _entry(chance / weight, weight), self.cells[row, side, repeat]
                for at in range(len(entries)):
                    if entries[at] == carried:
                        break
                    if entries[at] > carried:
                        entries[at], carried = carried, entries[at]

    def read(self, row: int, side: int) -> float:
        for repeat in range(len(self.repeats)):
            entries = self.cells[row, side, repeat]
            last = entries[len(entries) - 1]
            stands_for = 0.0 if last == _EMPTY else 1 / _low_half(last >> 32)
            total = 0.0
            for at in range(len(entries) - 1):
                if entries[at] == _EMPTY:
                    break
                total += max(_low_half(entries[at]), stands_for)
            self.repeats[repeat] = total
        return median(self.repeats)
