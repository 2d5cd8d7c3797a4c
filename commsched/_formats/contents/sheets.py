"""Tables as readers give them: named columns that come a piece at a time."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import chain
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa

from commsched._errors import CommschedError, RowError
from commsched._formats.reading import FileError, Reading, faults_in
from commsched._formats.stamps import Stamp, stamp_of
from commsched._model import columns
from commsched._model.checks import MAX_ROWS

T = TypeVar("T")


SAMPLE = 100  # values that show what a column or an attribute holds
INTERVAL = pa.binary(12)  # as Arrow gives Parquet's intervals, which DuckDB writes


class Sheet:
    """A table in memory."""

    untyped = False  # every cell is text, whatever it stands for
    separator = ","  # a hint at the decimal mark of numbers that are text

    def __init__(self, name: str, table: pa.Table, reading: Reading) -> None:
        self.name, self.reading, self.table = name, reading, table
        self.schema: pa.Schema = table.schema
        self.names: list[str] = table.schema.names
        self.n_rows: int = table.num_rows
        self.stamp: Stamp = stamp_of(table.schema)

    def type(self, column: str) -> pa.DataType:
        kind = self.schema.field(self.names.index(column)).type
        return kind.value_type if pa.types.is_dictionary(kind) else kind

    def is_numeric(self, at: int) -> bool:
        """Whether a column's type is one of numbers or times, or of lists or structs of them."""
        kind = self.schema.field(at).type
        types = pa.types
        kinds = (
            [field.type for field in kind]
            if types.is_struct(kind)
            else [getattr(kind, "value_type", kind)]
        )
        tests = (types.is_integer, types.is_floating, types.is_decimal, types.is_temporal)
        return INTERVAL in kinds or any(test(kind) for test in tests for kind in kinds)

    def sample(self, at: int) -> list[str]:
        """The first cells of a column of text, or items of its lists, that are not empty."""
        for piece in map(items_in, columns.pieces(self.table.column(at))):
            if (filled := np.flatnonzero(columns.text_lengths(piece))[:SAMPLE]).size:
                return [text[:100] for row in filled if (text := piece[int(row)].as_py())]
        return []

    def indents(self, at: int) -> list[int]:
        """The spaces before the first cells of a column, where reading has trimmed them."""
        return []

    def least_items(self, column: str) -> int:
        """A count that the lists of a column reach in all, known without reading them."""
        return 0

    def least_longest(self, column: str) -> int:
        """A length in bytes that some text in a column reaches, known without reading it."""
        return 0

    def place(self, column: str, row: int) -> str:
        return f"{self.name}{': ' if self.name else ''}{column}, row {row}"

    def _pieces(self, column: str) -> Iterator[pa.Array]:
        return columns.pieces(self.table[column])

    @contextmanager
    def faults(self, first_row: int = 0) -> Iterator[None]:
        with faults_in(self.name):
            try:
                yield
            except RowError as error:
                raise self._error(error.column, first_row + error.row, error.problem) from None

    def _error(self, column: str, row: int, problem: str) -> Exception:
        return FileError(f"{self.place(column, row)}: {problem}")

    def each(self, column: str, convert: Callable[[str, pa.Array], T]) -> Iterator[T]:
        """`convert(column, piece)` for all pieces, with the place of a fault worked out."""
        done = 0
        with self.faults():
            for piece in chain.from_iterable(map(columns.bounded, self._pieces(column))):
                self.reading.run.check()
                with self.faults(done):
                    converted = convert(column, piece)
                yield converted
                done += len(piece)
            if done != self.n_rows:
                raise CommschedError(f"{column} has {done:,} of {self.n_rows:,} rows")

    def whole(self, column: str, convert: Callable[[str, Any], Any]) -> pa.ChunkedArray:
        """A whole column of ids or text, from `convert` on its pieces."""
        chunks = [chunk for part in self.each(column, convert) for chunk in part.chunks]
        kinds = {chunk.type for chunk in chunks}
        if len(kinds) > 1:
            if not all(map(columns.is_text, kinds)):
                raise FileError(
                    f"{self.name}: {column} holds text in some parts, numbers in others"
                )
            chunks = [chunk.cast(pa.large_string()) for chunk in chunks]
        text = columns.is_text(self.type(column))
        return pa.chunked_array(chunks or [pa.nulls(0, pa.large_string() if text else pa.int64())])


def items_in(piece: pa.Array) -> pa.Array:
    """The items of lists. Any other cells stay as they are."""
    return piece.flatten() if is_list(piece.type) else piece


def is_list(kind: pa.DataType) -> bool:
    return hasattr(kind, "value_type") and not pa.types.is_dictionary(kind)


def check_rows(n_rows: int) -> None:
    if n_rows > MAX_ROWS:
        raise CommschedError(f"{n_rows:,} rows are past the limit of {MAX_ROWS:,}")
