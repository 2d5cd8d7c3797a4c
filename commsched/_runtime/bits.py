"""Sets of 64 bits in an int64, and rounding to 32 bits. Python's own numbers have no width."""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from commsched._runtime.jit import compiled_as, inlined, lowered_as

_BITS = (*(1 << place for place in range(63)), -(1 << 63))


@compiled_as(lambda place: 1 << place)
def bit(place: int) -> int:
    """The word with only this bit set. Bit 63 is the sign."""
    return _BITS[place]


def _counting(instruction: str) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(values[0], ir.IntType(1)(0))

    return lambda typing, word: (types.int64(types.int64), generate)


@lowered_as(_counting("ctlz"))
def leading_zeros(word: int) -> int:
    return 0 if word < 0 else 64 - int(word).bit_length()


@lowered_as(_counting("cttz"))
def trailing_zeros(word: int) -> int:
    return (int(word) & -int(word)).bit_length() - 1 if word else 64


@inlined
def single(value: float) -> float:
    """The nearest float32. Compiled code rounds so after an operation on two of them."""
    return float(np.float32(value))
