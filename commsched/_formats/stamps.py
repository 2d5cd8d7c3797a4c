"""What a file that commsched wrote says about itself."""

import json
from collections.abc import Mapping
from typing import Any

import pyarrow as pa

from commsched._errors import CommschedError
from commsched._model.checks import shown
from commsched._model.dag import DagData

# Version 2 adds sizes and clusters; 3 adds kinds, memory, pins, groups and shared connections;
# 4 adds what jobs hold while they run, their results, and a job's repeats on one machine.
NEWEST_VERSION = 4
_NEEDS_SINCE = {
    **dict.fromkeys(("duration", "memory", "host", "together"), 3),
    **dict.fromkeys(("cores", "working_memory", "resources", "output"), 4),
}
_KEY = b"commsched"

Stamp = Mapping[str, Any]

VERSION_ATTRIBUTE = "commsched_format_version"  # of a graph in DOT or NetworkX


def new_stamp(kind: str, format_version: int = 1, **facts: Any) -> Stamp:
    """Give the oldest version that can hold the content, so that older releases open it."""
    return {"kind": kind, "format_version": format_version, **facts}


def graph_stamp(dag: DagData) -> Stamp:
    versions = map(_NEEDS_SINCE.__getitem__, dag.needs.given())
    stamp = new_stamp("graph", max(versions, default=2 if len(dag.graph.size) else 1))
    return {**stamp, "units": sorted(dag.units)} if dag.units else stamp


def stored_units(stamp: Stamp) -> frozenset[str]:
    units = stamp.get("units")
    return frozenset(map(str, units if isinstance(units, list) else ()))


def stored_needs(stamp: Stamp) -> dict[str, str]:
    """By role, the columns such as `memory` and `host` that have it without being named."""
    version = stamp.get("format_version", 1)
    return {role: role for role, since in _NEEDS_SINCE.items() if since <= version}


def as_json(stamp: Stamp) -> str:
    return json.dumps(stamp, default=lambda value: value.tolist())  # NumPy's numbers


def stamped(schema: pa.Schema, stamp: Stamp) -> pa.Schema:
    return schema.with_metadata({_KEY: as_json(stamp)})


def stamp_of(schema: pa.Schema) -> Stamp:
    try:
        stamp = json.loads((schema.metadata or {}).get(_KEY, "{}"))
    except (ValueError, RecursionError):
        stamp = None
    if not isinstance(stamp, dict):
        raise CommschedError("its commsched metadata is damaged")
    check_version(stamp)
    return stamp


def check_version(stamp: Stamp) -> None:
    version = stamp.get("format_version", 1)
    if type(version) is not int or version < 1:
        raise CommschedError(f"{shown(version)} is no format version")
    if version > NEWEST_VERSION:
        raise CommschedError(
            f"its format version is {version}, and this release reads up to {NEWEST_VERSION}: "
            "upgrade commsched"
        )
