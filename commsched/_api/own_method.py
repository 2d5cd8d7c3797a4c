"""A user's function as a method: its table is checked, and timed if it has no times."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa

from commsched._analysis.simulation.plans import is_shared_in, simulated
from commsched._analysis.validate import check_places, check_plan
from commsched._api.cluster import Cluster, machines_of
from commsched._api.dag import Dag, data_of
from commsched._api.schedule import Schedule
from commsched._errors import CommschedError, InfeasibleRow, InfeasibleSchedule
from commsched._model import columns
from commsched._model.checks import span, whole_number
from commsched._model.graph import owners
from commsched._model.plan import Plan
from commsched._model.rows import Violation, schedule_from_table
from commsched._runtime.arrays import Ints
from commsched._runtime.control import supervise

OwnMethod: TypeAlias = Callable[[Dag, Any, Any], Any]


def method_name(method: str | OwnMethod) -> str:
    if isinstance(method, str):
        return method
    function = getattr(method, "func", method)  # of a partial
    return str(getattr(function, "__name__", type(function).__name__))


def plan_by(
    method: OwnMethod, dag: Dag, machines: int | Cluster, delay: float, seed: int, copies: bool
) -> Plan:
    """What the function itself raises passes through as it is."""
    data, name = data_of(dag), method_name(method)
    if not isinstance(machines, Cluster):
        machines = whole_number("machines", machines, 1)
    delay, recorded = span("delay", delay), {"method": name, "seed": whole_number("seed", seed, 0)}
    returned = method(dag, machines, delay)
    try:
        table = _as_table(returned)
        if not (has_times := "start" in table.column_names):
            table = table.append_column("start", columns.to_arrow(np.zeros(len(table))))
        plan = schedule_from_table(data, table, machines_of(machines), delay, **recorded)
        return replace(_timed(plan, has_times, copies), bound_bars_copies=not copies)
    except CommschedError as error:
        kind = InfeasibleSchedule if isinstance(error, InfeasibleSchedule) else CommschedError
        row = f"row {error.row}: " if isinstance(error, Violation) else ""
        raise kind(f"the table from {name}: {row}{error}") from None


def _as_table(returned: Any) -> pa.Table:
    """Only the columns that count: others may hold anything."""
    if isinstance(returned, Schedule):
        returned = returned.to_arrow()
    elif isinstance(returned, list) and all(isinstance(row, Mapping) for row in returned):
        names = dict.fromkeys(name for row in returned for name in row)
        returned = {name: [row.get(name) for row in returned] for name in names}
    if isinstance(returned, Mapping):
        found = list(returned)
    else:
        found = list(getattr(returned, "column_names", getattr(returned, "columns", ())))
    if not {"job", "machine"} <= set(found):
        got = f"it has {', '.join(map(repr, found))}" if found else f"got {type(returned).__name__}"
        raise CommschedError(f"expected the columns 'job' and 'machine', but {got}")
    names = dict.fromkeys(["job", "machine", *["start"] * ("start" in found)])
    arrays = [columns.as_column(name, returned[name]) for name in names]
    for name, array in zip(names, arrays, strict=True):
        if len(array) != len(arrays[0]):
            raise CommschedError(f"job has {len(arrays[0]):,} rows, but {name} has {len(array):,}")
    return pa.Table.from_arrays(arrays, list(names))


def _timed(plan: Plan, has_times: bool, copies: bool) -> Plan:
    """Where connections are shared, even given times give way to true ones, as in every method."""
    check_places(plan)
    first_row = np.unique(plan.job, return_index=True)[1]
    if not copies:
        for row in np.flatnonzero(first_row[plan.job] != np.arange(len(plan.job)))[:1]:
            problem = f"is in row {first_row[plan.job[row]]} too, but copies are not allowed"
            raise InfeasibleRow("job", int(row), f"{plan.dag.label(plan.job[row])!r} {problem}")
    if has_times:
        check_plan(plan)
        if not is_shared_in(plan):
            return plan
    else:
        _check_order(plan, first_row)
        turn = plan.durations() + 1
        plan = replace(plan, start=np.cumsum(turn) - turn)  # one after another, to fix the order
    true = supervise(lambda run: simulated(plan, plan.dag, run))
    try:
        check_plan(true)  # for the limits that depend on time
    except Violation as error:
        raise InfeasibleSchedule(str(error)) from None  # its rows are no longer the table's
    return true


def _check_order(plan: Plan, first_row: Ints) -> None:
    graph, label = plan.dag.graph, plan.dag.label
    reader, source = first_row[owners(graph.parent_start)], first_row[graph.parents]
    if len(early := np.flatnonzero(reader < source)):
        edge = early[reader[early].argmin()]
        row, later = int(reader[edge]), source[edge]
        problem = f"comes before its input {label(plan.job[later])!r}, which is in row {later}"
        raise InfeasibleRow("job", row, f"{label(plan.job[row])!r} {problem}")
