"""Parquet files and folders of them, read a piece at a time."""

import os
import re
import stat
from collections.abc import Iterator
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, TypeAlias
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from commsched._errors import CommschedError
from commsched._formats.contents.sheets import SAMPLE, Sheet, items_in
from commsched._formats.readers.frames import range_index
from commsched._formats.readers.parquet_survey import Survey, text_leaves
from commsched._formats.reading import FileError, Reading, faults_in
from commsched._formats.registry import BY_NAME
from commsched._formats.roles import names
from commsched._formats.sources.files import File
from commsched._formats.stamps import stamp_of
from commsched._formats.values.ids import as_integers
from commsched._model import columns

_PREFIXED_ROWS = 512  # at once, where nothing tells how long their text is
_SAMPLED_ROWS = 16
# In a part's name. Polars counts in hexadecimal.
_NUMBER = re.compile(r"(?<![0-9a-z])(\d[0-9a-f]*|[0-9a-f]{8,})(?![0-9a-z])|\d+")
_NULL = "__HIVE_DEFAULT_PARTITION__"
_LOGS = {"_delta_log": "Delta Lake", ".hoodie": "Hudi", "metadata/*.metadata.json": "Iceberg"}

Implied: TypeAlias = range | pa.Array  # a pandas index, or the one value that a path gives


class ParquetSheet(Sheet):
    """Parquet files with the same columns, of which only the metadata is held."""

    def __init__(self, name: str, parts: dict[str, Path | bytes], reading: Reading) -> None:
        self.name, self.reading, self._parts = name, reading, parts
        self._metadata: dict[str, pq.FileMetaData] = {}
        self._surveys: dict[str, Survey] = {}
        self.implied: dict[str, list[Implied]] = {}  # columns that no part stores, by part
        schemas = {}
        for part in parts:
            with faults_in(part), self._open(part) as file:
                self._metadata[part], schemas[part] = file.metadata, file.schema_arrow
                self.stamp = stamp_of(file.schema_arrow)
        first = max(parts, key=lambda part: self._metadata[part].num_rows)
        self.schema, self.names = schemas[first], schemas[first].names
        self.n_rows = sum(metadata.num_rows for metadata in self._metadata.values())
        for part, schema in schemas.items():
            if sorted(schema.names) != sorted(self.names):
                raise FileError(
                    f"{part} has the columns {names.listing(schema.names)}, "
                    f"but {first} has {names.listing(self.names)}"
                )
        rows = self.part_rows()
        self.imply([range_index(schemas[part], rows[part], reading) for part in parts])

    def _open(self, part: str, as_dictionary: list[str] | None = None) -> pq.ParquetFile:
        content = self._parts[part]
        return pq.ParquetFile(
            pa.BufferReader(content)
            if isinstance(content, bytes)
            else os.fspath(content.absolute()),
            metadata=self._metadata.get(part),
            read_dictionary=as_dictionary,
            thrift_string_size_limit=2**31 - 1,  # a stamp may hold a cluster's matrices
            pre_buffer=False,
            buffer_size=1 << 20,
            page_checksum_verification=True,
        )

    def part_rows(self) -> dict[str, int]:
        return {part: metadata.num_rows for part, metadata in self._metadata.items()}

    def imply(self, by_part: list[dict[str, Any]]) -> None:
        """Add the columns that every part has a range or a text for."""
        for key in by_part[0]:
            if key not in self.names and all(key in others for others in by_part):
                values = [others[key] for others in by_part]
                if isinstance(values[0], str):
                    typed = _typed(columns.text_array(values))
                    values = [typed[at : at + 1] for at in range(len(typed))]
                self.implied[key] = values
                self.schema = self.schema.append(pa.field(key, implied_rows(values[0], 0, 0).type))
                self.names = self.schema.names

    def is_numeric(self, at: int) -> bool:
        return self.names[at] not in self.implied and super().is_numeric(at)

    def sample(self, at: int) -> list[str]:
        if (column := self.names[at]) in self.implied:
            return []
        part = max(self._parts, key=lambda part: self._metadata[part].num_rows)
        with faults_in(part), self._open(part) as file:
            rows = next(file.iter_batches(_SAMPLED_ROWS, columns=[column], use_threads=False), None)
        texts = [] if rows is None else items_in(rows.column(0))[:SAMPLE].to_pylist()
        return [text[:100] for text in texts if text]

    def least_items(self, column: str) -> int:
        return self._survey(column).values - self.n_rows  # an empty list counts as a value

    def least_longest(self, column: str) -> int:
        return self._survey(column).longest

    def _survey(self, column: str) -> Survey:
        if column not in self._surveys:
            found = Survey()
            for part, metadata in self._metadata.items():
                with faults_in(part):
                    found.add(metadata, column, partial(self._open, part), self.reading)
            self._surveys[column] = found
        return self._surveys[column]

    def place(self, column: str, row: int) -> str:
        for part, metadata in self._metadata.items():
            if row < metadata.num_rows:
                return f"{part}: {column}, row {row}"
            row -= metadata.num_rows
        return f"{self.name}: {column}"

    def _pieces(self, column: str) -> Iterator[pa.Array]:
        if column in self.implied:
            for values, n_rows in zip(self.implied[column], self.part_rows().values(), strict=True):
                for first in range(0, n_rows, columns.PIECE_ROWS):
                    yield implied_rows(values, first, min(columns.PIECE_ROWS, n_rows - first))
            return
        survey = self._survey(column)
        rows = survey.rows_at_once(self.n_rows)
        for part, metadata in self._metadata.items():
            shared = text_leaves(metadata, column) if survey.needs_dictionary else None
            with faults_in(part), self._open(part, shared) as file:
                step = min(rows, _PREFIXED_ROWS) if survey.prefixed else rows
                batches = file.iter_batches(step, columns=[column], use_threads=False)
                yield from _gathered((batch.column(column) for batch in batches), step, rows)


def implied_rows(values: Implied, first: int, length: int) -> pa.Array:
    if isinstance(values, range):
        return columns.with_nulls("the index", values[first : first + length]).chunk(0)
    return values.take(columns.to_arrow(np.zeros(length, np.int64)))


def _gathered(pieces: Iterator[pa.Array], step: int, rows: int) -> Iterator[pa.Array]:
    """Pieces of `step` rows, joined until they have `rows` rows or many bytes."""
    held: list[pa.Array] = []
    size = 0
    for piece in pieces:
        held.append(piece)
        size += piece.get_total_buffer_size()
        if (len(held) + 1) * step > rows or size > columns.PIECE_BYTES:
            yield pa.concat_arrays(held) if len(held) > 1 else piece
            held, size = [], 0
    if held:
        yield pa.concat_arrays(held)


def read(file: File, reading: Reading) -> Sheet:
    return ParquetSheet(file.name, {file.name: file.content}, reading)


def folder_sheet(folder: Path, reading: Reading) -> ParquetSheet:
    """The parts below a folder, without markers such as _SUCCESS, in the order of their numbers."""
    files = sorted(_files_below(folder), key=_by_number)
    paths = list(filter(_is_part, files))
    if not paths:
        raise CommschedError("the folder holds no Parquet files")
    _refuse_logged(folder, paths)
    sheet = ParquetSheet(str(folder), {str(path): path for path in paths}, reading)
    steps = (
        [step.partition("=") for step in path.relative_to(folder).parent.parts] for path in paths
    )
    sheet.imply([{key: unquote(value) for key, equals, value in path if equals} for path in steps])
    if others := sorted(str(path.relative_to(folder)) for path in {*files} - {*paths}):
        reading.notices.append(f"files that are not Parquet are left out: {names.listing(others)}")
    return sheet


def _files_below(folder: Path, above: tuple[Path, ...] = ()) -> Iterator[Path]:
    """Links are followed, unless they lead back up. What cannot be listed is an error."""
    with faults_in(str(folder)):
        if (real := folder.resolve()) in above:
            return
        paths = [path for path in folder.iterdir() if not path.name.startswith(("_", "."))]
        folders = set(filter(Path.is_dir, paths))
    for path in paths:
        yield from _files_below(path, (*above, real)) if path in folders else [path]


def _is_part(path: Path) -> bool:
    """By its name or its first bytes. A link to nothing may have led to parts."""
    with faults_in(str(path)):
        if not stat.S_ISREG(path.stat().st_mode):
            return False
        if path.suffix.lower() in (*BY_NAME["parquet"].suffixes, ""):
            return True
        with path.open("rb") as file:
            return file.read(4) in BY_NAME["parquet"].magic


def _by_number(path: Path) -> str:
    return _NUMBER.sub(lambda digits: digits[0].zfill(40), str(path))


def _refuse_logged(folder: Path, parts: list[Path]) -> None:
    """Such a table keeps the parts that were deleted or replaced, and only its log tells which."""
    top = folder.resolve()
    places = {top / step for part in parts for step in part.relative_to(folder).parents}
    while "=" in top.name or top.name == "data":  # the folder may be a piece of the table
        places.add(top := top.parent)
    for place, (log, kind) in product(sorted(places), _LOGS.items()):
        if any(place.glob(log)):
            raise CommschedError(
                f"{place} is a table of {kind}, whose files may hold deleted rows: load it with "
                f"a library for {kind}, and pass that table to read or save it as Parquet"
            )


def _typed(texts: pa.Array) -> pa.Array:
    """The values of a key in paths such as `duration=3/part-0.parquet`."""
    if (integers := as_integers(texts)) is not None:
        return integers
    if _NULL in texts.to_pylist():
        return pa.array([None if text == _NULL else text for text in texts.to_pylist()], texts.type)
    return texts
