"""A sheet from a path or an object, in any format that holds a table."""

import os
from pathlib import Path
from typing import Any

from commsched._errors import CommschedError
from commsched._formats import parquet, sheets
from commsched._formats.delimited import delimited_sheet
from commsched._formats.dialect import Shape
from commsched._formats.files import File, is_path
from commsched._formats.reading import Reading, faults_in
from commsched._formats.sheets import Sheet
from commsched._formats.suffixes import TABLE_FORMATS


def name_of(source: object) -> str:
    """For messages. An object has none."""
    return os.fsdecode(source) if isinstance(source, str | os.PathLike) else ""


def open_input(source: Any, reading: Reading, label: str = "") -> File | Sheet:
    """A file whose format is yet to be found, or else a folder or an object as a sheet."""
    with faults_in(name_of(source) or label):
        if is_path(source):
            is_folder = os.path.isdir(source)
            return (
                parquet.folder_sheet(Path(source), reading) if is_folder else File(source, reading)
            )
        if hasattr(source, "to_frame"):
            raise CommschedError(
                f"a {type(source).__name__} is one column: give a table with named columns"
            )
        if sheets.is_table(source):
            return sheets.table_sheet(label, source, reading)
        raise CommschedError(f"cannot read a {type(source).__name__}: {_instead(source)}")


def _instead(source: Any) -> str:
    if hasattr(source, "collect"):
        return "collect it first"
    if hasattr(source, "read"):
        return "give the file's path"
    if isinstance(source, list | tuple) or hasattr(source, "__array__"):
        return "give a table with named columns, or build a graph with Dag.from_edges"
    return "give a path, or a table such as a DataFrame"


def as_sheet(
    found: File | Sheet, shape: Shape, reading: Reading, format: str | None = None
) -> Sheet:
    if isinstance(found, Sheet):
        return found
    with faults_in(found.name):
        format = format or found.format()
        if format == "parquet":
            return parquet.ParquetSheet(found.name, {found.name: found.content}, reading)
        if format == "arrow":
            return sheets.IpcSheet(found.name, found.content, reading)
        if format not in TABLE_FORMATS:
            raise CommschedError(f"expected a table (Parquet, Arrow or CSV), not {format}")
        return delimited_sheet(found, shape, format, reading)
