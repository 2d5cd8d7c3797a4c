"""Names for the array types that kernels take, and small NumPy helpers."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Ints: TypeAlias = NDArray[Any]  # int32, unless a comment says otherwise
Floats: TypeAlias = NDArray[Any]  # float64
Flags: TypeAlias = NDArray[Any]  # bool


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    """Mark an array read-only. Numba compiles anew for each mix of read-only and writable."""
    array.flags.writeable = False
    return array


def ints(size: int) -> Ints:
    """Zeros whose pages cost memory only once they are written."""
    return np.zeros(size, np.int32)


def plain(time: float, whole: bool) -> int | float:
    """A time as users see it."""
    return int(time) if whole else float(time)
