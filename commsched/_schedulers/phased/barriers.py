"""The paper's own timing: a batch begins when all results of the one before it have arrived."""

import numpy as np

from commsched._machines.costs import host_of, run_time
from commsched._machines.hosts import times_on_connections
from commsched._machines.problem import Placement, Problem
from commsched._model.edges import parent_at, parent_edges
from commsched._runtime.arrays import Floats, Ints
from commsched._runtime.jit import kernel
from commsched._schedulers.phased.scheduler import Batches


@kernel
def _time_batches(
    problem: Problem,
    batches: tuple[Ints, Ints, Ints],
    busy: Floats,
    last_host: Ints,
    free: Floats,
    start: Floats,
) -> float:
    """On shared connections, a barrier is long enough for a batch's inputs to pass one by one."""
    job, machine, ends = batches
    first, opening, makespan = 0, 0.0, 0.0
    for last in ends:
        for row in range(first, last if len(busy) else first):
            last_host[job[row]] = host = host_of(problem, machine[row])
            for edge in parent_edges(problem, job[row]):
                opening += busy[edge] if last_host[parent_at(problem, edge)] != host else 0.0
        for row in range(first, last):
            start[row] = max(free[machine[row]], opening)
            free[machine[row]] = start[row] + run_time(problem, job[row], machine[row])
            makespan = max(makespan, free[machine[row]])
        first, opening = last, makespan + problem.max_delay
    return makespan


def with_barriers(problem: Problem, batches: Batches) -> Placement:
    start, busy = np.empty(len(batches.job)), times_on_connections(problem)
    scratch = np.empty(len(problem.duration), np.int32), np.zeros(problem.machines)
    makespan = _time_batches(problem, batches[:3], busy, *scratch, start)
    return Placement(batches.job, batches.machine, start, makespan, batches.stats, is_true=True)
