"""A Parquet file or folder, read a run of rows at a time."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from commsched._errors import CommschedError
from commsched._formats.contents.sheets import Sheet
from commsched._formats.readers.parquet import Implied, ParquetSheet, folder_sheet, implied_rows
from commsched._formats.reading import Reading, faults_in
from commsched._formats.registry import BY_NAME
from commsched._model.columns import PIECE_ROWS


def is_parquet(source: object) -> bool:
    """Whether this names a folder, or a Parquet file that can be read more than once."""
    if not isinstance(source, str | os.PathLike) or source == "-":
        return False
    if not os.path.isfile(source):
        return os.path.isdir(source)
    with faults_in(os.fsdecode(source)), open(source, "rb") as file:
        return file.read(4) in BY_NAME["parquet"].magic


def open_parquet(source: str | os.PathLike[str], reading: Reading) -> ParquetSheet:
    name = os.fsdecode(source)
    with faults_in(name):
        if os.path.isdir(name):
            return folder_sheet(Path(name), reading)
        return ParquetSheet(name, {name: Path(name)}, reading)


@dataclass(frozen=True)
class Table:
    """Where the rows are. It holds no file open, so it can be sent to a worker."""

    name: str
    parts: Sequence[tuple[str, str, int]]  # the name, the full path and the rows of each
    schema: pa.Schema
    implied: Mapping[str, Sequence[Implied]]  # as in `ParquetSheet`

    @classmethod
    def of(cls, sheet: ParquetSheet) -> "Table":
        parts = [(part, os.path.abspath(part), rows) for part, rows in sheet.part_rows().items()]
        return cls(sheet.name, parts, sheet.schema.remove_metadata(), sheet.implied)

    @property
    def n_rows(self) -> int:
        return sum(rows for _, _, rows in self.parts)

    def place(self, column: str, row: int) -> str:
        for part, _, rows in self.parts:
            if row < rows:
                return f"{part}: {column}, row {row}"
            row -= rows
        return f"{self.name}: {column}"

    def runs(
        self, columns: Sequence[str], length: int, reading: Reading, first: int = 0
    ) -> Iterator["SliceRows"]:
        """Runs of `length` rows from `first` on. A table without rows has one, which is empty."""
        batches, n_rows = self._batches(columns, min(length, PIECE_ROWS), first), self.n_rows
        held: list[pa.RecordBatch] = []  # the rest of a batch that reaches into the next run
        for start in range(first, max(n_rows, 1), length):
            wanted = min(length, n_rows - start)
            parts = [] if wanted else [self.schema.empty_table().select(columns)]
            while wanted:
                reading.run.check()
                batch = held.pop() if held else next(batches)
                parts.append(pa.Table.from_batches([batch[:wanted]]))
                if len(batch) > wanted:
                    held.append(batch[wanted:])
                wanted -= len(parts[-1])
            with faults_in(self.name):
                parts = [pa.concat_tables(parts, promote_options="permissive")]
            yield SliceRows(self, start, parts.pop(), reading)

    def _batches(self, columns: Sequence[str], length: int, skip: int) -> Iterator[pa.RecordBatch]:
        stored = [name for name in columns if name not in self.implied]
        for number, (part, path, rows) in enumerate(self.parts):
            implied = {name: self.implied[name][number] for name in columns if name not in stored}
            if skip >= rows:
                skip -= rows
                continue
            with faults_in(part), _opened(path) as file:
                if not set(stored) <= set(file.schema_arrow.names):
                    raise CommschedError("the file has changed while it was read")
                sizes = [file.metadata.row_group(at).num_rows for at in range(file.num_row_groups)]
                for group, end in enumerate(accumulate(sizes)):
                    if end <= skip:
                        continue
                    row = end - sizes[group]
                    for batch in file.iter_batches(length, [group], stored, use_threads=False):
                        for name, values in implied.items():
                            batch = batch.append_column(name, implied_rows(values, row, len(batch)))
                        if row + len(batch) > skip:
                            yield batch[max(skip - row, 0) :].replace_schema_metadata()
                        row += len(batch)
                    if row != end:
                        raise CommschedError(f"row group {group} has lost rows")
                if sum(sizes) != rows:
                    raise CommschedError("the file has changed while it was read")
            skip = 0


def _opened(path: str) -> pq.ParquetFile:
    return pq.ParquetFile(
        path,
        thrift_string_size_limit=2**31 - 1,  # a stamp may hold a cluster's matrices
        pre_buffer=False,
        buffer_size=1 << 20,
        page_checksum_verification=True,
    )


class SliceRows(Sheet):
    """Some rows in memory, whose faults are named by their place in the whole table."""

    def __init__(self, whole: Table, first: int, rows: pa.Table, reading: Reading) -> None:
        super().__init__(whole.name, rows, reading)
        self.whole_table, self.first = whole, first

    def place(self, column: str, row: int) -> str:
        return self.whole_table.place(column, self.first + row)

    def let_go(self) -> None:
        """Free the rows once they are parsed, whoever still refers to this object."""
        del self.table
