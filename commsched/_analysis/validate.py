"""The check of a schedule against the model. It shares no logic with the schedulers."""

from dataclasses import replace
from typing import Any

import numpy as np

from commsched._errors import InfeasibleSchedule
from commsched._model.checks import span, whole_number
from commsched._model.dag import Dag, require_dag
from commsched._model.graph import Graph
from commsched._model.rows import FLOAT_TOLERANCE, schedule_from_table
from commsched._model.schedule import Schedule
from commsched._runtime.arrays import Floats, Ints, plain
from commsched._runtime.control import Run, stopped, supervise
from commsched._runtime.jit import kernel


def validate(dag: Dag, plan: Any, machines: int | None = None, delay: float | None = None) -> None:
    """Check that a schedule is feasible.

    Parameters
    ----------
    dag : Dag
    plan : Schedule, table or path
        From any tool. A table has the columns ``job``, ``machine`` (from 0), ``start``, and
        optionally ``end``.
    machines, delay : optional
        By default, those that the schedule records.

    Raises
    ------
    InfeasibleSchedule
        Naming the job, machine and time of a violation, and the input that is missing.
    """
    require_dag(dag)
    if isinstance(plan, Schedule):
        machines = plan.machines if machines is None else whole_number("machines", machines, 1)
        delay = plan.delay if delay is None else span("delay", delay)
        if plan.dag is dag:
            whole = plan._whole and isinstance(delay, int)
            plan = replace(plan, machines=machines, delay=delay, _whole=whole)
        else:
            plan = schedule_from_table(dag, plan.to_arrow(), machines, delay)
    else:
        from commsched._formats.schedules import read_schedule

        plan = read_schedule(plan, dag, machines=machines, delay=delay)
    supervise(lambda run: _check(plan, run))


@kernel
def _first_violation(
    graph: Graph,
    latency: float,
    tolerance: float,
    job: Ints,
    machine: Ints,
    start: Floats,
    first_end: Floats,
    last_machine: Ints,
    watch: Ints,
) -> tuple[int, int]:
    """Over rows sorted by machine, then time: (row, edge), where edge -1 means an overlap."""
    for row in range(len(job)):
        end = start[row] + graph.duration[job[row]]
        first_end[job[row]] = min(first_end[job[row]], end)
    busy_until = 0.0
    for row in range(len(job)):
        if stopped(watch, row):
            break
        now = start[row] + tolerance * start[row]
        if row > 0 and machine[row] == machine[row - 1] and now < busy_until:
            return row, -1
        for edge in range(graph.parent_start[job[row]], graph.parent_start[job[row] + 1]):
            parent = graph.parents[edge]
            cost = latency + (graph.transfer[edge] if len(graph.transfer) else 0.0)
            if last_machine[parent] != machine[row] and first_end[parent] + cost > now:
                return row, edge
        last_machine[job[row]] = machine[row]
        busy_until = start[row] + graph.duration[job[row]]
    return -1, -1


def _describe(plan: Schedule, row: int) -> str:
    return (
        f"job {plan.dag._label(plan._job[row])!r} starts on machine {plan._machine[row]} "
        f"at time {plain(plan._start[row], plan._whole)}"
    )


def _check_ranges(plan: Schedule) -> None:
    scheduled = np.zeros(plan.dag.n_jobs, bool)
    scheduled[plan._job] = True
    if not scheduled.all():
        missing = plan.dag._label(int(scheduled.argmin()))
        raise InfeasibleSchedule(f"job {missing!r} is never scheduled")
    outside = (plan._machine < 0) | (plan._machine >= min(plan.machines, 2**31 - 1))
    for bad, problem in (
        (outside, f"but the machines are 0 to {plan.machines - 1}"),
        (plan._start < 0, "before time 0"),
    ):
        if bad.any():
            raise InfeasibleSchedule(f"{_describe(plan, int(bad.argmax()))}, {problem}")


def _running_order(plan: Schedule, tolerance: float) -> Ints:
    """By machine, then time. Jobs of duration 0 that share an instant go parents first."""
    keys = [plan._job, plan._end, plan._start]
    if tolerance:  # so that a job of duration 0 goes before one that starts a last bit earlier
        keys.append(np.minimum(plan._start * (1 + tolerance), keys[1]))
    return np.lexsort((*keys, plan._machine))


def _check(plan: Schedule, run: Run) -> None:
    _check_ranges(plan)
    dag, graph = plan.dag, plan.dag._graph
    tolerance = 0.0 if plan._whole else FLOAT_TOLERANCE
    order = _running_order(plan, tolerance)
    rows = plan._job[order], plan._machine[order], plan._start[order]
    first_end, last_machine = np.full(dag.n_jobs, np.inf), np.full(dag.n_jobs, -1, np.int32)
    with run.step("validating", len(order)) as watch:
        row, edge = _first_violation(
            graph, float(plan.delay), tolerance, *rows, first_end, last_machine, watch
        )
    if row < 0:
        return
    if edge < 0:
        other = order[row - 1]
        problem = (
            f"while job {dag._label(plan._job[other])!r} runs there "
            f"until {plain(plan._end[other], plan._whole)}"
        )
    else:
        parent = graph.parents[edge]
        cost = plan.delay + (graph.transfer[edge] if len(graph.transfer) else 0.0)
        here = (plan._job == parent) & (plan._machine == rows[1][row])
        arrival = plan._end[here].min(initial=first_end[parent] + cost)
        problem = (
            f"but its input {dag._label(parent)!r} is not there until {plain(arrival, plan._whole)}"
        )
    raise InfeasibleSchedule(f"{_describe(plan, order[row])}, {problem}")
