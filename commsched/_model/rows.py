"""A plan from a table that any tool may have written."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from commsched._errors import CommschedError, InfeasibleRow, InfeasibleSchedule, RowError
from commsched._model import columns
from commsched._model.checks import MAX_ROWS, MAX_TIME, span, whole_number
from commsched._model.cluster import ClusterData, times_are_whole
from commsched._model.dag import DagData
from commsched._model.hosts import host_name
from commsched._model.plan import Plan
from commsched._runtime.arrays import Floats, frozen, plain

# Another tool's fractional times may be off by this share, as 0.1 + 0.2 is from 0.3.
FLOAT_TOLERANCE = 2.0**-50


class Violation(InfeasibleSchedule):
    """One row of a plan breaks a rule. Its number means something only to whoever made the rows."""

    def __init__(self, message: str, row: Any = 0) -> None:
        super().__init__(message)
        self.row = int(row)


def schedule_from_table(
    dag: DagData, table: pa.Table, machines: Any, delay: Any, **recorded: Any
) -> Plan:
    """Take the columns job, machine, start and optionally end. Feasibility is `validate`'s job.

    `recorded` holds other fields of `Plan`, such as the method and the seed.
    """
    setting = _setting(machines, delay)
    for name in ("job", "machine", "start"):
        if table.column_names.count(name) != 1:
            found = ", ".join(map(repr, table.column_names))
            raise CommschedError(f"a schedule needs one column {name!r}; found {found}")
    if len(table) > MAX_ROWS:
        raise CommschedError(f"{len(table):,} rows are past the limit of {MAX_ROWS:,}")
    ids = columns.as_ids("job", table["job"])
    try:
        job = dag.numbers("job", ids)
    except RowError as error:
        raise InfeasibleRow(*error.args) from None
    machine = columns.as_numbers("machine", table["machine"])
    unusable = (machine != np.floor(machine)) | (np.abs(machine) >= 2**31)
    columns.refuse_first("machine", unusable, machine, "is not a machine number")
    start = columns.as_numbers("start", table["start"])
    plan = Plan(
        dag=dag,
        job=frozen(job),
        machine=frozen(machine.astype(np.int32)),
        start=frozen(start),
        whole=_is_whole(dag, setting, start),
        **setting,
        **{"method": "unknown", "seed": 0, **recorded},
    )
    end = plan.end
    if dag.needs.duration is not None:
        for row in np.flatnonzero(end == np.inf)[:1]:
            raise InfeasibleRow("machine", int(row), wrong_kind(plan, row))
    too_late = end >= MAX_TIME
    columns.refuse_first("start", too_late, start, "makes the job end past the limit of 2**53")
    if "end" in table.column_names:
        _check_ends(plan, table["end"])
    return plan


def wrong_kind(plan: Plan, row: int) -> str:
    """What is wrong with a row that has no duration."""
    job, machine, cluster = plan.dag.label(plan.job[row]), plan.machine[row], plan.cluster
    if cluster is None or cluster.kind is None or not 0 <= machine < plan.machines:
        problem = f"the machines are 0 to {plan.machines - 1}"
    else:
        host = cluster.host[machine]
        problem = f"cannot run on the kind {cluster.kind[host]!r} of {host_name(cluster, host)}"
    return f"job {job!r} is on machine {machine}, but {problem}"


def moved_to(plan: Plan, machines: Any, delay: Any) -> Plan:
    """The same rows on other machines, where they may not be feasible."""
    setting = _setting(machines, delay)
    whole = _is_whole(plan.dag, setting, plan.start)
    return replace(plan, **setting, whole=whole, bound=None, bound_bars_copies=False)


def keeps_delay(before: Any, after: Any) -> bool:
    """Whether a plan's delay goes with it from some machines to others.

    Where machines have no delays of their own, the plan's delay describes their links. Adding it
    to a cluster that does have them would count the links twice.
    """
    return _has_own_delays(before) or not _has_own_delays(after)


def _has_own_delays(machines: Any) -> bool:
    return isinstance(machines, ClusterData) and bool(np.any(machines.delay))


def _setting(machines: Any, delay: Any) -> dict[str, Any]:
    cluster = machines if isinstance(machines, ClusterData) else None
    count = whole_number("machines", machines, 1) if cluster is None else cluster.n_machines
    return {"machines": count, "cluster": cluster, "delay": span("delay", delay)}


def _is_whole(dag: DagData, setting: dict[str, Any], start: Floats) -> bool:
    return times_are_whole(dag, setting["cluster"], setting["delay"]) and columns.all_whole(start)


def _check_ends(plan: Plan, column: pa.ChunkedArray) -> None:
    stated, end = columns.as_numbers("end", column), plan.end
    wrong = np.abs(stated - end) > (0.0 if plan.whole else FLOAT_TOLERANCE) * np.abs(end)
    if wrong.any():
        row = int(wrong.argmax())
        raise InfeasibleRow(
            "end",
            row,
            f"job {plan.dag.label(plan.job[row])!r} on machine {plan.machine[row]} starts at "
            f"{plain(plan.start[row], plan.whole)} and so ends at "
            f"{plain(end[row], plan.whole)}, but the row says {column[row].as_py()}",
        )
