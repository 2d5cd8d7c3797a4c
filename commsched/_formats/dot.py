"""Graphs from Graphviz DOT."""

import re
from itertools import product

import numpy as np

from commsched._formats import cells, stamps
from commsched._formats.dot_syntax import Attributes, DotFile
from commsched._formats.reading import Draft, Reading
from commsched._formats.records import Records
from commsched._model.columns import text_array

# DOT has no way to spell these in a name. Files that carry a format version use these escapes.
ESCAPES = {"\\": "\\\\", "\n": "\\n", "\r": "\\r", "\0": "\\0"}
_UNESCAPES = {escape: char for char, escape in ESCAPES.items()}
# Attributes that hold numbers, but only for drawing.
_DRAWING = (
    *("arrowsize", "color", "distortion", "fillcolor", "fontsize", "group", "height", "id"),
    *("labelangle", "labeldistance", "labelfontsize", "len", "lp", "margin", "minlen"),
    *("orientation", "penwidth", "peripheries", "pos", "sides", "skew", "sortv", "width"),
)


def _set(attributes: Attributes) -> Attributes:
    """Graphviz writes an attribute that is not set as empty."""
    if all(attributes.values()):
        return attributes
    return {key: value for key, value in attributes.items() if value}


def _edges(file: DotFile) -> tuple[list[tuple[int, int]], list[Attributes], list[int]]:
    """Each edge's ends, attributes and position. In a strict graph, a repeat amends the first."""
    ends: list[tuple[int, int]] = []
    attributes: list[Attributes] = []
    positions: list[int] = []
    seen: dict[tuple[int, int], int] = {}
    for edges in file.edges:
        merged = _set({**edges.defaults, **edges.own} if edges.defaults else edges.own)
        for pair in product(edges.tails, edges.heads):
            if file.strict and (first := seen.setdefault(pair, len(ends))) < len(ends):
                attributes[first] = _set({**attributes[first], **edges.own})
                continue
            ends.append(pair)
            attributes.append(merged)
            positions.append(edges.position)
    return ends, attributes, positions


def read_dot(text: bytes, reading: Reading) -> Draft:
    file = DotFile(text.decode(), reading.run)
    names = list(file.numbers)
    if (version := file.attributes.get("commsched_format_version")) is not None:
        stamps.check_version(
            {"format_version": int(version) if re.fullmatch("[0-9]{1,9}", version) else version}
        )
        names = [
            re.sub(r"\\.", lambda pair: _UNESCAPES.get(pair[0], pair[0]), name) for name in names
        ]
        if len(set(names)) < len(names):
            raise file.fault(0, "two names differ only in their escapes")
    ids = text_array(names)
    if file.attributes.get("commsched_ids") != "text":
        ids = integers if (integers := cells.as_integers(ids)) is not None else ids
    ends, attributes, positions = _edges(file)
    of_jobs = Records(
        list(map(_set, file.nodes)),
        lambda row, problem: file.fault(file.node_positions[row], problem),
    )
    of_edges = Records(attributes, lambda row, problem: file.fault(positions[row], problem))
    duration = of_jobs.durations(ids, reading, (*_DRAWING, "label"))
    ignored: tuple[str, ...] = _DRAWING
    if duration is None and "weight" in of_edges.names() and "delay" not in reading.columns:
        ignored += ("weight",)
        reading.notices.append(
            "the edges' weight is taken as Graphviz's hint for layout, and left out "
            "(to use it: --column delay=weight, or columns= in Python)"
        )
    source, target = np.array(ends, np.int32).reshape(-1, 2).T.copy()
    return Draft(ids, source, target, duration, of_edges.delays(reading, ignored))
