"""A first pass over a graph, which checks it and sums it up."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from commsched._formats.reading import FileError, Reading, Spelling
from commsched._model.columns import all_whole
from commsched._slices.boxes import Boxes, Records, new_records
from commsched._slices.directory import JOB_AND_ROW, Directory
from commsched._slices.graphs import Positions, SlicedGraph, late_parent, not_sliceable
from commsched._slices.tables import SliceRows
from commsched._slices.workers import counted, in_turn


class Census(NamedTuple):
    """Of one slice."""

    ids: tuple[int, int]  # the least and the greatest
    work: float
    edges: int
    whole: bool  # all durations and delays are
    has_sizes: bool
    outer: tuple[float, float] | None  # the largest delay and size among its outer edges, if any


class GraphSurvey(NamedTuple):
    outlines: list[Census]
    directory: Directory
    wanted: Boxes  # by slice: its jobs that a later slice needs, with the first row there that does


def survey(graph: SlicedGraph, reading: Reading, scratch: Path) -> GraphSurvey:
    """It refuses a graph in which an id is repeated, or a parent does not come before its child."""
    outlines, unsorted = [], Boxes(scratch, JOB_AND_ROW)
    slices = in_turn(lambda rows: _outline(graph, rows), graph.rows(reading), reading.run)
    for outline, needed in counted("checking the graph", graph.n_slices, slices, reading.run):
        outlines.append(outline)
        unsorted.add(0, needed)
    _check_spellings(graph, reading)
    directory = Directory(graph, [outline.ids for outline in outlines], reading, scratch)
    directory.deliver(unsorted.pieces(0), wanted := Boxes(scratch, JOB_AND_ROW))
    unsorted.empty(0)
    _check_outer_parents(graph, wanted, reading)
    return GraphSurvey(outlines, directory, wanted)


def _outline(graph: SlicedGraph, rows: SliceRows) -> tuple[Census, Records]:
    part = graph.parsed(rows)
    parents, edge = np.unique(part.outer_parents, return_index=True)
    children = part.target[part.outer][edge].astype(np.int64)
    delay, size = (
        float(values[part.outer].max(initial=0.0)) if len(values) else 0.0
        for values in (part.delay, part.size)
    )
    outline = Census(
        ids=(int(part.ids.min()), int(part.ids.max())) if len(part.ids) else (0, 0),
        work=float(part.duration.sum()),
        edges=len(part.source),
        whole=all_whole(part.duration) and all_whole(part.delay),
        has_sizes=bool(part.size.any()),
        outer=(delay, size) if len(parents) else None,
    )
    return outline, new_records(JOB_AND_ROW, parents, part.first + children)


def _check_spellings(graph: SlicedGraph, reading: Reading) -> None:
    """Each slice finds its own decimal mark and units, so all have to find the same."""
    for column in sorted({column for column, _ in reading.spellings}):
        for one, other in (Spelling.POINT, Spelling.COMMA), (Spelling.BARE, Spelling.UNITS):
            if {(column, one), (column, other)} <= reading.spellings:
                problem = f"some slices seem to have {one.value}, and others {other.value}"
                raise not_sliceable(f"{graph.table.name}: {column}", problem)


def _check_outer_parents(graph: SlicedGraph, wanted: Boxes, reading: Reading) -> None:
    faults = []  # the child's row, the parent, and whether that is a job at all
    for number, ids in enumerate(graph.ids(reading)):
        positions = Positions(ids)
        for needed in wanted.pieces(number):
            known = positions.find(needed["job"]) >= 0
            if (bad := np.flatnonzero(~known | (needed["row"] < number * graph.slice_jobs))).size:
                at = bad[needed["row"][bad].argmin()]
                faults.append((int(needed["row"][at]), int(needed["job"][at]), known[at]))
    if faults:
        row, parent, is_known = min(faults)
        place = graph.place("parents", row)
        raise (
            late_parent(place, parent) if is_known else FileError(f"{place}: unknown job {parent}")
        )
