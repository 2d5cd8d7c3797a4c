"""What all readers share: the caller's options, the place of a fault, and their result."""

import ctypes
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from commsched._errors import CommschedError, InfeasibleSchedule
from commsched._model.checks import MAX_TIME
from commsched._runtime.arrays import Floats, Ints
from commsched._runtime.control import Run

MAX_DEPTH = 100  # of nesting, in DOT and JSON


class LineError(CommschedError):
    """A fault on a line of a text file, counted from 1."""

    def __init__(self, line: int, problem: str) -> None:
        super().__init__(line, problem)

    def __str__(self) -> str:
        return f"line {self.args[0]}: {self.args[1]}"


class FileError(CommschedError):
    """A fault whose message names its file already."""


@contextmanager
def faults_in(name: str) -> Iterator[None]:
    """Make whatever goes wrong with an input a `CommschedError` that names it."""
    try:
        yield
    except (FileError, InfeasibleSchedule, MemoryError):
        raise
    except CommschedError as error:
        if not name:
            raise
        raise FileError(f"{name}{',' if isinstance(error, LineError) else ':'} {error}") from None
    except (OSError, pa.ArrowException, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or " ".join(str(error).split())
        raise FileError(f"cannot read {name or 'the table'}: {cause}") from None


def give_back_memory() -> None:
    """Arrow's pool and glibc both keep what a thread has freed, where the schedulers need it."""
    pa.default_memory_pool().release_unused()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def shown(value: object) -> str:
    """A value for a message."""
    text = repr(value)
    return text if len(text) <= 80 else text[:77] + "..."


class Draft(NamedTuple):
    """A graph as read: edges are positions in `ids`, and may repeat or form a cycle."""

    ids: pa.Array
    source: Ints
    target: Ints
    duration: Floats | None = None
    delay: Floats | None = None


@dataclass
class Reading:
    """The options of one read, and the notices that it gathers."""

    run: Run
    format: str | None = None
    columns: Mapping[str, str | None] = field(default_factory=dict)
    bandwidth: float | None = None
    encoding: str | None = None
    decimal: str | None = None
    header: bool = True
    notices: list[str] = field(default_factory=list)
    found_sizes: bool = False

    def delays(self, delay: Floats | None, size: Floats | None) -> Floats | None:
        """The edges' own delays, with the time to send their `size`."""
        if size is None:
            return delay
        self.found_sizes = True
        if self.bandwidth is None:
            if size.any():
                self.notices.append("data sizes are left out (a bandwidth turns them into delays)")
            return delay
        with np.errstate(over="ignore"):
            total = size / self.bandwidth + (0.0 if delay is None else delay)
        if total.max(initial=0.0) >= MAX_TIME:
            raise CommschedError(f"bandwidth {self.bandwidth} gives delays past the limit of 2**53")
        return total
