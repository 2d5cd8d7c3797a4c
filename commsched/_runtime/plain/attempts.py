"""Interpreting a call for a limited time. A call that is given up leaves no trace."""

import math
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from types import FunctionType, ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from commsched._runtime.plain.views import call_plainly

# Marks an array that another thread writes during the call, and that must not be put back.
SHARED = np.dtype(np.int64, metadata={"shared": True})

_COMPILE_SECONDS_PER_FUNCTION = 0.2
_SECONDS_PER_ITEM = 0.3e-6  # of the arguments, for a kernel that passes over them once
_MOST_ITEMS = 250_000  # a graph this large compiles most kernels, so let later calls find them all
_SECONDS_TO_JUDGE_PACE = 0.02


class GivenUp(Exception):
    """The call is better compiled."""


class _Limit(threading.local):
    began = 0.0
    seconds = math.inf


_limit = _Limit()


def attempt(function: Callable[..., Any], arguments: Sequence[Any], seconds: float) -> Any:
    """The kernel's result, unless it needs over `seconds` of this thread, or fails in Python."""
    arrays = list(_arrays(arguments))
    if sum(array.size for array in arrays) >= min(_MOST_ITEMS, seconds / _SECONDS_PER_ITEM):
        raise GivenUp
    saved = [(one, one.copy()) for one in arrays if one.flags.writeable and one.dtype is not SHARED]
    _limit.began, _limit.seconds = time.thread_time(), seconds
    try:
        return call_plainly(function, *arguments)
    except Exception as error:  # such as a division by zero, from which compiled code goes on
        for array, before in saved:
            array[...] = before
        raise GivenUp from error
    finally:
        _limit.seconds = math.inf


def check_pace(done: int, total: int) -> None:
    """Give this thread's attempt up, if it has one, once it is clear that it will be late."""
    if _limit.seconds < math.inf:
        spent = time.thread_time() - _limit.began
        share = done / total if 0 < done < total and spent > _SECONDS_TO_JUDGE_PACE else 1.0
        if spent > share * _limit.seconds:
            raise GivenUp


def _arrays(values: Sequence[Any]) -> Iterator[NDArray[Any]]:
    for value in values:
        if isinstance(value, tuple):
            yield from _arrays(value)
        elif isinstance(value, np.ndarray):
            yield value


def seconds_to_compile(kernel: Callable[..., Any]) -> float:
    """A guess, from the helpers that it reaches. It is 0 if one of them exists only compiled."""
    functions = [kernel]
    for function in functions:
        for value in _named_by(function):
            if callable(value) and type(value).__module__.startswith("numba."):
                return 0.0
            is_ours = isinstance(value, FunctionType) and "commsched" in str(value.__module__)
            if is_ours and value not in functions:
                functions.append(value)
    return _COMPILE_SECONDS_PER_FUNCTION * (len(functions) + 1)


def _named_by(function: Callable[..., Any]) -> list[Any]:
    names = function.__code__.co_names
    values = [function.__globals__.get(name) for name in names]
    values += [cell.cell_contents for cell in function.__closure__ or ()]
    modules = [value for value in values if isinstance(value, ModuleType)]
    return values + [vars(module).get(name) for module in modules for name in names]
