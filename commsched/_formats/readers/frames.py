"""Tables in memory: Arrow's, those of pandas, Polars and DuckDB, and lists of records."""

import json
import re
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import pyarrow as pa

from commsched._errors import CommschedError
from commsched._formats.contents.records import Records
from commsched._formats.contents.sheets import Sheet
from commsched._formats.reading import Reading
from commsched._model.columns import narrowed, text_array, with_nulls


def is_table(source: object) -> bool:
    return hasattr(source, "__arrow_c_stream__") or hasattr(source, "__arrow_c_array__")


def as_typed(cell: Any) -> str:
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
                is_wide = all(type(cell) is int for cell in column)  # past 64 bits
                frame.isetitem(at, column.map(Decimal if is_wide else as_typed, na_action="ignore"))
    return frame


def _as_table(source: Any) -> pa.Table:
    if hasattr(source, "get_columns"):  # Polars
        source = type(source)([narrowed(series.name, series) for series in source.get_columns()])
    try:
        return source if isinstance(source, pa.Table) else pa.table(source)
    except (pa.ArrowInvalid, pa.ArrowTypeError, OverflowError):
        if not hasattr(source, "isetitem"):
            raise
        return pa.table(_mixed_as_text(source))


def table_sheet(name: str, source: Any, reading: Reading) -> Sheet:
    try:
        table = _as_table(source)
    except CommschedError:
        raise
    except (TypeError, ValueError, OverflowError) as error:
        raise CommschedError(
            f"cannot take this {type(source).__name__} as a table: {error}"
        ) from None
    return Sheet(name, with_range_index(table, reading), reading)


def range_index(schema: pa.Schema, n_rows: int, reading: Reading) -> dict[str, range]:
    """A named `RangeIndex`, which pandas stores in the metadata and not as a column."""
    try:
        indexes = (schema.pandas_metadata or {}).get("index_columns", [])
        found = {
            str(index["name"]): range(index["start"], index["stop"], index["step"])
            for index in indexes
            if isinstance(index, dict) and index["name"] not in (None, *schema.names)
        }
        stale = [key for key, values in found.items() if len(values) != n_rows]
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError):
        return {}  # the columns are sound without it
    for key in stale:
        reading.notices.append(
            f"the index {key!r} is left out, as pandas recorded it for other rows: "
            "make it a column, with reset_index()"
        )
    return {} if stale else found


def with_range_index(table: pa.Table, reading: Reading) -> pa.Table:
    for key, values in range_index(table.schema, table.num_rows, reading).items():
        table = table.append_column(key, with_nulls(key, values))
    return table


class RecordSheet(Sheet):
    """A row for each record, and a column for each of `keys`."""

    def __init__(self, name: str, records: Records, keys: Sequence[str], reading: Reading) -> None:
        arrays = [_column(key, [one.get(key) for one in records.attributes]) for key in keys]
        super().__init__(name, pa.Table.from_arrays(arrays, keys), reading)
        self._fault = records.fault

    def _error(self, column: str, row: int, problem: str) -> Exception:
        return self._fault(row, f"{column}: {problem}")


def _column(key: str, cells: list[Any]) -> pa.Array | pa.ChunkedArray:
    """Beside lists, a missing cell is an empty list. Cells of several types become text."""
    if any(isinstance(cell, list) for cell in cells):
        cells = [
            cell if isinstance(cell, list) else [] if cell is None else [cell] for cell in cells
        ]
    try:
        return with_nulls(key, cells)
    except CommschedError:
        return text_array([_as_text(cell) for cell in cells])


def _as_text(cell: Any) -> str:
    if isinstance(cell, list):
        return json.dumps(list(map(_as_text, cell)))
    return "" if cell is None else as_typed(cell)
