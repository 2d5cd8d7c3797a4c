"""Times and sizes from columns that are typed or text. Units give seconds and bytes."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from decimal import Decimal
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commsched._errors import CommschedError, RowError
from commsched._formats import cells
from commsched._formats.contents.sheets import INTERVAL, Sheet
from commsched._formats.reading import FileError, Reading, Spelling, items_of
from commsched._formats.values.numbers import is_number, parse_numbers, parsed, spans
from commsched._formats.values.text import read_text
from commsched._model import columns
from commsched._model.checks import shown
from commsched._model.units import Dimension, UnclearUnit, has_unit, terms
from commsched._runtime.arrays import Floats

_MICROSECONDS_PER_DAY = 86_400 * 10**6
_MOMENTS = (pa.int64(), pa.timestamp("ns"), pa.timestamp("ns", "UTC"))


def dimension_of(role: str) -> Dimension:
    is_time = role in ("duration", "delay", "delays")
    return "time" if is_time else "count" if role == "cores" else "size"


@contextmanager
def in_role(role: str, column: str, reading: Reading) -> Iterator[None]:
    """Around the reading of a column that a graph can do without. A refusal says how."""
    try:
        yield
    except CommschedError as error:
        if column in reading.columns.values() or role in reading.columns:
            raise
        hint = f" (to leave it out: --column {role}=, or columns= in Python)"
        if isinstance(error, RowError):
            raise RowError(error.column, error.row, error.problem + hint) from None
        raise (FileError if isinstance(error, FileError) else CommschedError)(
            f"{error}{hint}"
        ) from None
    reading.roles.add((role, column))


def text_quantities(
    name: str, texts: cells.Texts, dimension: Dimension, reading: Reading, separator: str
) -> Floats:
    """Either all cells have a unit, or none. A 0 needs none."""
    numbers = partial(
        parse_numbers, name, decimal=reading.decimal, separator=separator, seen=reading.spellings
    )
    try:
        bare = spans(name, numbers(texts))
    except RowError as error:
        if not has_unit(texts[error.row].as_py(), dimension):
            raise
    else:
        if bare.any():
            reading.spellings.add((name, Spelling.BARE))
        return bare
    encoded = cells.one_array(texts).dictionary_encode()
    kinds, distinct = columns.to_numpy(encoded.indices), encoded.dictionary.to_pylist()
    with items_of(np.unique(kinds, return_index=True)[1]):
        values = spans(name, _with_units(name, distinct, dimension, numbers))
    has_days = dimension == "time" and any(re.search(r"(?i)\d\s*e?[dw]", text) for text in distinct)
    _notice_unit(name, dimension, reading, has_days)
    return values[kinds]


def _with_units(name: str, texts: Sequence[str], dimension: Dimension, numbers: Any) -> Floats:
    """`numbers` gets all amounts at once, to find their decimal mark."""
    rows, found = [], []
    for row, text in enumerate(texts):
        try:
            own = [] if re.fullmatch(r"0([.,]0*)?", text) else terms(text, dimension)
        except UnclearUnit as error:
            raise RowError(name, row, f"{shown(text)} {error}") from None
        if own is None:
            noun = "length of time" if dimension == "time" else dimension
            problem = "has no unit, though others have" if is_number(text) else f"is not a {noun}"
            raise RowError(name, row, f"{shown(text)} {problem}" if text else "the cell is empty")
        rows += [row] * len(own)
        found += own
    with items_of(np.array(rows)):
        amounts = numbers(columns.text_array([term.amount for term in found])).to_pylist()
    totals = [Decimal(0)] * len(texts)
    for row, amount, term in zip(rows, amounts, found, strict=True):
        totals[row] += Decimal(repr(amount)) * term.unit  # so that 1.1 h is exactly 3960 s
    return np.array(totals, np.float64)


def _notice_unit(name: str, dimension: Dimension, reading: Reading, has_days: bool = False) -> None:
    reading.spellings.add((name, Spelling.UNITS))
    days = ", with 24 hours to a day and 7 days to a week" if has_days else ""
    reading.notices.append(
        f"{shown(name)} is read in seconds{days}, so give delays in seconds"
        if dimension == "time"
        else f"{shown(name)} is read in bytes"
    )


def _interval_lengths(name: str, values: pa.Array) -> pa.Array:
    """Each is months, days and a rest: nanoseconds in Arrow, and milliseconds in Parquet."""
    columns.refuse_nulls(name, values)
    if values.type == INTERVAL:
        parts = np.frombuffer(values.buffers()[1], "<u4", 3 * len(values), 12 * values.offset)
        months, days, rest = parts.reshape(-1, 3).T * np.array([[1], [1], [10**6]])
    else:
        months, days, rest = np.array(values.to_pylist(), np.int64).reshape(-1, 3).T
    columns.refuse_first(name, months != 0, months, "months have no fixed length: give days")
    return columns.to_arrow(days * _MICROSECONDS_PER_DAY + rest // 1000).cast(pa.duration("us"))


def quantities(sheet: Sheet, dimension: Dimension, name: str, values: cells.Texts) -> Floats:
    """Of some cells of a column, whatever their type."""
    if columns.holds_text(values.type):
        texts = values.cast(pa.large_string())
        columns.refuse_nulls(name, texts)
        return text_quantities(name, texts, dimension, sheet.reading, sheet.separator)
    if dimension == "time" and pa.types.is_time(values.type):  # as a spreadsheet's 0:05:30 arrives
        ticks = values.cast(pa.int32() if values.type.bit_width == 32 else pa.int64())
        values = ticks.cast(pa.int64()).cast(pa.duration(values.type.unit))
    if dimension == "time" and (pa.types.is_interval(values.type) or values.type == INTERVAL):
        values = _interval_lengths(name, values)
    if pa.types.is_duration(values.type):
        if dimension != "time":
            raise CommschedError(f"{name} must hold numbers, not {values.type}")
        _notice_unit(name, dimension, sheet.reading)
    return spans(name, values)


def read_spans(sheet: Sheet, column: str | None, role: str) -> Floats | None:
    """A number for each row."""
    if column is None:
        return None
    convert = partial(quantities, sheet, dimension_of(role))
    with in_role(role, column, sheet.reading), sheet.faults():
        if columns.is_text(sheet.type(column)):
            return convert(column, read_text(sheet, column))
        return columns.joined(list(sheet.each(column, convert)), np.float64)


def read_durations(sheet: Sheet, column: str | None, start: str | None) -> Floats | None:
    """With a `start`, `column` holds the ends."""
    if column is None or start is None:
        return read_spans(sheet, column, "duration")
    name = f"{column}-{start}"
    with in_role("duration", name, sheet.reading), sheet.faults():
        ends, starts = _moments(sheet, column), _moments(sheet, start)
        if (column, Spelling.UNITS) in sheet.reading.spellings:
            sheet.reading.knows_unit(name)
        try:
            elapsed = pc.subtract_checked(ends, starts)
        except pa.ArrowException:
            raise CommschedError(
                f"{shown(start)} ({starts.type}) cannot be taken from {shown(column)} ({ends.type})"
            ) from None
        return quantities(sheet, "time", name, elapsed)


def _moments(sheet: Sheet, column: str) -> pa.ChunkedArray:
    """Numbers, timestamps, or times since some beginning."""
    if not columns.is_text(sheet.type(column)):
        moments = sheet.whole(column, columns.as_column)
        is_whole = pa.types.is_integer(moments.type)
        return moments.cast(pa.int64()) if is_whole else moments
    texts = read_text(sheet, column)
    cells.refuse(column, texts, cells.matches(texts, "^$"), "")
    for kind in _MOMENTS:
        with suppress(pa.ArrowInvalid):
            return texts.cast(kind)
    try:
        if not has_unit(texts[0].as_py(), "time"):
            return parsed(sheet, column, texts)
    except RowError as error:
        problem = f"{error.problem} (write all dates in one form, such as 2024-03-01 14:30:00)"
        raise RowError(column, error.row, problem) from None
    return columns.to_arrow(quantities(sheet, "time", column, texts))
