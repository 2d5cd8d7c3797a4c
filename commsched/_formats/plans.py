"""Reading and writing schedules."""

import os
from collections.abc import Iterator
from functools import partial
from typing import Any

import pyarrow as pa

from commsched._errors import CommschedError, InfeasibleRow, InfeasibleSchedule, RowError
from commsched._formats import cells
from commsched._formats.contents.shapes import SCHEDULE
from commsched._formats.contents.sheets import Sheet, check_rows
from commsched._formats.detection import table_contents
from commsched._formats.networks import network_cluster
from commsched._formats.plan_hosts import machines_by_name
from commsched._formats.plan_stamps import plan_settings, plan_stamp, with_recorded_bound
from commsched._formats.reading import Reading, supervised
from commsched._formats.roles import names
from commsched._formats.sources.files import name_of
from commsched._formats.values.ids import of_one_type, read_ids, respelled
from commsched._formats.values.numbers import parsed
from commsched._formats.values.quantities import quantities
from commsched._formats.values.text import read_text
from commsched._formats.writers.slices import write_slices
from commsched._model import columns
from commsched._model.checks import span, truth, whole_number
from commsched._model.cluster import ClusterData
from commsched._model.dag import DagData
from commsched._model.plan import Plan
from commsched._model.rows import schedule_from_table
from commsched._model.units import has_unit


def read_plan(
    source: Any,
    dag: DagData,
    machines: int | ClusterData | None = None,
    delay: float | None = None,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    by_name: bool | None = None,
    check_ends: bool = True,
) -> Plan:
    if machines is not None and not isinstance(machines, ClusterData):
        machines = whole_number("machines", machines, 1)
    delay = None if delay is None else span("delay", delay)
    by_name = None if by_name is None else truth("by_name", by_name)

    def build(reading: Reading) -> Plan:
        if columns.is_text(dag.ids.type):  # a schedule may name any job of its graph
            longest = int(columns.text_lengths(dag.ids).max(initial=0))
            reading.id_limit = max(reading.id_limit, 2 * longest + 1)  # CSV doubles quotes
        sheet = table_contents(source, SCHEDULE, reading)
        with sheet.faults():
            return _from_sheet(sheet, dag, machines, delay, by_name, check_ends)

    return supervised(build, name_of(source), encoding=encoding, decimal=decimal)


def _ids_like(dag: DagData, sheet: Sheet, column: str) -> pa.ChunkedArray:
    """The ids in the graph's own type: a detour through CSV may have changed either's."""
    ids = read_ids(sheet, column)
    if columns.is_text(dag.ids.type):
        return respelled(ids.values.cast(pa.large_string()), dag.ids)
    found = of_one_type(ids._replace(untyped=True))[0].values
    if columns.is_text(found.type):
        row = int(cells.matches(found, r"^(0|-?[1-9]\d{0,17})(\.0+)?$").argmin())
        raise _not_for_graph(sheet, column, row, f"unknown job {found[row].as_py()!r}")
    return found


def _not_for_graph(sheet: Sheet, column: str, row: int, problem: str) -> InfeasibleSchedule:
    place = sheet.place(column, row)
    return InfeasibleSchedule(f"the schedule is not for this graph: {place}: {problem}")


def _numbers(sheet: Sheet, column: str, is_time: bool = False) -> pa.ChunkedArray:
    if columns.is_text(sheet.type(column)):
        texts = read_text(sheet, column)
        try:
            return parsed(sheet, column, texts)
        except RowError as error:
            if not (is_time and has_unit(texts[error.row].as_py(), "time")):
                raise
        return columns.to_arrow(quantities(sheet, "time", column, texts))
    return sheet.whole(column, columns.as_column)


def _from_sheet(
    sheet: Sheet,
    dag: DagData,
    machines: int | ClusterData | None,
    delay: float | None,
    by_name: bool | None,
    check_ends: bool,
) -> Plan:
    stamp = sheet.stamp
    if not names.has_roles(SCHEDULE.headers[0], sheet.names, {}):
        raise CommschedError(
            f"a schedule needs the columns job, machine and start; "
            f"found {names.listing(sheet.names)}"
        )
    found = {
        role: column for role in SCHEDULE.unnamed if (column := names.find(role, sheet.names, None))
    }
    check_rows(sheet.n_rows)
    network = partial(network_cluster, dag.network, sheet.reading.notices) if dag.network else None
    settings = plan_settings(stamp, machines, delay, network)
    table = {"job": _ids_like(dag, sheet, found["job"])}
    named, warning = machines_by_name(sheet, found["machine"], settings["machines"], by_name)
    table["machine"] = _numbers(sheet, found["machine"]) if named is None else named
    for role in ("start", "end") if check_ends and "end" in found else ("start",):
        table[role] = _numbers(sheet, found[role], is_time=True)
    try:
        rows = pa.Table.from_arrays(list(table.values()), list(table))
        plan = schedule_from_table(dag, rows, **settings)
    except InfeasibleRow as error:  # only the sheet knows the column's name, and the line
        problem = error.problem if warning is None else f"{error.problem}; {warning}"
        raise _not_for_graph(sheet, found[error.column], error.row, problem) from None
    if warning is not None:
        sheet.reading.notices.append(warning)
    return with_recorded_bound(plan, stamp)


def write_schedule(plan: Plan, path: str | os.PathLike[str]) -> None:
    def slices() -> Iterator[pa.Table]:
        for first in range(0, max(len(plan.job), 1), columns.PIECE_ROWS):
            yield plan.rows(slice(first, first + columns.PIECE_ROWS))

    write_slices(path, slices, plan_stamp(plan), plan.dag.ids)
