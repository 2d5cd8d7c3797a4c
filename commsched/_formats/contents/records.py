"""Graphs whose jobs and edges are Python objects with attributes, as in DOT and JSON."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from commsched._errors import CommschedError
from commsched._runtime.arrays import Ints


class Records(NamedTuple):
    """The attributes of all jobs, or of all edges."""

    attributes: Sequence[Mapping[Any, Any]]
    fault: Callable[[int, str], CommschedError]  # from a record's number and the problem
    ignored: Sequence[str] = ()  # attributes that the format uses for something else
    own: Sequence[str] = ()  # names that would be weak elsewhere, but are usual in this format

    def names(self) -> list[str]:
        found = dict.fromkeys(key for record in self.attributes for key in record)
        return [key for key in found if isinstance(key, str)]


def edge_ends(edges: Sequence[tuple[int, int]]) -> tuple[Ints, Ints]:
    source, target = np.array(edges, np.int32).reshape(-1, 2).T.copy()
    return source, target


class RecordGraph(NamedTuple):
    """Edges are positions in `ids`."""

    ids: pa.Array
    source: Ints
    target: Ints
    jobs: Records
    edges: Records
    fallback_duration: str | None = None  # the attribute to take if no usual name is there
    fixed_needs: Mapping[str, str] = {}  # by role, the attribute that the format has for it
