"""Checked ids and numbers from the columns of a sheet, whether they are typed or text."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commsched._errors import RowError
from commsched._formats import cells
from commsched._formats.sheets import Sheet
from commsched._model import columns
from commsched._runtime.arrays import Floats, Ints


@contextmanager
def items_of(rows: Ints | None) -> Iterator[None]:
    """Move a fault from an item of flattened lists to the row that holds it."""
    try:
        yield
    except RowError as error:
        if rows is None:
            raise
        raise RowError(error.column, int(rows[error.row]), error.problem) from None


class Ids(NamedTuple):
    """A whole column of ids, and where it came from."""

    sheet: Sheet
    column: str
    values: pa.ChunkedArray
    untyped: bool  # text that may stand for integers
    rows: Ints | None = None  # of each id, if they were in lists

    @contextmanager
    def faults(self) -> Iterator[None]:
        with self.sheet.faults(), items_of(self.rows):
            yield


def read_ids(sheet: Sheet, column: str) -> Ids:
    ids = Ids(sheet, column, sheet.whole(column, columns.as_ids), sheet.untyped)
    if not sheet.untyped:
        return ids
    with ids.faults():
        errors = cells.matches(ids.values, cells.NO_JOB)
        cells.refuse(column, ids.values, errors, "is a spreadsheet's error, not a job")
    return ids._replace(values=cells.unguarded(ids.values))


def _integers(ids: Ids) -> pa.ChunkedArray | None:
    if not columns.is_text(ids.values.type):
        return ids.values
    if not ids.untyped:
        return None
    found = cells.as_integers(ids.values)
    if found is None and cells.look_whole(ids.values):
        with ids.faults():
            found = cells.whole_floats(ids.column, ids.values)
    return found


def of_one_type(*all_ids: Ids) -> list[Ids]:
    """Integers if all the ids can be, else text as it was typed."""
    if not any(ids.untyped for ids in all_ids):
        return list(all_ids)
    texts = (ids for ids in all_ids if columns.is_text(ids.values.type))
    if all(ids.untyped and cells.look_whole(ids.values[:100]) for ids in texts):
        found = [_integers(ids) for ids in all_ids]
        if all(values is not None for values in found):
            return [ids._replace(values=new) for ids, new in zip(all_ids, found, strict=True)]
    return [ids._replace(values=ids.values.cast(pa.large_string())) for ids in all_ids]


def _text(name: str, piece: pa.Array) -> pa.ChunkedArray:
    """Cells as text, where a missing one is empty."""
    if pa.types.is_dictionary(piece.type):
        piece = piece.dictionary.cast(pa.large_string()).take(piece.indices)
    piece = piece.cast(pa.large_string())
    if piece.null_count:
        piece = pc.coalesce(piece, columns.text_array([""])[0])
    return pa.chunked_array([pc.utf8_trim_whitespace(piece)])


def read_text(sheet: Sheet, column: str) -> pa.ChunkedArray:
    return sheet.whole(column, _text).cast(pa.large_string())


def parsed(sheet: Sheet, column: str, texts: cells.Texts) -> cells.Texts:
    return cells.parse_numbers(column, texts, sheet.reading.decimal, sheet.separator)


def spans(name: str, values: Any) -> Floats:
    return columns.as_spans(name, values, len(values), "rows")


def read_spans(sheet: Sheet, column: str | None) -> Floats | None:
    """Durations, delays or sizes."""
    if column is None:
        return None
    if not columns.is_text(sheet.type(column)):
        return columns.joined(list(sheet.each(column, spans)), np.float64)
    with sheet.faults():
        return spans(column, parsed(sheet, column, read_text(sheet, column)))
