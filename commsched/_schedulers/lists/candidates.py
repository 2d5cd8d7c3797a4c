"""The few machines on which a job is tried. They are the first `count` entries of an array."""

import numpy as np

from commsched._machines.costs import machine_at, site_of
from commsched._machines.problem import Problem
from commsched._machines.state.copies import NONE
from commsched._machines.steps import MASK_BITS, Partial
from commsched._model.edges import parent_at, parent_edges
from commsched._runtime.arrays import Ints
from commsched._runtime.indexing import unsigned
from commsched._runtime.jit import inlined

_MOST_CANDIDATES = 16
_COPIES_OFFERED = 3


def new_candidates() -> Ints:
    return np.empty(_MOST_CANDIDATES, np.int32)


@inlined
def offer(candidates: Ints, count: int, machine: int) -> int:
    """Add a machine, unless it is among them or is NONE. Returns the new count."""
    for at in range(count):
        if candidates[at] == machine:
            return count
    candidates[unsigned(count)] = machine
    return count + (machine != NONE)


@inlined
def offer_holders(placed: Partial, candidates: Ints, count: int, job: int) -> int:
    """Offer the machines of a job's newest copies."""
    row = NONE if job == NONE else placed.copies.newest[unsigned(job)]
    for _ in range(_COPIES_OFFERED):
        if row != NONE:
            count = offer(candidates, count, placed.copies.machine[unsigned(row)])
            row = placed.copies.older[unsigned(row)]
    return count


@inlined
def best_supplied(problem: Problem, placed: Partial, job: int, turn: int) -> int:
    """A machine that has many of the job's inputs, or NONE. `turn` picks among equals."""
    if len(placed.present_on) == 0 or site_of(problem, problem.machines - 1) >= MASK_BITS:
        return NONE
    once = twice = thrice = 0
    for edge in parent_edges(problem, job):
        present = placed.present_on[parent_at(problem, edge)]
        thrice = thrice & present or thrice | (twice & present)
        twice |= once & present
        once |= present
    most = thrice or twice or once
    if most == 0:
        return NONE
    site = turn & (MASK_BITS - 1)
    while not (most >> site) & 1:
        site = (site + 1) & (MASK_BITS - 1)
    return machine_at(problem, site, turn)
