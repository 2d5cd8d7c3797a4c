"""A weighted min-hash in byte registers, whose merge is an element-wise maximum.

For each register a job draws an exponential rank with its weight as the rate, so a set's least
rank is exponential with the set's total weight as the rate. A register holds minus the logarithm
of that rank, and the mean of t registers estimates the logarithm of the total, as in LogLog.

A job's ranks are a window of one shared table, but for its least, which comes from its own hash.
Large sets are decided by least ranks alone, so the table's size does not limit theirs.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from commsched._runtime.arrays import Floats, Ints
from commsched._runtime.chance import scramble
from commsched._runtime.jit import inlined
from commsched._schedulers.phased.sketches.lanes import (
    LANES,
    clear_lanes,
    merge_lanes,
    raise_lanes,
    sum_lanes,
)
from commsched._schedulers.phased.sketches.median import median

# A register counts quarter octaves. Levels, which add up to registers, have 8 more bits.
_OCTAVE = 4 * 256
_WEIGHT_OCTAVES = 32  # weights are held to [1, 2**32]
_RANK_OCTAVES = 5  # ranks are under 2**5
# From the registers' mean to the level of the total: each was rounded down, and is Gumbel.
_BIAS = round(128 - (_RANK_OCTAVES + np.euler_gamma / math.log(2)) * _OCTAVE)
_WINDOWS_PER_REGISTER = 32
_QUANTILES = 4096  # of the ranks in the table


@inlined
def _level(value: float) -> int:
    """The logarithm of a positive number, to half a percent, from its bits."""
    level = np.int64(np.float64(value).view(np.int64) >> 42) - 1023 * _OCTAVE
    part = level & (_OCTAVE - 1)
    return level + (part * (_OCTAVE - part) * 355 >> 20)  # type: ignore[return-value]


@inlined
def _value(level: int) -> float:
    """The inverse of `_level`, as close."""
    part = level & (_OCTAVE - 1)
    level -= part * (_OCTAVE - part) * 351 >> 20
    return np.int64((level + 1023 * _OCTAVE) << 42).view(np.float64)


class Registers(NamedTuple):
    cells: Ints  # uint8: rows x 2 x k x t, with t padded to whole lanes; work, then edges
    draws: Ints  # uint16: the levels of ranks
    used: Ints  # uint8: 255 for each of the t registers, 0 for the padding
    size: int  # of a row, in bytes
    repeats: Floats  # scratch, of size k
    t: int
    level_per_sum: float  # of a repeat's registers
    unit: int  # the level of the work that has weight 1
    least: int  # the level of a least rank, less that of the chance it is drawn from
    salt: int

    @staticmethod
    def width(epsilon: float) -> int:
        """The t at which one repeat has a standard error of epsilon / 2."""
        return LANES * math.ceil(6.6 / epsilon**2 / LANES)

    @staticmethod
    def row_bytes(k: int, t: int) -> int:
        return 2 * k * LANES * math.ceil(t / LANES)

    @classmethod
    def new(cls, rows: int, k: int, t: int, scale: float, seed: int) -> "Registers":
        """Room for `rows` sets, whose work is within a factor of 2**29 below `scale`."""
        size = cls.row_bytes(k, t)
        room = np.empty(rows * size + LANES, np.uint8)
        cells = room[-room.ctypes.data % LANES :][: rows * size]
        random = np.random.default_rng(seed)
        above_least = 1 - 1 / (k * t)
        ranks = -np.log((np.arange(_QUANTILES) + 0.5) / _QUANTILES * above_least)
        levels = np.rint((_RANK_OCTAVES - np.log2(ranks)) * _OCTAVE).astype(np.uint16)
        draws = np.tile(levels, math.ceil(_WINDOWS_PER_REGISTER * size / _QUANTILES))
        random.shuffle(draws)
        used = np.where(np.arange(size // (2 * k)) < t, 255, 0).astype(np.uint8)
        salt = int(random.integers(2**62))
        unit = round((math.log2(scale) - 29) * _OCTAVE)
        least = round((_RANK_OCTAVES + math.log2(k * t)) * _OCTAVE)
        return cls(cells, draws, used, size, np.empty(k), t, 256 / t, unit, least, salt)

    def clear(self, row: int) -> None:
        clear_lanes(self.cells, row * self.size, self.size)

    def merge(self, row: int, one: int, other: int) -> None:
        merge_lanes(self.cells, row * self.size, one * self.size, other * self.size, self.size)

    def insert(self, row: int, job: int, work: float, edges: int) -> None:
        k = len(self.repeats)
        half = k * len(self.used)
        bits = scramble(np.uint64(job + self.salt))
        places: Any = np.int64(bits >> np.uint64(1))
        window = (places & 0xFFFFFFF) * (len(self.draws) - half) >> 28
        least_at = ((places >> 28 & 0x7FFF) * k >> 15) * len(self.used)
        least_at += (places >> 43) * self.t >> 20
        chance = np.int64(bits * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(11)) * 2.0**-53
        least = self.least - _level(chance + 2.0**-53)
        for side in range(2 if edges else 1):
            level = _level(edges) if side else _level(work) - self.unit
            level = min(max(level, 0), _WEIGHT_OCTAVES * _OCTAVE)
            first = (2 * row + side) * half
            raise_lanes(self.cells, first, self.draws, window, half, level)
            cell = np.uint64(first + least_at)
            self.cells[cell] = max(self.cells[cell], min((least + level) >> 8, 255))

    def read(self, row: int, side: int) -> float:
        k, padded = len(self.repeats), len(self.used)
        first = (2 * row + side) * k * padded
        if k == 3 and padded == LANES:  # the default, which needs no loop and no memory
            a = sum_lanes(self.cells, first, self.used, 0, LANES)
            b = sum_lanes(self.cells, first + LANES, self.used, 0, LANES)
            c = sum_lanes(self.cells, first + 2 * LANES, self.used, 0, LANES)
            middle = float(max(min(a, b), min(max(a, b), c)))
        else:
            for repeat in range(k):
                at = first + repeat * padded
                self.repeats[repeat] = sum_lanes(self.cells, at, self.used, 0, padded)
            middle = median(self.repeats)
        return _value(int(middle * self.level_per_sum) + _BIAS + (0 if side else self.unit))
