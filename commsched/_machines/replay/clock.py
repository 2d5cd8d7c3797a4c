"""Times for rows that come in their running order: each starts as early as it can."""

from typing import NamedTuple

import numpy as np

from commsched._machines.costs import run_time
from commsched._machines.problem import Problem, edge_delay
from commsched._machines.replay.admission import Admission, admit, admitted, new_admission
from commsched._machines.state.copies import (
    COPIES_SEARCHED,
    Copies,
    add_copy,
    delivered_by,
    new_copies,
)
from commsched._machines.state.copy_set import CopySet, add, holds, new_copy_set
from commsched._model.edges import parent_at, parent_edges
from commsched._runtime.arrays import Floats, Ints
from commsched._runtime.indexing import unsigned
from commsched._runtime.jit import inlined


class Clock(NamedTuple):
    free: Floats  # by machine
    first_end: Floats  # by job
    done: CopySet
    copies: Copies  # empty on identical machines, where the first copy is always the best sender
    admission: Admission | None
    searched: int = COPIES_SEARCHED  # of each job's copies


def new_clock(problem: Problem, job: Ints, machine: Ints) -> Clock:
    """For these rows. Only where hosts hold resources do they have to be known yet."""
    n_jobs, rows = len(problem.duration), len(job)
    copies = new_copies(0, 0) if problem.platform is None else new_copies(n_jobs, rows)
    done, admission = new_copy_set(problem, rows), new_admission(problem, job, machine)
    return Clock(np.zeros(problem.machines), np.full(n_jobs, np.inf), done, copies, admission)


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
            start = delivered_by(
                problem, clock.copies, parent, edge, machine, start, clock.searched
            )
    return admitted(problem, clock.admission, job, machine, start, run_time(problem, job, machine))


@inlined
def record(problem: Problem, clock: Clock, row: int, job: int, machine: int, start: float) -> float:
    """Returns the row's end."""
    end = start + run_time(problem, job, machine)
    admit(problem, clock.admission, job, machine, start, end)
    clock.first_end[unsigned(job)] = min(clock.first_end[unsigned(job)], end)
    clock.free[unsigned(machine)] = end
    add(clock.done, job, machine)
    if problem.platform is not None:
        add_copy(clock.copies, row, job, machine, end)
    return end
