"""What the caller gets when a program's function cannot be compiled, or raises."""

import inspect
import re
from collections.abc import Mapping, MutableSequence
from typing import Any

import numpy as np

from commsched._errors import CommschedError

_MOST_LINES = 3
_COLOUR = re.compile(r"\x1b\[[\d;]*m")
_PREAMBLE = re.compile(r"Failed in \w+ mode pipeline.*")
_AFTER_CAUSE = re.compile(r"^\s*(There are \d+ candidate|During:|File \")", re.MULTILINE)
_PLACE = re.compile(r'File "(.+)", line (\d+)')


class ResultDoesNotFit(CommschedError):
    """Compiled code cannot format a message, so the arguments are the job, result and dtype."""

    def __str__(self) -> str:
        job, result, dtype = self.args
        return (
            f"the function returns {result} for job number {job}, which does not fit dtype "
            f"{dtype}: choose a wider dtype, or cast the result if it is meant to wrap round"
        )


def wrong_call(function: Any, arguments: tuple[Any, ...], error: Exception) -> CommschedError:
    """The cause and the place, out of the page that Numba writes."""
    signature = inspect.signature(function.py_func)
    name = f"{function.__name__}{signature}"
    try:
        signature.bind("job", "inputs", *arguments)
    except TypeError as mismatch:
        return CommschedError(
            f"{name} cannot take job, inputs and the {len(arguments)} given to run: {mismatch}"
        )
    report = _PREAMBLE.sub("", _COLOUR.sub("", str(error)))
    lines = [line.strip() for line in _AFTER_CAUSE.split(report)[0].splitlines() if line.strip()]
    place = _PLACE.search(report)
    if place and not place[1].endswith("_calls.py"):
        name += f", at line {place[2]} of {place[1]},"
    given = ", ".join(map(_described, arguments))
    heading = f"{name} cannot be compiled for run({given}):"
    return CommschedError("\n  ".join([heading, *lines[:_MOST_LINES]]))


def _described(argument: Any) -> str:
    if isinstance(argument, tuple):
        return f"({', '.join(map(_described, argument))})"
    if isinstance(argument, np.ndarray):
        return f"{argument.ndim}-D array of {argument.dtype}"
    return type(argument).__name__


def copy_borrowed_arrays(error: BaseException) -> None:
    """A view that leaves a kernel in an exception does not keep its memory alive."""
    error.args = _owned(error.args)
    vars(error).update(_owned(vars(error)))


def _owned(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.copy() if _is_borrowed(value) else value
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(map(_owned, value))
    if isinstance(value, MutableSequence):
        return list(map(_owned, value))
    if isinstance(value, Mapping):
        return {key: _owned(item) for key, item in value.items()}
    return value


def _is_borrowed(array: Any) -> bool:
    if isinstance(array.base, np.ndarray):
        return _is_borrowed(array.base)
    return array.base is None and not array.flags.owndata
