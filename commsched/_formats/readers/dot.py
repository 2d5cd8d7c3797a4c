"""Graphs and schedules from Graphviz DOT."""

import re
from itertools import product

import numpy as np
import pyarrow as pa

from commsched._errors import CommschedError
from commsched._formats import stamps
from commsched._formats.contents.records import RecordGraph, Records, edge_ends
from commsched._formats.contents.shapes import SCHEDULE
from commsched._formats.contents.sheets import Sheet
from commsched._formats.reading import Reading
from commsched._formats.roles import names
from commsched._formats.roles.drawings import notice_arrows, notice_other_nodes
from commsched._formats.roles.needs import find_needs, of_kinds
from commsched._formats.roles.tools import notice_drawing
from commsched._formats.sources.files import File
from commsched._formats.syntax.dot import ESCAPES, Attributes, DotFile
from commsched._formats.values.attributes import attribute_spans
from commsched._formats.values.ids import typed_ids
from commsched._formats.values.numbers import is_number
from commsched._formats.values.warnings import notice_look_alikes
from commsched._model.checks import shown
from commsched._model.columns import is_text, text_array, to_arrow

_START = re.compile(
    rb"(?:\s|//[^\n]*|#[^\n]*|/\*.*?\*/)*+(?:strict\s+)?(?:di)?graph\b\s*(?:\"[^\"]*\"|\S*?)\s*\{",
    re.IGNORECASE | re.DOTALL,
)
# Below a log, or in one of Maven's, each of whose lines has a prefix.
_LATER_START = re.compile(
    rb"(?im)^(\[INFO\] )?[ \t]*(?:strict\s+)?digraph\b\s*(?:\"[^\"\n]*\"|[^\s{]*)\s*\{"
)
_UNESCAPES = {escape: char for char, escape in ESCAPES.items()}
# Attributes that hold numbers, but only for drawing.
_DRAWING = (
    *("arrowsize", "color", "distortion", "fillcolor", "fontsize", "group", "height", "id"),
    *("labelangle", "labeldistance", "labelfontsize", "len", "lp", "margin", "minlen"),
    *("orientation", "penwidth", "peripheries", "pos", "sides", "skew", "sortv", "width"),
    *("fontcolor", "gradientangle", "head_lp", "layer", "rank", "rects", "tail_lp", "xlp"),
)
_WEIGHT = ("Weight",)  # with this capital, the usual name in sets of task graphs
_NO_SIZE = re.compile(r"-1(\.0*)?")  # to SimGrid


def recognises(file: File) -> bool:
    return bool(_START.match(file.head) or _LATER_START.search(file.head))


def read(file: File, reading: Reading) -> RecordGraph | Sheet:
    dot = DotFile(_without_log(file.text, reading).decode(), reading.run)
    if dot.log_position is not None:
        reading.notices.append(
            f"the text after the graph, from line {dot.line(dot.log_position)}, is left out"
        )
    stamp = _stamp(dot)
    ids, stored = _ids(dot, stamp), stamps.stored_needs(stamp)
    jobs = Records(
        _stored_nodes(dot) if stored else list(map(_set, dot.nodes)),
        lambda row, problem: dot.fault(dot.node_positions[row], problem),
        (*_DRAWING, *_idle_label(dot)),
        _WEIGHT,
    )
    if file.shape is SCHEDULE:
        return _ScheduleSheet(file.name, dot, ids, jobs, reading)
    jobs = jobs._replace(ignored=(*jobs.ignored, *_schedule_keys(jobs, reading)))
    ends, attributes, positions = _edges(dot)
    edges = Records(
        attributes, lambda row, problem: dot.fault(positions[row], problem), _DRAWING, _WEIGHT
    )
    # To daggen and SimGrid, a node's size is its work.
    sizes = [node["size"] for node in jobs.attributes if "size" in node]
    work = "size" if sizes and all(is_number(size) and "," not in size for size in sizes) else None
    duration = next(iter(names.candidates("duration", jobs.names(), reading.columns)), work)
    needs = find_needs(
        jobs.names(), reading.columns, fixed=stored, required=False, noun="attribute"
    )
    durations = set(of_kinds(needs).values()) or ({duration} if duration else set())
    if not durations and "weight" in edges.names() and "delay" not in reading.columns:
        edges = edges._replace(ignored=(*_DRAWING, "weight"))
        reading.notices.append(
            "the edges' weight is taken as Graphviz's hint for layout, and left out "
            "(to use it: --column delay=weight, or columns= in Python)"
        )
    if not stamp:
        nodes = dict(zip(dot.numbers, dot.nodes, strict=True))
        notice_drawing(dot.title, dot.attributes.get("rankdir"), nodes, attributes, reading)
        notice_arrows(attributes, reading)
        # What has a duration is a job, however it is drawn.
        if any(map(durations.isdisjoint, jobs.attributes)):
            notice_other_nodes(nodes, ends, dot.subgraphs, reading)
        # With durations, a slip shows as a job that has none.
        if not durations and is_text(ids.type):
            notice_look_alikes(ids, reading.notices)
    return RecordGraph(ids, *edge_ends(ends), jobs, edges, work, stored)


def _without_log(text: bytes, reading: Reading) -> bytes:
    """With empty lines in the place of a log above the graph."""
    if _START.match(text) or not (start := _LATER_START.search(text)):
        return text
    above, graph = text.count(b"\n", 0, start.start()), text[start.start() :]
    if above:
        reading.notices.append(f"the text above the graph, up to line {above}, is left out")
    return b"\n" * above + (re.sub(rb"(?m)^\[INFO\]", b"", graph) if start[1] else graph)


def _stamp(dot: DotFile) -> stamps.Stamp:
    if (version := dot.attributes.get(stamps.VERSION_ATTRIBUTE)) is None:
        return {}
    stamp = {"format_version": int(version) if re.fullmatch("[0-9]{1,9}", version) else version}
    stamps.check_version(stamp)
    return stamp


def _unescaped(text: str) -> str:
    return re.sub(r"\\.", lambda pair: _UNESCAPES.get(pair[0], pair[0]), text)


def _stored_nodes(dot: DotFile) -> list[dict[str, str | int]]:
    """With labels as they were: the graph says which of them are integers."""
    integers = dot.attributes.get("commsched_integers", "").split()

    def value(key: str, text: str) -> str | int:
        is_integer = key in integers and re.fullmatch("-?[0-9]{1,19}", text)
        return int(text) if is_integer else _unescaped(text)

    nodes = map(_set, dot.nodes)
    return [{_unescaped(key): value(key, text) for key, text in node.items()} for node in nodes]


def _ids(dot: DotFile, stamp: stamps.Stamp) -> pa.Array:
    nodes = list(dot.numbers)
    if stamp:
        nodes = list(map(_unescaped, nodes))
        if len(set(nodes)) < len(nodes):
            raise dot.fault(0, "two names differ only in their escapes")
    return text_array(nodes) if dot.attributes.get("commsched_ids") == "text" else typed_ids(nodes)


def _idle_label(dot: DotFile) -> list[str]:
    """["label"], if labels only repeat their node's name, or hold Snakemake's wildcards."""
    if dot.title == "snakemake_dag":
        return ["label"]
    pairs = zip(dot.numbers, dot.nodes, strict=True)
    return ["label"] if all(node.get("label", name) == name for name, node in pairs) else []


def _schedule_keys(jobs: Records, reading: Reading) -> list[str]:
    """The attributes of a schedule, if the graph's file holds one."""
    keys = jobs.names()
    machine, start, end = (names.candidates(role, keys, {}) for role in SCHEDULE.unnamed[1:])
    if not (machine and start and names.candidates("duration", keys, reading.columns)):
        return []
    found = [key for key in (*start, *end, *machine) if key not in reading.columns.values()]
    reading.notices.append(
        f"{names.listing(found)} are no part of the graph, and count only where the file is "
        "read as a schedule"
    )
    return found


def _set(attributes: Attributes) -> Attributes:
    """Graphviz writes an attribute that is not set as empty, and SimGrid no size as -1."""
    if _NO_SIZE.fullmatch(attributes.get("size", "")):
        attributes = {**attributes, "size": "0"}
    if all(attributes.values()):
        return attributes
    return {key: value for key, value in attributes.items() if value}


def _edges(dot: DotFile) -> tuple[list[tuple[int, int]], list[Attributes], list[int]]:
    """Each edge's ends, attributes and position. In a strict graph, a repeat amends the first."""
    ends: list[tuple[int, int]] = []
    attributes: list[Attributes] = []
    positions: list[int] = []
    seen: dict[tuple[int, int], int] = {}
    for edges in dot.edges:
        merged = _set({**edges.defaults, **edges.own} if edges.defaults else edges.own)
        for pair in product(edges.tails, edges.heads):
            if dot.strict and (first := seen.setdefault(pair, len(ends))) < len(ends):
                attributes[first] = _set({**attributes[first], **edges.own})
                continue
            ends.append(pair)
            attributes.append(merged)
            positions.append(edges.position)
    return ends, attributes, positions


class _ScheduleSheet(Sheet):
    """A row for each node, from its `Start` and its `Processor`, which counts from 1."""

    def __init__(
        self, name: str, dot: DotFile, ids: pa.Array, jobs: Records, reading: Reading
    ) -> None:
        self._dot = dot
        found = {
            role: names.find(role, jobs.names(), None, "attribute") for role in SCHEDULE.unnamed[1:]
        }
        if found["machine"] is None or found["start"] is None:
            raise CommschedError(
                "a schedule in DOT gives each node a Start and a Processor; "
                f"found {names.listing(jobs.names())}"
            )
        table = {"job": ids}
        for role, key in found.items():
            if (values := attribute_spans(jobs, key, default=np.nan)) is None:
                continue
            if (missing := np.isnan(values)).any():
                row = int(missing.argmax())
                raise jobs.fault(row, f"job {shown(ids[row].as_py())} has no {key}")
            if role == "machine":
                if values.min() < 1:
                    reading.notices.append(f"{key} is counted from 0, as some job has that one")
                else:
                    values -= 1
                machines = int(values.max()) + 1
            table[role] = to_arrow(values)
        super().__init__(name, pa.Table.from_arrays(list(table.values()), list(table)), reading)
        self.stamp = {"machines": machines, "delay": 0}  # such files put every delay on an edge

    def place(self, column: str, row: int) -> str:
        return f"{self.name}, line {self._dot.line(self._dot.node_positions[row])}: {column}"
