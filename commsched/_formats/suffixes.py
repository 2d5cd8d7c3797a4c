"""The names of formats. The command line imports this before it loads any library."""

import os

from commsched._errors import CommschedError

TABLE_FORMATS = ("parquet", "arrow", "csv", "tsv", "edgelist")
GRAPH_FORMATS = (*TABLE_FORMATS, "dot", "wfformat", "saga", "hyperdag", "mtx", "stg")

SUFFIXES = {
    **dict.fromkeys((".parquet", ".parq", ".pq"), "parquet"),
    **dict.fromkeys((".arrow", ".feather", ".ipc"), "arrow"),
    **dict.fromkeys((".csv", ".tsv"), "csv"),  # either may hold any separator
    **dict.fromkeys((".dot", ".gv"), "dot"),
    ".json": "json",
    ".hdag": "hyperdag",
    ".mtx": "mtx",
    ".stg": "stg",
}
_WRITTEN = {
    "graph": ("parquet", "arrow", "csv", "tsv", "dot"),
    "schedule": ("parquet", "arrow", "csv", "tsv", "json"),
    "table": ("parquet", "arrow", "csv", "tsv", "json"),
}


def output_format(path: str | os.PathLike[str], kind: str) -> str:
    """The format that the suffix of `path` names, for a "graph" or a "schedule"."""
    if not isinstance(path, str | os.PathLike):
        raise CommschedError(f"path must be a file's name, not {type(path).__name__}")
    suffix = os.path.splitext(os.fsdecode(path).lower().removesuffix(".gz"))[1]
    format = "tsv" if suffix == ".tsv" else SUFFIXES.get(suffix)
    if format is None or format not in _WRITTEN[kind]:
        known = ", ".join(f".{name}" for name in _WRITTEN[kind])
        raise CommschedError(f"cannot write {path}: the name of a {kind} ends in one of {known}")
    return format
