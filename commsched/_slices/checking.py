"""The check of any stored plan against its graph, in memory that does not grow with them.

The plan's rows are dealt out to the slices of their jobs. Each slice then goes through the ordinary
check, together with the rows of its outer parents, which earlier slices have passed on. That leaves
overlaps between slices, for `overlaps`. Nothing rests on how the plan was made or is ordered.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pyarrow as pa

from commsched._analysis.validate import check_plan
from commsched._errors import CommschedError, InfeasibleSchedule, RowError
from commsched._formats.contents.shapes import SCHEDULE
from commsched._formats.graphs import checked_bandwidth, checked_columns
from commsched._formats.plan_stamps import plan_settings
from commsched._formats.reading import FileError, Reading, faults_in, give_back_memory, supervised
from commsched._formats.roles import names
from commsched._formats.sources.files import name_of
from commsched._model import columns
from commsched._model.checks import whole_number
from commsched._model.cluster import ClusterData
from commsched._model.dag import DagData
from commsched._model.plan import Plan
from commsched._model.rows import schedule_from_table
from commsched._runtime.arrays import frozen, plain
from commsched._runtime.control import Progress, Run, supervise
from commsched._slices.boxes import Boxes, Records, new_records
from commsched._slices.graphs import (
    SLICE_JOBS,
    Positions,
    Slice,
    SlicedGraph,
    open_graph,
    read_ids,
)
from commsched._slices.limits import NotSliceable, memory_shortage, refuse_unsliceable
from commsched._slices.overlaps import ROW, Overlaps
from commsched._slices.survey import survey
from commsched._slices.tables import Table, is_parquet, open_parquet
from commsched._slices.workers import counted

_LEAST_SLICE_JOBS = 10_000  # smaller ones save no memory worth their time
_PLACED = ("job", "machine", "start")
_INPUT = np.dtype([*ROW.descr[:3], ("duration", np.float64)])  # a row of an outer parent


def slice_jobs_for(graph: Any, plan: Any, chosen: names.Chosen) -> int | None:
    """A size for slices, if the plan was made in slices or the graph cannot fit in memory."""
    recorded = None
    with suppress(CommschedError):  # reading the plan says what is wrong
        if is_parquet(plan):
            recorded = open_parquet(plan, Reading(Run())).stamp.get("slice_jobs")
    if type(recorded) is int:
        return min(max(recorded, _LEAST_SLICE_JOBS), SLICE_JOBS)
    return SLICE_JOBS if memory_shortage(graph, chosen) else None


def check_file(
    graph: Any,
    plan: Any,
    machines: int | ClusterData | None,
    delay: float | None,
    slice_jobs: int,
    progress: Progress | None = None,
    *,
    columns: names.Chosen | None = None,
    bandwidth: float | None = None,
) -> tuple[Plan, int | float]:
    """A plan without rows, which has the settings, and the makespan."""
    slice_jobs = whole_number("slice_jobs", slice_jobs, 1)
    options = {"columns": checked_columns(columns), "bandwidth": checked_bandwidth(bandwidth)}
    sliced = supervised(partial(open_graph, graph, slice_jobs), name_of(graph), **options)
    with TemporaryDirectory(prefix="commsched-", ignore_cleanup_errors=True) as scratch:
        return supervise(
            lambda run: _check(sliced, plan, machines, delay, sliced.reading(run), Path(scratch)),
            progress=progress,
        )


def _check(
    graph: SlicedGraph,
    source: Any,
    machines: int | ClusterData | None,
    delay: float | None,
    reading: Reading,
    scratch: Path,
) -> tuple[Plan, int | float]:
    run = reading.run
    table, found, settings = _open_plan(source, machines, delay, Reading(run))
    refuse_unsliceable(settings["machines"], graph.roles)
    _, directory, wanted = survey(graph, reading, scratch)
    own, inputs = Boxes(scratch, ROW), Boxes(scratch, _INPUT)
    directory.deliver(_plan_rows(table, found, reading), own)
    overlaps, whole, makespan = Overlaps(graph, scratch), True, 0.0
    slices = counted("validating slices", graph.n_slices, graph.rows(reading), run)
    for number, rows in enumerate(slices):
        part, given = graph.parsed(rows), own.take(number)
        rows.let_go()
        plan = _plan_of(part, given, inputs.take(number), "end" in found, settings, table.name)
        check_plan(plan)
        given["end"] = plan.end[: len(given)]
        for needed in wanted.pieces(number):
            _pass_on(part, given, needed, graph.slice_jobs, inputs)
        whole, makespan = whole and plan.whole, max(makespan, plan.makespan)
        blank = _without_rows(plan)
        del part, plan
        overlaps.add(given)
        del given
        give_back_memory(reading)
    overlaps.check(replace(blank, whole=whole), run)
    return blank, plain(makespan, whole)


def _open_plan(
    source: Any, machines: int | ClusterData | None, delay: float | None, reading: Reading
) -> tuple[Table, dict[str, str], dict[str, Any]]:
    """Its rows, the column of each role, and its machines and delay."""
    if not is_parquet(source):
        raise NotSliceable(f"{source}: a plan that is checked in slices has to be Parquet")
    sheet = open_parquet(source, reading)
    with faults_in(sheet.name):
        found = {role: names.find(role, sheet.names, None) for role in SCHEDULE.unnamed}
        used = {role: column for role, column in found.items() if column}
        is_text = [columns.is_text(sheet.type(column)) for column in used.values()]
        if any(is_text) or not names.has_roles(_PLACED, sheet.names, {}):
            raise NotSliceable(
                f"{sheet.name}: a schedule needs numbers in the columns job, machine and start; "
                f"found {names.listing(sheet.names)}"
            )
        settings = plan_settings(sheet.stamp, machines, delay)
    return Table.of(sheet), used, settings


def _plan_rows(table: Table, found: dict[str, str], reading: Reading) -> Iterator[Records]:
    length = 4 * columns.PIECE_ROWS
    runs = table.runs(list(found.values()), length, reading)
    for rows in counted("reading the plan", -(-table.n_rows // length), runs, reading.run):
        with rows.faults():
            used = found["machine"], found["start"], found.get("end", found["start"])
            machine, start, end = (columns.as_numbers(name, rows.table[name]) for name in used)
            unusable = (machine != np.floor(machine)) | (np.abs(machine) >= 2**31)
            columns.refuse_first(found["machine"], unusable, machine, "is not a machine number")
        yield new_records(ROW, read_ids(rows, found["job"]), machine, start, end)


def _plan_of(
    part: Slice, own: Records, inputs: Records, has_ends: bool, settings: dict[str, Any], name: str
) -> Plan:
    """The slice's rows and then its inputs, for a graph in which outer parents are sources."""
    parents, first = np.unique(inputs["job"], return_index=True)
    source = part.source + np.int32(len(parents))
    source[part.outer] = Positions(parents).find(part.outer_parents)
    dag = DagData.from_positions(
        columns.to_arrow(np.concatenate([parents, part.ids])),
        source,
        part.target + np.int32(len(parents)),
        np.concatenate([inputs["duration"][first], part.duration]),
        part.delay,
        part.size,
    )

    def planned(rows: Records, fields: tuple[str, ...]) -> Plan:
        table = pa.table({field: columns.to_arrow(rows[field]) for field in fields})
        return schedule_from_table(dag, table, **settings)

    try:
        plans = planned(own, (*_PLACED, "end") if has_ends else _PLACED), planned(inputs, _PLACED)
    except InfeasibleSchedule as error:
        problem = getattr(error, "problem", error)
        raise InfeasibleSchedule(f"the schedule is not for this graph: {name}: {problem}") from None
    except RowError as error:
        raise FileError(f"{name}: {error.column}: {error.problem}") from None
    job, machine, start = (
        frozen(np.concatenate([getattr(plan, field) for plan in plans])) for field in _PLACED
    )
    whole = all(plan.whole for plan in plans)
    return replace(plans[0], job=job, machine=machine, start=start, whole=whole)


def _pass_on(part: Slice, rows: Records, needed: Records, slice_jobs: int, inputs: Boxes) -> None:
    """Give every row of each needed job to the slice that needs it."""
    rows = rows[Positions(np.unique(needed["job"])).find(rows["job"]) >= 0]
    rows = rows[np.argsort(rows["job"], kind="stable")]
    first, last = (np.searchsorted(rows["job"], needed["job"], side) for side in ("left", "right"))
    copies = last - first
    rows = rows[np.repeat(last - np.cumsum(copies), copies) + np.arange(copies.sum())]
    duration = part.duration[part.positions.find(rows["job"])]
    records = new_records(_INPUT, rows["job"], rows["machine"], rows["start"], duration)
    inputs.sort_in(np.repeat(needed["row"] // slice_jobs, copies), records)


def _without_rows(plan: Plan) -> Plan:
    none = np.empty(0, np.int32)
    dag = DagData.from_positions(columns.to_arrow(np.arange(0)), none, none, None, np.empty(0))
    return replace(plan, dag=dag, job=none, machine=none, start=np.empty(0))
