"""Limits on size, and checks of single arguments."""

import datetime
import math
import numbers
from typing import Any

import numpy as np

from commsched._errors import CommschedError

# Jobs, edges and the copies of a schedule are numbered in 32 bits.
MAX_JOBS = 500_000_000
MAX_EDGES = 2_000_000_000
MAX_ROWS = 2**31 - 2
# Times are float64 inside, which holds whole numbers exactly below this.
MAX_TIME = 2**53
# Of an id in a file. Compression lets a small file repeat a long one until memory runs out.
MAX_ID_BYTES = 2**14


def shown(value: object) -> str:
    """A value for a message."""
    text = repr(value)
    return text if len(text) <= 80 else text[:77] + "..."


def check_size(jobs: int, edges: int) -> None:
    if jobs > MAX_JOBS:
        raise CommschedError(f"{jobs:,} jobs are past the limit of {MAX_JOBS:,}")
    if edges > MAX_EDGES:
        raise CommschedError(f"{edges:,} edges are past the limit of {MAX_EDGES:,}")


def is_timedelta(value: Any) -> bool:
    """Python's, pandas' or NumPy's. The last passes for an integer."""
    return isinstance(value, datetime.timedelta | np.timedelta64)


def _is_number(value: Any) -> bool:
    if isinstance(value, bool) or is_timedelta(value) or not isinstance(value, numbers.Real):
        return False
    try:
        return math.isfinite(value)
    except OverflowError:
        return False


def whole_number(name: str, value: Any, least: int) -> int:
    if not _is_number(value) or value != int(value) or value < least:
        raise CommschedError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def truth(name: str, value: Any) -> bool:
    """Text is refused, since "False" would count as true."""
    if value is None or (isinstance(value, numbers.Real | np.bool_) and value in (0, 1)):
        return bool(value)
    raise CommschedError(f"{name} must be True or False, not {shown(value)}")


def span(name: str, value: Any) -> int | float:
    """A length of time: an int if it is whole."""
    if is_timedelta(value):
        raise CommschedError(
            f"{name} must be a number in the unit of the durations, not {value!r}: "
            "for seconds, divide it by numpy.timedelta64(1, 's')"
        )
    if not _is_number(value) or value < 0:
        raise CommschedError(f"{name} must be a finite number of at least 0, not {value!r}")
    return int(value) if value == int(value) else float(value)
