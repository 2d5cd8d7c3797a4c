"""Each job's copies as a chain of rows, and which of them delivers its result first."""

from typing import NamedTuple

import numpy as np

from commsched._machines.costs import send_time
from commsched._machines.problem import Problem
from commsched._runtime.arrays import Floats, Ints
from commsched._runtime.indexing import unsigned
from commsched._runtime.jit import inlined

NONE = -1
# Older copies of a job are forgotten, which can only make its result seem later than it is.
COPIES_SEARCHED = 64


class Copies(NamedTuple):
    newest: Ints  # by job: its last row, or NONE
    older: Ints  # by row: the job's row before it, or NONE
    machine: Ints  # by row
    end: Floats  # by row


def new_copies(n_jobs: int, rows: int) -> Copies:
    older, machine = np.empty(rows, np.int32), np.empty(rows, np.int32)
    return Copies(np.full(n_jobs, NONE, np.int32), older, machine, np.empty(rows))


@inlined
def add_copy(copies: Copies, row: int, job: int, machine: int, end: float) -> None:
    copies.older[unsigned(row)], copies.newest[unsigned(job)] = copies.newest[unsigned(job)], row
    copies.machine[unsigned(row)], copies.end[unsigned(row)] = machine, end


@inlined
def delivery(problem: Problem, copies: Copies, row: int, edge: int, machine: int) -> float:
    """When the result of one row can be on a machine."""
    sender, end = copies.machine[unsigned(row)], copies.end[unsigned(row)]
    return end if sender == machine else end + send_time(problem, edge, sender, machine)


@inlined
def delivered_by(
    problem: Problem,
    copies: Copies,
    job: int,
    edge: int,
    machine: int,
    ready: float,
    searched: int = COPIES_SEARCHED,
) -> float:
    """When the job's result can be on a machine, from `ready` on."""
    best, row = np.inf, copies.newest[unsigned(job)]
    for _ in range(searched):
        if row == NONE or best <= ready:
            break
        best = min(best, delivery(problem, copies, row, edge, machine))
        row = copies.older[unsigned(row)]
    return max(best, ready)


@inlined
def first_delivery(
    problem: Problem, copies: Copies, job: int, edge: int, machine: int
) -> tuple[float, int]:
    """When the job's result can be on a machine, and from which row: a local one, on a tie."""
    best, sender, row = np.inf, NONE, copies.newest[unsigned(job)]
    for _ in range(COPIES_SEARCHED):
        if row == NONE:
            break
        time = delivery(problem, copies, row, edge, machine)
        if time < best or (time == best and copies.machine[unsigned(row)] == machine):
            best, sender = time, row
        row = copies.older[unsigned(row)]
    return best, sender
