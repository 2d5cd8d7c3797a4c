"""A kernel's arguments as the interpreter gets them: the same memory, read as Python's numbers.

NumPy's own numbers are slow, and keep their narrow types where Numba widens to 64 bits.
"""

import ctypes
import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray


def call_plainly(function: Callable[..., Any], *arguments: Any) -> Any:
    with np.errstate(all="ignore"):  # compiled code wraps round and overflows without a word
        return _viewed(function(*map(_viewed, arguments)))


def _viewed(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple.__new__(type(value), map(_viewed, value))
    if not isinstance(value, np.ndarray | np.generic) or _stays_in_numpy(value.dtype):
        return value
    if isinstance(value, np.generic):
        return value.item()
    if value.ndim > 1:
        return _Grid(value)
    return _records(value) if value.dtype.names else value.data


def as_arrays(value: Any) -> Any:
    """Views as arrays again, for a function that is no kernel."""
    if isinstance(value, tuple):
        return tuple.__new__(type(value), map(as_arrays, value))
    if isinstance(value, _Grid):
        return value.array
    return np.asarray(value) if isinstance(value, memoryview | ctypes.Array) else value


def _stays_in_numpy(kind: np.dtype[Any]) -> bool:
    """A uint64 has to wrap round, and a memoryview holds no complex numbers."""
    return kind == np.uint64 or kind.kind == "c"


def _records(array: NDArray[Any]) -> Any:
    """Unlike NumPy's records, those of ctypes have their fields as attributes."""
    if not array.flags.c_contiguous:
        raise TypeError("a kernel takes only contiguous arrays of records")
    return (_structure(array.dtype) * len(array)).from_address(array.ctypes.data)


@functools.cache
def _structure(record: np.dtype[Any]) -> type[ctypes.Structure]:
    return np.ctypeslib.as_ctypes_type(record)


class _Grid:
    """An array of several dimensions. A memoryview gives its cells, but not its rows."""

    def __init__(self, array: NDArray[Any]) -> None:
        self.array, self._cells = array, array.data
        self.shape, self.size = array.shape, array.size

    def __len__(self) -> int:
        return len(self.array)

    def __getitem__(self, index: Any) -> Any:
        try:
            return self._cells[index]
        except (NotImplementedError, TypeError):
            return _viewed(self.array[index])

    def __setitem__(self, index: Any, value: Any) -> None:
        self._cells[index] = value
