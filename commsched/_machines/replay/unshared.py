"""Start times where no connection is shared: each input comes from the copy that is quickest."""

import numpy as np

from commsched._machines.costs import run_time, send_time
from commsched._machines.problem import Problem
from commsched._machines.replay.rows import NONE
from commsched._model.edges import parent_at, parent_edges
from commsched._runtime.arrays import Floats, Ints
from commsched._runtime.control import Run, stopped
from commsched._runtime.jit import kernel


@kernel
def _start_early(
    problem: Problem,
    rows: tuple[Ints, Ints],
    copies: tuple[Ints, Ints],
    times: tuple[Floats, Floats, Floats],
    watch: Ints,
) -> None:
    (job, machine), (newest, older), (start, end, free) = rows, copies, times
    for row in range(len(job)):
        if stopped(watch, row):
            return
        here = machine[row]
        ready = free[here]
        for edge in parent_edges(problem, job[row]):
            copy, first = newest[parent_at(problem, edge)], np.inf
            while copy != NONE and first > ready:
                there = machine[copy]
                sent = 0.0 if there == here else end[copy] + send_time(problem, edge, there, here)
                copy, first = older[copy], min(first, sent)
            ready = max(ready, first)
        start[row] = ready
        free[here] = end[row] = ready + run_time(problem, job[row], here)
        older[row], newest[job[row]] = newest[job[row]], row


def unshared_times(problem: Problem, job: Ints, machine: Ints, run: Run) -> tuple[Floats, Floats]:
    """Each row's start and end."""
    copies = np.full(len(problem.duration), NONE, np.int32), np.empty(len(job), np.int32)
    times = np.empty(len(job)), np.empty(len(job)), np.zeros(problem.machines)
    with run.step("simulating", len(job)) as watch:
        _start_early(problem, (job, machine), copies, times, watch)
    return times[:2]
