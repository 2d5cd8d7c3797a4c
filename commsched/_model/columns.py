"""Users' columns as checked Arrow or NumPy arrays, and back.

Conversions go through buffers where they can: PyArrow's own import pandas, which is slow to load.
"""

import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from decimal import Decimal
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from commsched._errors import CommschedError, RowError
from commsched._model.checks import MAX_TIME
from commsched._runtime.arrays import Flags, Floats, Ints

# Long columns are worked on in pieces, which keeps temporary arrays small.
PIECE_ROWS = 1 << 18
PIECE_BYTES = 1 << 25

_TICKS_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_TOO_WIDE = "does not fit in 64 bits: give such ids as text"


def to_arrow(array: NDArray[Any], nulls: Flags | None = None) -> pa.Array:
    """A NumPy array of numbers as an Arrow array over the same memory."""
    array = np.ascontiguousarray(array, array.dtype.newbyteorder("="))
    kind = pa.from_numpy_dtype(array.dtype)
    valid = None if nulls is None else pa.py_buffer(np.packbits(~nulls, bitorder="little"))
    return pa.Array.from_buffers(kind, len(array), [valid, pa.py_buffer(array)])


def to_numpy(column: pa.Array | pa.ChunkedArray) -> NDArray[Any]:
    """An Arrow column of numbers without nulls as a NumPy array, shared if it has one chunk."""
    kind = column.type
    letter = "f" if pa.types.is_floating(kind) else "i" if pa.types.is_signed_integer(kind) else "u"
    dtype = np.dtype(f"{letter}{kind.byte_width}")
    parts = [
        np.frombuffer(chunk.buffers()[1], dtype, len(chunk), chunk.offset * dtype.itemsize)
        for chunk in (column.chunks if isinstance(column, pa.ChunkedArray) else [column])
        if len(chunk)
    ]
    return parts[0] if len(parts) == 1 else np.concatenate([np.empty(0, dtype), *parts])


def to_flags(column: pa.Array | pa.ChunkedArray) -> Flags:
    return to_numpy(column.cast(pa.uint8())).view(bool)


def text_array(texts: Sequence[str]) -> pa.Array:
    encoded = [text.encode() for text in texts]
    start = np.zeros(len(encoded) + 1, np.int64)
    np.cumsum(np.fromiter(map(len, encoded), np.int64, len(encoded)), out=start[1:])
    buffers = [None, pa.py_buffer(start), pa.py_buffer(b"".join(encoded))]
    return pa.Array.from_buffers(pa.large_string(), len(encoded), buffers)


def pieces(column: pa.Array | pa.ChunkedArray) -> Iterator[pa.Array]:
    for chunk in column.chunks if isinstance(column, pa.ChunkedArray) else [column]:
        for first in range(0, len(chunk), PIECE_ROWS):
            yield chunk.slice(first, PIECE_ROWS)


def text_lengths(texts: pa.Array) -> Ints:
    """In bytes, without spelling out text that is held once and referred to many times."""
    if len(texts) == 0:
        return np.empty(0, np.int64)
    at: Any = slice(None)
    if pa.types.is_dictionary(texts.type):
        if len(texts.dictionary) == 0:
            return np.zeros(len(texts), np.int64)
        # The index under a null may be anything.
        at = to_numpy(texts.indices).astype(np.int64).clip(0, len(texts.dictionary) - 1)
        texts = texts.dictionary
    if pa.types.is_string_view(texts.type):
        views = np.frombuffer(texts.buffers()[1], np.int32, 4 * len(texts), 16 * texts.offset)
        return views[::4][at]  # a view is four numbers, of which the first is its length
    kind = np.dtype(np.int64 if pa.types.is_large_string(texts.type) else np.int32)
    start = np.frombuffer(texts.buffers()[1], kind, len(texts) + 1, kind.itemsize * texts.offset)
    return start[1:][at] - start[:-1][at]


def bounded(piece: pa.Array) -> Iterator[pa.Array]:
    """`piece` in parts that stay small when their dictionary or their views are spelled out."""
    is_shared = pa.types.is_dictionary(piece.type) or pa.types.is_string_view(piece.type)
    if not is_shared or not holds_text(piece.type) or len(piece) == 0:
        yield piece
        return
    part = np.cumsum(text_lengths(piece), dtype=np.int64) // PIECE_BYTES
    for first, last in pairwise([0, *(np.flatnonzero(np.diff(part)) + 1).tolist(), len(piece)]):
        yield piece[first:last]


def joined(parts: list[NDArray[Any]], dtype: type = np.int32) -> NDArray[Any]:
    """`parts` end to end. The list is emptied, so that they are freed."""
    whole = np.concatenate([np.empty(0, dtype), *parts])
    parts.clear()
    return whole


def refuse_first(name: str, bad: Flags, values: NDArray[Any], problem: str) -> None:
    if bad.any():
        row = int(bad.argmax())
        raise RowError(name, row, f"{values[row].item()!r} {problem}")


def refuse_nulls(name: str, column: pa.ChunkedArray) -> None:
    if column.null_count:
        row = int(to_flags(column.is_null()).argmax())
        raise RowError(name, row, "the value is missing (null)")


def _in_arrow_unit(name: str, timedeltas: NDArray[Any]) -> NDArray[Any]:
    unit = np.datetime_data(timedeltas.dtype)[0]
    if unit in ("Y", "M", "generic"):
        raise CommschedError(f"{name} holds {timedeltas.dtype}, which has no length in seconds")
    return timedeltas.astype("m8[s]") if unit in ("W", "D", "h", "m") else timedeltas


def _from_objects(name: str, values: Any) -> pa.Array | pa.ChunkedArray:
    try:
        if isinstance(values, list | tuple):
            kinds = set(map(type, values))
            if kinds == {str}:
                return text_array(values)
            if kinds <= {int, float}:
                return to_arrow(np.array(values, np.float64 if float in kinds else np.int64))
            if kinds == {np.timedelta64}:
                values = np.array(values)
        if isinstance(values, np.ndarray) and values.dtype.kind == "m":
            values = _in_arrow_unit(name, values)
        return pa.array(values)
    except (pa.ArrowException, OverflowError, TypeError, UnicodeError) as error:
        values = list(values)
        for row, value in enumerate(values):
            if isinstance(value, int) and not -(2**63) <= value < 2**63:
                raise RowError(name, row, f"{value} {_TOO_WIDE}") from None
            if isinstance(value, Decimal) and not value.is_finite():
                raise RowError(name, row, f"{value} is not finite") from None
            if value is None or (isinstance(value, float) and np.isnan(value)):
                raise RowError(name, row, "the value is missing (null)") from None
            if isinstance(value, str) != isinstance(values[0], str):
                raise RowError(name, row, f"{value!r} mixes text with numbers") from None
        raise CommschedError(f"{name} must hold numbers or text: {error}") from None


def narrowed(name: str, series: Any) -> Any:
    """A Polars series with 64 bits for its 128-bit integers, which Arrow cannot take."""
    polars = sys.modules.get("polars")
    if polars is None or not isinstance(series, polars.Series) or "Int128" not in str(series.dtype):
        return series
    is_list = isinstance(series.dtype, polars.List)
    try:
        return series.cast(polars.List(polars.Int64) if is_list else polars.Int64)
    except polars.exceptions.PolarsError:
        raise CommschedError(f"{name} holds an integer that {_TOO_WIDE}") from None


def as_column(name: str, values: Any) -> pa.ChunkedArray:
    """Any sequence as an Arrow column without nulls or dictionaries."""
    refuse_nulls(name, column := with_nulls(name, values))
    return column


def with_nulls(name: str, values: Any) -> pa.ChunkedArray:
    if isinstance(values, range):
        values = np.arange(values.start, values.stop, values.step)
    if isinstance(values, np.ndarray) and values.ndim != 1:
        raise CommschedError(f"{name} must have one dimension, not {values.ndim}")
    if type(values) is np.ndarray and values.dtype.kind in "iuf" and values.itemsize <= 8:
        values = to_arrow(values)
    elif isinstance(values, str | bytes | dict) or not hasattr(values, "__iter__"):
        raise CommschedError(f"{name} must be a sequence, not {type(values).__name__}")
    elif isinstance(values, pa.ChunkedArray):
        pass
    elif hasattr(values, "__arrow_c_stream__") and not hasattr(values, "iloc"):
        values = pa.chunked_array(narrowed(name, values))
    elif not isinstance(values, pa.Array):
        values = _from_objects(name, values if hasattr(values, "__len__") else list(values))
    column = values if isinstance(values, pa.ChunkedArray) else pa.chunked_array([values])
    if pa.types.is_dictionary(column.type):
        kind = column.type.value_type
        kind = pa.large_string() if pa.types.is_string_view(kind) else kind
        chunks = [chunk.dictionary.cast(kind).take(chunk.indices) for chunk in column.chunks]
        column = pa.chunked_array(chunks, kind)
    return column


def is_text(kind: pa.DataType) -> bool:
    return kind in (pa.string(), pa.large_string(), pa.string_view())


def holds_text(kind: pa.DataType) -> bool:
    return is_text(kind.value_type if pa.types.is_dictionary(kind) else kind)


def _decimal_ids(name: str, column: pa.ChunkedArray) -> pa.ChunkedArray:
    if column.type.scale == 0 and column.type.byte_width >= 16:  # Arrow's cast fails on the others
        with suppress(pa.ArrowInvalid):
            return column.cast(pa.int64())
    ids = column.to_pylist()
    for row, job in enumerate(ids):
        if job != int(job):
            raise RowError(name, row, f"{job} is no job id: ids are integers or text")
        if not -(2**63) <= job < 2**63:
            raise RowError(name, row, f"{job} {_TOO_WIDE}")
    return pa.chunked_array([to_arrow(np.array(list(map(int, ids)), np.int64))])


def as_ids(name: str, values: Any) -> pa.ChunkedArray:
    """Job ids as integers or as text. Whole floats, as pandas makes them, are integers."""
    column = as_column(name, values)
    kind = column.type
    if is_text(kind):
        return column.cast(pa.large_string()) if kind == pa.string_view() else column
    if len(column) == 0:
        return pa.chunked_array([], pa.int64())
    if pa.types.is_floating(kind):
        ids = to_numpy(column)
        exact = 2.0 ** (np.finfo(ids.dtype).nmant + 1)
        refuse_first(name, ids != np.floor(ids), ids, "is no job id: ids are integers or text")
        refuse_first(name, np.abs(ids) >= exact, ids, "is too large a float to be an exact id")
        return pa.chunked_array([to_arrow(ids.astype(np.int64))])
    if kind == pa.uint64():
        ids = to_numpy(column)
        refuse_first(name, ids >= 2**63, ids, "does not fit in a signed 64-bit integer")
    elif pa.types.is_decimal(kind):
        return _decimal_ids(name, column)
    elif not pa.types.is_integer(kind):
        raise CommschedError(f"{name} must hold integers or text, not {kind}")
    return column.cast(pa.int64())


def as_numbers(name: str, values: Any) -> Floats:
    """Finite numbers, in a new float64 array. Timedeltas count in seconds."""
    column = as_column(name, values)
    if len(column) == 0:
        return np.empty(0)
    if pa.types.is_duration(column.type):
        ticks = to_numpy(column.cast(pa.int64()))
        column = to_arrow(ticks / _TICKS_PER_SECOND[column.type.unit])
    if pa.types.is_decimal(column.type):
        column = column.cast(pa.string()).cast(pa.float64())  # a direct cast is off by an ulp
    if not (pa.types.is_integer(column.type) or pa.types.is_floating(column.type)):
        raise CommschedError(f"{name} must hold numbers, not {column.type}")
    given = to_numpy(column)
    numbers = given.astype(np.float64)
    refuse_first(name, ~np.isfinite(numbers), given, "is not finite")
    refuse_first(name, numbers >= MAX_TIME, given, "is past the limit of 2**53: use a larger unit")
    return numbers


def as_spans(name: str, values: Any, length: int, of: str) -> Floats:
    """Durations or delays, one for each of `length` things."""
    spans = as_numbers(name, values)
    if len(spans) != length:
        raise CommschedError(f"{name} has {len(spans):,} values for {length:,} {of}")
    refuse_first(name, spans < 0, spans, "is negative")
    return spans


def all_whole(values: Floats) -> bool:
    parts = (values[first : first + PIECE_ROWS] for first in range(0, len(values), PIECE_ROWS))
    return all(np.array_equal(part, np.floor(part)) for part in parts)


def times_column(times: Floats, whole: bool) -> pa.Array:
    return to_arrow(times.astype(np.int64) if whole else times)
