"""What all readers share: the caller's options, the place of a fault, and notices."""

import codecs
import ctypes
import math
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from enum import Enum
from typing import Any, TypeVar

import pyarrow as pa

from commsched._errors import (
    CommschedError,
    CommschedWarning,
    InfeasibleSchedule,
    MissingExtra,
    RowError,
)
from commsched._model.checks import MAX_ID_BYTES
from commsched._runtime.arrays import Ints
from commsched._runtime.control import Run, supervise

T = TypeVar("T")

_TOO_SHORT_TO_HOLD_MUCH = 0.05  # seconds of reading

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
    except (FileError, InfeasibleSchedule, MissingExtra, MemoryError):
        raise
    except CommschedError as error:
        if not name:
            raise
        raise FileError(f"{name}{',' if isinstance(error, LineError) else ':'} {error}") from None
    except (OSError, pa.ArrowException, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or " ".join(str(error).split())
        if "more than 64 bits" in cause:  # as Polars can write
            cause = "Arrow has no 128-bit integers: write such ids as text, or in 64 bits"
        raise FileError(f"cannot read {name or 'the table'}: {cause}") from None


@contextmanager
def items_of(rows: Ints | None) -> Iterator[None]:
    """Move a fault from an item of flattened lists to the row that holds it."""
    try:
        yield
    except RowError as error:
        if rows is None:
            raise
        raise RowError(error.column, int(rows[error.row]), error.problem) from None


def give_back_memory(reading: "Reading") -> None:
    """Arrow's pool and glibc both keep what a thread has freed, where the schedulers need it."""
    if time.monotonic() - reading.began < _TOO_SHORT_TO_HOLD_MUCH:
        return
    pa.default_memory_pool().release_unused()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


class Spelling(Enum):
    """How some of a column's numbers are written."""

    POINT = "a decimal point"
    COMMA = "a decimal comma"
    BARE = "no unit"
    UNITS = "units"  # so they are read in seconds or bytes


@dataclass
class Reading:
    """The options of one read, and what it finds out on its way."""

    run: Run
    format: str | None = None
    columns: Mapping[str, str | None] = field(default_factory=dict)
    began: float = field(default_factory=time.monotonic)
    bandwidth: float | None = None
    encoding: str | None = None
    decimal: str | None = None
    header: bool = True
    reverse: bool = False
    id_limit: float = MAX_ID_BYTES  # in bytes
    network: Any = None  # what a file says of machines and links, for `clusters.py`
    notices: list[str] = field(default_factory=list)
    roles: set[tuple[str, str]] = field(default_factory=set)  # with the columns of numbers read
    spellings: set[tuple[str, Spelling]] = field(default_factory=set)  # by column
    stored_units: frozenset[str] = frozenset()  # of a graph that commsched stored

    def knows_unit(self, *columns: str) -> None:
        """For columns that a format defines to be in seconds or bytes."""
        self.spellings |= {(column, Spelling.UNITS) for column in columns}

    def allow_any_id(self) -> None:
        """For a graph that is in memory already, or that commsched stored: those always open."""
        self.id_limit = math.inf

    def id_too_long(self) -> str:
        return f"an id is longer than the limit of {self.id_limit:,} bytes"


def supervised(work: Callable[[Reading], T], name: str, **options: Any) -> T:
    """Do a read so that Ctrl-C acts, no memory stays behind, and notices reach the caller."""
    if options.get("decimal") not in (None, ".", ","):
        raise CommschedError(f"decimal must be '.' or ',', not {options['decimal']!r}")
    if (encoding := options.get("encoding")) is not None:
        try:
            "a".encode(encoding)
        except (LookupError, TypeError, ValueError):
            raise CommschedError(f"unknown encoding {encoding!r}") from None
        options["encoding"] = codecs.lookup(encoding).name
    notices: list[str] = []

    def carry_out(run: Run) -> T:
        reading = Reading(run, notices=notices, **options)
        try:
            return work(reading)
        finally:
            give_back_memory(reading)

    result = supervise(carry_out)
    if notices:
        message = "; ".join(dict.fromkeys(notices))
        warnings.warn(f"{name}: {message}" if name else message, CommschedWarning, stacklevel=4)
    return result
