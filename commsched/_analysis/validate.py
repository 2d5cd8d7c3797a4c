"""The check of a schedule against the model. It shares no logic with the schedulers."""

import numpy as np

from commsched._analysis.timeline import (
    SenderCache,
    Timeline,
    arrival,
    best_sender,
    new_sweep,
    new_timeline,
)
from commsched._analysis.validate_holdings import check_holdings
from commsched._analysis.validate_hosts import check_hosts
from commsched._errors import InfeasibleSchedule
from commsched._model.edges import parent_at, parent_edges
from commsched._model.graph import Graph
from commsched._model.hosts import host_label
from commsched._model.plan import Plan
from commsched._model.rows import Violation
from commsched._runtime.arrays import Ints, plain
from commsched._runtime.control import Run, stopped, supervise
from commsched._runtime.jit import kernel


def check_plan(plan: Plan) -> None:
    """Raises `InfeasibleSchedule`, naming the first violation."""
    checked_timeline(plan)


def checked_timeline(plan: Plan) -> Timeline:
    """`check_plan`, for callers that go on to use the rows in running order."""
    return supervise(lambda run: _check(plan, run))


@kernel
def _first_violation(
    graph: Graph, rows: Timeline, sweep: SenderCache, watch: Ints
) -> tuple[int, int, float]:
    """The row, the input that it lacks (-1 for an overlap), and when that can arrive."""
    for row in range(len(rows.job)):
        if stopped(watch, row):
            break
        job, machine = rows.job[row], rows.machine[row]
        now = rows.start[row] + rows.tolerance * rows.start[row]
        if row > 0 and machine == rows.machine[row - 1] and now < rows.end[row - 1]:
            return row, -1, 0.0
        for edge in parent_edges(graph, job):
            parent = parent_at(graph, edge)
            if sweep.ran_on[parent] != machine:
                sender = best_sender(graph, rows, sweep, edge, row, now)
                time = arrival(graph, rows, edge, sender, row)
                if time > now:
                    return row, parent, time
        sweep.ran_on[job] = machine
    return -1, -1, 0.0


def _describe(plan: Plan, job: int, machine: int, start: float) -> str:
    place = f"machine {machine}"
    if plan.cluster is not None and 0 <= machine < plan.machines:
        place += f" (host {host_label(plan.cluster, machine)!r})"
    return f"job {plan.dag.label(job)!r} starts on {place} at time {plain(start, plan.whole)}"


def _check_ranges(plan: Plan) -> None:
    scheduled = np.zeros(plan.dag.n_jobs, bool)
    scheduled[plan.job] = True
    if not scheduled.all():
        missing = plan.dag.label(int(scheduled.argmin()))
        raise InfeasibleSchedule(f"job {missing!r} is never scheduled")
    outside = (plan.machine < 0) | (plan.machine >= min(plan.machines, 2**31 - 1))
    for bad, problem in (
        (outside, f"but the machines are 0 to {plan.machines - 1}"),
        (plan.start < 0, "before time 0"),
    ):
        if bad.any():
            row = int(bad.argmax())
            event = _describe(plan, plan.job[row], plan.machine[row], plan.start[row])
            raise Violation(f"{event}, {problem}", row)


def check_places(plan: Plan) -> None:
    """All that does not depend on when rows start."""
    _check_ranges(plan)
    check_hosts(plan)


def _check(plan: Plan, run: Run) -> Timeline:
    check_places(plan)
    dag, rows = plan.dag, new_timeline(plan)
    with run.step("validating", len(rows.job)) as watch:
        row, parent, sent = _first_violation(dag.graph, rows, new_sweep(rows), watch)
    if row < 0:
        check_holdings(plan, rows, run)
        return rows
    if parent < 0:
        until = plain(rows.end[row - 1], plan.whole)
        problem = f"while job {dag.label(rows.job[row - 1])!r} runs there until {until}"
    else:
        here = (rows.job == parent) & (rows.machine == rows.machine[row])
        until = plain(rows.end[here].min(initial=sent), plan.whole)
        problem = f"but its input {dag.label(parent)!r} is not there until {until}"
    event = _describe(plan, rows.job[row], rows.machine[row], rows.start[row])
    is_it = (plan.job == rows.job[row]) & (plan.machine == rows.machine[row])
    raise Violation(f"{event}, {problem}", int(np.argmax(is_it & (plan.start == rows.start[row]))))
