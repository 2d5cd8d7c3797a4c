"""Times for rows that come in their running order: each starts as early as it can."""

from typing import NamedTuple

import numpy as np

from commsched._machines.problem import Problem, edge_delay
from commsched._machines.state.copies import Copies, add_copy, delivered_by, new_copies
from commsched._machines.state.copy_set import CopySet, add, holds, new_copy_set
from commsched._model.edges import parent_at, parent_edges
from commsched._runtime.arrays import Floats
from commsched._runtime.indexing import unsigned
from commsched._runtime.jit import inlined


class Clock(NamedTuple):
    free: Floats  # by machine
    first_end: Floats  # by job
    done: CopySet
    copies: Copies  # empty on identical machines, where the first copy is always the best sender


def new_clock(problem: Problem, rows: int) -> Clock:
    n_jobs = len(problem.duration)
    copies = new_copies(0, 0) if problem.platform is None else new_copies(n_jobs, rows)
    done = new_copy_set(problem, rows)
    return Clock(np.zeros(problem.machines), np.full(n_jobs, np.inf), done, copies)


@inlined
def earliest_start(problem: Problem, clock: Clock, job: int, machine: int) -> float:
    """Infinite if an input has not been made."""
    start = clock.free[unsigned(machine)]
    for edge in parent_edges(problem, job):
        parent = parent_at(problem, edge)
        if problem.platform is None:
            sent = clock.first_end[parent] + edge_delay(problem, edge)
            if sent > start and not holds(clock.done, parent, machine):
                start = sent
        elif clock.first_end[parent] + problem.max_delay > start and not holds(
            clock.done, parent, machine
        ):
            start = delivered_by(problem, clock.copies, parent, edge, machine, start)
    return start


@inlined
def record(problem: Problem, clock: Clock, row: int, job: int, machine: int, end: float) -> None:
    clock.first_end[unsigned(job)] = min(clock.first_end[unsigned(job)], end)
    clock.free[unsigned(machine)] = end
    add(clock.done, job, machine)
    if problem.platform is not None:
        add_copy(clock.copies, row, job, machine, end)
