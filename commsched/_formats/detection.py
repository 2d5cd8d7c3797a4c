"""From a path or an object to what it holds, by way of the reader of its format."""

import os
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from commsched._errors import CommschedError
from commsched._formats.contents.draft import Draft
from commsched._formats.contents.records import RecordGraph
from commsched._formats.contents.shapes import GRAPH, Shape
from commsched._formats.contents.sheets import Sheet
from commsched._formats.readers.frames import is_table, table_sheet
from commsched._formats.readers.mappings import read_mapping
from commsched._formats.readers.matrices import is_matrix, read_matrix
from commsched._formats.readers.networkx import is_networkx, read_networkx
from commsched._formats.reading import Reading, faults_in
from commsched._formats.registry import BY_NAME, FORMATS, Format, suffix_of
from commsched._formats.sources.files import File, is_path, name_of
from commsched._formats.sources.streams import STANDARD_INPUT


def graph_contents(source: Any, reading: Reading) -> Sheet | RecordGraph | Draft:
    if not is_path(source):
        reading.allow_any_id()
    if is_networkx(source):
        return read_networkx(source, reading)
    if is_matrix(source, reading.format):
        return read_matrix(source, reading)
    if isinstance(source, Mapping):
        return read_mapping(source, reading)
    if reading.format == "adjacency" and not is_path(source):
        raise CommschedError(f"a {type(source).__name__} is no matrix: give a NumPy array")
    return _contents(source, GRAPH, reading, reading.format)


def table_contents(source: Any, shape: Shape, reading: Reading, label: str = "") -> Sheet:
    """`label` names an object in messages."""
    with faults_in(name_of(source) or label):
        return _contents(source, shape, reading, None, label)


def _contents(
    source: Any, shape: Shape, reading: Reading, named: str | None, label: str = ""
) -> Any:
    if not is_path(source):
        return _object_sheet(source, reading, label)
    if source != STANDARD_INPUT and os.path.isdir(source):
        return _reader(BY_NAME["parquet"]).folder_sheet(Path(source), reading)
    file = File(source, reading, shape)
    try:
        format = BY_NAME[named] if named else _detected(file)
        if named == "adjacency" and not _reader(format).recognises(file):
            format = BY_NAME["xlsx" if file.binary == "xlsx" else "csv"]
        if shape is not GRAPH and format.holds and shape.name not in format.holds:
            raise CommschedError(f"expected a table (such as Parquet or CSV), not {format.name}")
        file.format = format.name
        return _reader(format).read(file, reading)
    except CommschedError:
        if not file.seems_binary():
            raise
        raise CommschedError(_binary_refusal(file)) from None


def _binary_refusal(file: File) -> str:
    suffix = suffix_of(file.name)
    is_foreign = suffix[1:].isalnum() and not any(suffix in one.suffixes for one in FORMATS)
    known = ", ".join(format.name for format in FORMATS if file.shape.name in format.holds)
    seems = f" ({suffix[1:].upper()}, by its name)" if is_foreign else ""
    return f"the file is binary{seems}, and in none of the formats that are read: {known}"


def _detected(file: File) -> Format:
    """By its first bytes, else its suffix, else the look of its text."""
    if file.binary:
        return BY_NAME[file.binary]
    named = [format for format in FORMATS if suffix_of(file.name) in format.suffixes]
    *others, last = named or [*(format for format in FORMATS if not format.magic), BY_NAME["csv"]]
    if file.shape is not GRAPH:  # a schedule in JSON may hold its graph too
        others = sorted([*others, last], key=lambda format: file.shape.name not in format.holds)
    for format in others:
        recognises = getattr(_reader(format), "recognises", None)
        if recognises and recognises(file):
            return format
    return last


def _reader(format: Format) -> ModuleType:
    return import_module(f"commsched._formats.readers.{format.reader}")


def _object_sheet(source: Any, reading: Reading, label: str) -> Sheet:
    if hasattr(source, "to_frame"):
        raise CommschedError(
            f"a {type(source).__name__} is one column: give a table with named columns"
        )
    if is_table(source):
        return table_sheet(label, source, reading)
    raise CommschedError(f"cannot read a {type(source).__name__}: {_instead(source)}")


def _instead(source: Any) -> str:
    if hasattr(source, "collect"):
        return "collect it first"
    if hasattr(source, "read"):
        return "give the file's path"
    if isinstance(source, list | tuple) or hasattr(source, "__array__"):
        return (
            "give a table with named columns, build a graph with Dag.from_edges, or say "
            "format='adjacency' for a square array"
        )
    return "give a path, or a table such as a DataFrame"
