"""A graph in the jobs layout, as slices of its rows."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from commsched._errors import CommschedError, RowError
from commsched._formats.building.graph import with_sending
from commsched._formats.contents.sheets import is_list
from commsched._formats.reading import FileError, Reading
from commsched._formats.roles import names
from commsched._formats.roles.tables import Roles, graph_roles
from commsched._formats.sources.files import name_of
from commsched._formats.values.lists import beside_parents, in_lists, list_items
from commsched._formats.values.quantities import read_durations
from commsched._model import columns
from commsched._model.checks import check_size, shown
from commsched._model.dag import DagData
from commsched._model.hashing import IdTable
from commsched._runtime.arrays import Flags, Floats, Ints
from commsched._runtime.control import Run
from commsched._slices.limits import NotSliceable
from commsched._slices.tables import SliceRows, Table, is_parquet, open_parquet

SLICE_JOBS = 2_000_000


def not_sliceable(place: str, problem: str) -> NotSliceable:
    return NotSliceable(
        f"{place}: {problem}. Slices need Parquet with a row for each job, whole numbers as ids, "
        "and each job after its parents: commsched convert GRAPH OUTPUT.parquet --in-order "
        "writes that"
    )


def late_parent(place: str, parent: int) -> NotSliceable:
    return not_sliceable(place, f"the parent {parent} does not come before its child")


class Positions:
    """Where each of some distinct whole numbers stands among them."""

    def __init__(self, ids: Ints) -> None:
        self._count, self._first = len(ids), ids[:1].sum()
        self._hashed: IdTable | None = None
        self.repeat: int | None = None  # the first position whose id came before
        if len(ids) and (int(ids[-1]) - int(ids[0]) >= len(ids) or np.any(ids[1:] <= ids[:-1])):
            self._hashed = IdTable(len(ids), ids.nbytes)
            numbers = self._hashed.numbers(columns.to_arrow(ids), add=True)
            if self._hashed.count < len(ids):
                self.repeat = int(np.argmax(numbers != np.arange(len(ids))))

    def find(self, ids: Ints) -> Ints:
        """-1 for those that are not there."""
        if self._hashed is not None:
            return self._hashed.numbers(columns.to_arrow(ids))
        offset = ids - self._first
        found = offset.astype(np.int32)
        found[offset.view(np.uint64) >= self._count] = -1
        return found


class Slice(NamedTuple):
    """Jobs, with the edges that lead to them. An edge is *outer* if its parent is elsewhere."""

    first: int  # its first row in the graph
    ids: Ints  # int64
    positions: Positions
    duration: Floats
    source: Ints  # by edge: a position in the slice, or -1 for an outer edge
    target: Ints
    delay: Floats  # by edge, or empty
    size: Floats  # by edge, or empty
    outer: Flags  # by edge
    outer_parents: Ints  # by outer edge: an id

    def alone(self) -> DagData:
        """The graph without its outer edges."""
        inner = ~self.outer
        delay, size = (each[inner] if len(each) else each for each in (self.delay, self.size))
        ids, source, target = columns.to_arrow(self.ids), self.source[inner], self.target[inner]
        return DagData.from_positions(ids, source, target, self.duration, delay, size)


@dataclass(frozen=True)
class SlicedGraph:
    table: Table
    roles: Roles
    slice_jobs: int
    bandwidth: float | None

    @property
    def n_slices(self) -> int:
        return max(1, -(-self.table.n_rows // self.slice_jobs))

    def place(self, role: str, row: int) -> str:
        return self.table.place(getattr(self.roles, role), row)

    def reading(self, run: Run) -> Reading:
        return Reading(run, bandwidth=self.bandwidth)

    def rows(self, reading: Reading, first_slice: int = 0) -> Iterator[SliceRows]:
        """Each slice as it is stored, for `parsed`."""
        used = list(dict.fromkeys(name for name in self.roles if isinstance(name, str)))
        return self.table.runs(used, self.slice_jobs, reading, first_slice * self.slice_jobs)

    def ids(self, reading: Reading) -> Iterator[Ints]:
        """Those of each slice."""
        job = str(self.roles.job)
        return (read_ids(rows, job) for rows in self.table.runs([job], self.slice_jobs, reading))

    def parsed(self, rows: SliceRows) -> Slice:
        """It refuses every fault that shows within the slice."""
        job, parents = str(self.roles.job), str(self.roles.parents)
        with rows.faults():
            ids = read_ids(rows, job)
            if (row := (positions := Positions(ids)).repeat) is not None:
                raise RowError(job, row, f"job {ids[row]} is listed twice")
            counts, source, outer_parents = _read_parents(rows, parents, positions)
            check_size(len(ids), len(source))
            duration = read_durations(rows, self.roles.duration, self.roles.start)
            delay = beside_parents(rows, self.roles.delay, "delays", counts)
            size = beside_parents(rows, self.roles.size, "sizes", counts)
            if size is not None and self.bandwidth is not None:
                delay, size = with_sending(delay, size, self.bandwidth), None
        target = np.repeat(np.arange(len(ids), dtype=np.int32), counts)
        if (late := source >= target).any():
            edge = late.argmax()
            raise late_parent(rows.place(parents, int(target[edge])), ids[source[edge]])
        return Slice(
            first=rows.first,
            ids=ids,
            positions=positions,
            duration=np.ones(len(ids)) if duration is None else duration,
            source=source,
            target=target,
            delay=np.empty(0) if delay is None else delay,
            size=np.empty(0) if size is None else size,
            outer=source < 0,
            outer_parents=outer_parents,
        )


def read_ids(rows: SliceRows, column: str) -> Ints:
    return columns.to_numpy(rows.whole(column, columns.as_ids))


def _read_parents(rows: SliceRows, column: str, positions: Positions) -> tuple[Ints, Ints, Ints]:
    """Their count by job, their positions, and the ids of those that have none."""
    all_counts, sources, outer = [], [], []

    def convert(name: str, piece: Any) -> None:
        items, counts = list_items(name, piece)
        with in_lists(counts):
            ids = columns.to_numpy(columns.as_ids(name, items))
        all_counts.append(counts)
        sources.append(positions.find(ids))
        outer.append(ids[sources[-1] < 0])

    list(rows.each(column, convert))
    return columns.joined(all_counts), columns.joined(sources), columns.joined(outer, np.int64)


def open_graph(source: Any, slice_jobs: int, reading: Reading) -> SlicedGraph:
    """It reads no more than the files' metadata, unless it refuses them."""
    if not isinstance(source, str | os.PathLike):
        raise CommschedError(f"slices need the path of a graph, not a {type(source).__name__}")
    if source != "-" and not os.path.exists(source):
        raise FileError(f"cannot read {name_of(source)}: No such file or directory")
    if not is_parquet(source):
        raise not_sliceable(name_of(source), "it is not a Parquet file or folder")
    sheet = open_parquet(source, reading)
    table, roles = Table.of(sheet), graph_roles(sheet, jobs_listed=False)
    if roles.job is None or roles.parents is None:
        raise not_sliceable(table.place(str(roles.source), 0), "each row is an edge")
    if (
        (size := reading.columns.get("size"))
        and names.tells_output(size)
        and not is_list(sheet.type(str(roles.size)))
    ):
        raise not_sliceable(table.place(size, 0), "a job's result may go to another slice")
    for column in roles.job, roles.parents:
        kind = sheet.type(column)
        if columns.holds_text(getattr(kind, "value_type", kind)):
            value = next(table.runs([column], 1, reading)).table[column].to_pylist()
            problem = f"{shown(value[0])} is text" if value else "the ids are text"
            raise not_sliceable(table.place(column, 0), problem)
    if times := [name for name in (roles.duration, roles.start) if name]:
        # The first row gives the notices, such as of a unit.
        read_durations(next(table.runs(times, 1, reading)), roles.duration, roles.start)
    if reading.bandwidth is not None and roles.size is None:
        reading.notices.append("the bandwidth has no effect, as no edge has a size")
    return SlicedGraph(table, roles, slice_jobs, reading.bandwidth)
