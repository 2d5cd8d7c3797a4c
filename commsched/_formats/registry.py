"""The table of formats. The command line imports this before it loads any library."""

import os
from typing import NamedTuple

from commsched._errors import CommschedError

_TABLE = ("graph", "jobs", "schedule")


class Format(NamedTuple):
    name: str
    reader: str  # a module in readers/
    suffixes: tuple[str, ...] = ()
    holds: tuple[str, ...] = ("graph",)
    magic: tuple[bytes, ...] = ()  # the first bytes of a binary format


# A file goes to the first format that recognises it, among those of its suffix if there are any.
# The last of a suffix takes the rest, and says what is wrong with them.
FORMATS = (
    Format("parquet", "parquet", (".parquet", ".parq", ".pq"), _TABLE, (b"PAR1",)),
    Format("arrow", "arrow", (".arrow", ".feather", ".ipc"), _TABLE, (b"ARROW1", b"\xff" * 4)),
    # Workbooks go by their bytes alone, as many a file named .xls is text.
    Format("xlsx", "workbook", (), _TABLE, (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")),
    Format("ods", "workbook", (), _TABLE),
    Format("hyperdag", "hyperdag", (".hdag", ".mtx")),
    Format("mtx", "matrix_market", (".mtx",)),
    Format("adjacency", "matrix_market"),
    Format("wfformat", "wfformat", (".json",)),
    Format("saga", "saga", (".json",)),
    Format("nodelink", "node_link", (".json",)),
    Format("json", "json_rows", (".json",), _TABLE),
    Format("jsonl", "json_rows", (".jsonl", ".ndjson"), _TABLE),
    Format("dax", "dax", (".dax",)),
    Format("graphml", "graphml", (".graphml",)),
    Format("dot", "dot", (".dot", ".gv"), ("graph", "schedule")),
    Format("unread", "unread", (), ()),
    Format("stg", "stg", (".stg",)),
    Format("csv", "delimited", (".csv", ".tsv"), _TABLE),  # either may hold any separator
    Format("tsv", "delimited", (), _TABLE),
    Format("edgelist", "delimited", (), _TABLE),
)
BY_NAME = {format.name: format for format in FORMATS}
GRAPH_FORMATS = tuple(format.name for format in FORMATS if "graph" in format.holds)

_WRITTEN = {
    "graph": ("parquet", "arrow", "csv", "tsv", "dot"),
    "schedule": ("parquet", "arrow", "csv", "tsv", "json"),
    "table": ("parquet", "arrow", "csv", "tsv", "json"),
}


def suffix_of(path: str | os.PathLike[str]) -> str:
    return os.path.splitext(os.fsdecode(path).lower().removesuffix(".gz"))[1]


def output_format(path: str | os.PathLike[str], kind: str) -> str:
    """The format that the suffix of `path` names, for a "graph", a "schedule" or a "table"."""
    if not isinstance(path, str | os.PathLike):
        raise CommschedError(f"path must be a file's name, not {type(path).__name__}")
    suffix = suffix_of(path)
    if suffix[1:] in _WRITTEN[kind]:
        return suffix[1:]
    for name in _WRITTEN[kind]:
        if suffix in BY_NAME[name].suffixes:
            return name
    known = ", ".join(f".{name}" for name in _WRITTEN[kind])
    raise CommschedError(f"cannot write {path}: the name of a {kind} ends in one of {known}")
