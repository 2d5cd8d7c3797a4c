"""Tables as readers see them: named columns that come a piece at a time."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import pyarrow as pa

from commsched._errors import CommschedError, RowError
from commsched._formats.reading import FileError, Reading, faults_in
from commsched._formats.stamps import Stamp, stamp_of
from commsched._model import columns
from commsched._model.checks import MAX_ROWS

T = TypeVar("T")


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

    def holds_numbers(self, column: str) -> bool:
        kind = self.type(column)
        tests = (
            pa.types.is_integer,
            pa.types.is_floating,
            pa.types.is_decimal,
            pa.types.is_duration,
        )
        return any(test(kind) for test in tests)

    def least_items(self, column: str) -> int:
        """A count that the lists of a column reach in all, known without reading them."""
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
                place = self.place(error.column, first_row + error.row)
                raise FileError(f"{place}: {error.problem}") from None

    def each(self, column: str, convert: Callable[[str, pa.Array], T]) -> Iterator[T]:
        """`convert(column, piece)` for all pieces, with the place of a fault worked out."""
        done = 0
        with self.faults():
            for piece in self._pieces(column):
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


class IpcSheet(Sheet):
    """An Arrow IPC file or stream. Unless it is compressed, its columns are mapped, not read."""

    def __init__(self, name: str, content: Path | bytes, reading: Reading) -> None:
        in_memory = isinstance(content, bytes)
        with pa.BufferReader(content) if in_memory else pa.memory_map(str(content)) as source:
            is_file = source.read(6) == b"ARROW1"
            source.seek(0)
            reader = (pa.ipc.open_file if is_file else pa.ipc.open_stream)(source)
            batches, n_rows = [], 0
            for batch in (
                map(reader.get_batch, range(reader.num_record_batches)) if is_file else reader
            ):
                reading.run.check()
                check_rows(n_rows := n_rows + batch.num_rows)
                batch.validate()
                batches.append(batch)
        super().__init__(name, pa.Table.from_batches(batches, reader.schema), reading)

    def _pieces(self, column: str) -> Iterator[pa.Array]:
        self.table[column].validate(full=True)  # Arrow trusts a file's offsets, as do the kernels
        return super()._pieces(column)


def check_rows(n_rows: int) -> None:
    if n_rows > MAX_ROWS:
        raise CommschedError(f"{n_rows:,} rows are past the limit of {MAX_ROWS:,}")


def is_table(source: object) -> bool:
    return hasattr(source, "__arrow_c_stream__") or hasattr(source, "__arrow_c_array__")


def _as_typed(cell: Any) -> str:
    if not isinstance(cell, float):
        return str(cell)
    # Beside a decimal comma, 1.234 would pass for thousands.
    return re.sub(r"\.\d{3}$", r"\g<0>0", str(cell).removesuffix(".0"))


def _mixed_as_text(frame: Any) -> Any:
    """A pandas frame, with text for the columns that mix types, as those of a spreadsheet do."""
    frame = frame.copy(deep=False)
    for at, (_, column) in enumerate(frame.items()):
        if column.dtype == object:
            try:
                pa.array(column)
            except (pa.ArrowException, OverflowError):
                frame.isetitem(at, column.map(_as_typed, na_action="ignore"))
    return frame


def _as_table(source: Any) -> pa.Table:
    try:
        return source if isinstance(source, pa.Table) else pa.table(source)
    except (pa.ArrowInvalid, pa.ArrowTypeError):
        if not hasattr(source, "isetitem"):
            raise
        return pa.table(_mixed_as_text(source))


def table_sheet(name: str, source: Any, reading: Reading) -> Sheet:
    try:
        table = _as_table(source)
    except (TypeError, ValueError, OverflowError) as error:
        raise CommschedError(
            f"cannot take this {type(source).__name__} as a table: {error}"
        ) from None
    return Sheet(name, table, reading)
