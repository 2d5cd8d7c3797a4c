"""Indexes that the compiler knows are not negative.

Numba wraps a negative index around, and the test for that costs a tight loop up to a third.
"""

import numpy as np

from commsched._runtime.jit import compiled_as


@compiled_as(lambda index: np.int64(np.uint32(index)))
def unsigned(index: int) -> int:
    """An index in [0, 2**32). It is still an int64, so it mixes with any other integer."""
    return index if 0 <= index < 1 << 29 else int(index) & 0xFFFFFFFF  # Python is slow past 2**30


@compiled_as(lambda first, last: range(np.uint32(first), np.uint32(last)))
def between(first: int, last: int) -> range:
    """`range(first, last)`, for indexes in [0, 2**32)."""
    return range(first, last)
