"""A scheduler's rows with the times that they really take."""

import numpy as np

from commsched._machines.platform import Platform
from commsched._machines.problem import Placement, Problem, holds_resources, is_shared
from commsched._machines.replay.clock import Clock, earliest_start, new_clock, record
from commsched._machines.replay.events import shared_times
from commsched._machines.replay.rows import PlannedRows
from commsched._machines.replay.wiring import wired
from commsched._runtime.arrays import Floats, Ints
from commsched._runtime.control import Run, stopped
from commsched._runtime.jit import kernel
from commsched._runtime.sorting import grouped_order, rising_order

_FEW = 5000  # rows, which NumPy sorts in less time than the passes of a radix sort


def _as_started(platform: Platform, rows: Placement) -> PlannedRows:
    """By start, end, job and machine, as a simulation takes them. Parents have lower numbers."""
    job, machine, start = rows[:3]
    took = platform.work[job, platform.kind[machine]] / platform.speed[machine]
    ties = [platform.number[machine], job] if len(job) > len(platform.work) else [job]
    if len(job) <= _FEW:
        order = np.lexsort((*ties, took, start))
    else:
        order = np.arange(len(job), dtype=np.int32)
        for tie in ties:
            order = order[grouped_order(tie[order], int(tie.max()) + 1)]
        order = rising_order(start, rising_order(took, order))
    return PlannedRows(job[order], machine[order], start[order], (start + took)[order])


@kernel
def _run_in_turn(problem: Problem, rows: PlannedRows, clock: Clock, watch: Ints) -> None:
    for row in range(len(rows.job)):
        if stopped(watch, row):
            return
        job, machine = rows.job[row], rows.machine[row]
        rows.start[row] = earliest_start(problem, clock, job, machine)
        rows.end[row] = record(problem, clock, row, job, machine, rows.start[row])


def times_in_turn(problem: Problem, job: Ints, machine: Ints, run: Run) -> tuple[Floats, Floats]:
    """Each row's start and end, where no connection is shared."""
    rows = PlannedRows(job, machine, np.empty(len(job)), np.empty(len(job)))
    clock = new_clock(problem, job, machine)._replace(searched=len(job))
    with run.step("simulating", len(job)) as watch:
        _run_in_turn(problem, rows, clock, watch)
    return rows.start, rows.end


def replayed(problem: Problem, rows: Placement, run: Run) -> Placement:
    """The same jobs on the same machines in the same order, listed by their true starts.

    The given starts say what is needed soonest, and which copy sends. They may ignore what sending
    takes, but no row may start before the end of one that it has to follow. Hosts grant resources
    in the order of these starts. If a row can never have its own, the makespan is infinite.
    """
    if problem.platform is not None and is_shared(problem):
        planned = _as_started(problem.platform, rows)
        job, machine = planned[:2]
        start, end = shared_times(problem, planned, wired(problem, planned, run), run)[:2]
    else:
        job, machine = rows.job.copy(), rows.machine.copy()
        if holds_resources(problem):
            order = np.argsort(rows.start, kind="stable")
            job, machine = job[order], machine[order]
        start, end = times_in_turn(problem, job, machine, run)
    order = np.argsort(start, kind="stable")
    makespan = float(end.max(initial=0.0))
    return Placement(job[order], machine[order], start[order], makespan, rows.stats, is_true=True)
