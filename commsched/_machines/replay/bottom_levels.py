"""What still has to happen after each row of a schedule, if all later rows stay in place."""

from typing import NamedTuple

import numpy as np

from commsched._machines.costs import run_time, send_time, usual_delay
from commsched._machines.problem import Placement, Problem
from commsched._machines.state.copies import (
    COPIES_SEARCHED,
    NONE,
    Copies,
    add_copy,
    delivered_by,
    first_delivery,
    new_copies,
)
from commsched._machines.steps import MASK_BITS, Partial, bit_of, site_bit
from commsched._model.edges import n_children, parent_at, parent_edges
from commsched._runtime.arrays import Floats, Ints
from commsched._runtime.control import Run, stopped
from commsched._runtime.indexing import unsigned
from commsched._runtime.jit import inlined, kernel

UNNEEDED = -1.0


class Readers(NamedTuple):
    """On a cluster, a list for each row of the rows that it feeds. Otherwise empty."""

    first: Ints  # by row: an entry, or NONE
    next: Ints  # by entry, as the rest
    edge: Ints
    row: Ints


class Demand(NamedTuple):
    """Masks of the sites that use a result. Empty if transfers are not counted."""

    feeds: Ints  # by row
    wanted_on: Ints  # by job
    last_uses: Ints  # by row: a mask of its first inputs, which its site needs no more


class Levels(NamedTuple):
    """Lengths of the longest chains to the end of the schedule. All but `pending` are by row."""

    machine: Ints
    bottom: Floats  # from the row's start
    next_bottom: Floats  # from the start of the next row on its machine
    fed: Floats  # from the start of a row that it feeds; UNNEEDED if its job has children but none
    sent: Floats  # the same, with the usual delay added
    sent_to: Ints  # the machine of the row that sets `sent`
    sent_elsewhere: Floats  # `sent`, over the rows on all other machines
    pending: Floats  # by machine: from the start of its first row
    readers: Readers
    demand: Demand


@inlined
def after_result(problem: Problem, levels: Levels, row: int, machine: int) -> float:
    """The longest chain through the rows that `row` feeds, if it ran on `machine`."""
    longest = levels.fed[row]
    if problem.platform is None:
        is_beside = machine == levels.sent_to[row]
        return max(longest, levels.sent_elsewhere[row] if is_beside else levels.sent[row])
    readers = levels.readers
    entry = readers.first[row]
    while entry != NONE:
        reader = unsigned(readers.row[entry])
        if levels.machine[reader] != machine:
            delay = send_time(problem, readers.edge[entry], machine, levels.machine[reader])
            longest = max(longest, delay + levels.bottom[reader])
        entry = readers.next[entry]
    return longest


@inlined
def chain_without(problem: Problem, levels: Levels, placed: Partial, row: int, job: int) -> float:
    """The longest chain if the row is dropped, and earlier copies feed its readers."""
    first_end = placed.first_end[job]
    if problem.platform is None or first_end == np.inf:
        return first_end + levels.sent[row]
    longest, entry = first_end, levels.readers.first[row]
    while entry != NONE:
        reader, edge = unsigned(levels.readers.row[entry]), levels.readers.edge[entry]
        there = delivered_by(problem, placed.copies, job, edge, levels.machine[reader], 0.0)
        longest, entry = max(longest, there + levels.bottom[reader]), levels.readers.next[entry]
    return longest


@inlined
def _feeder(problem: Problem, copies: Copies, edge: int, machine: int) -> int:
    """The row from which a machine takes an input: its own copy, or the first to arrive."""
    parent = parent_at(problem, edge)
    feeder = copy = copies.newest[parent]
    for _ in range(COPIES_SEARCHED):
        if copy == NONE or copies.machine[unsigned(feeder)] == machine:
            return feeder
        if copies.machine[copy] == machine or copies.end[copy] <= copies.end[unsigned(feeder)]:
            feeder = copy
        copy = copies.older[unsigned(copy)]
        if copy == NONE:
            break
    if problem.platform is None or copies.machine[feeder] == machine:
        return feeder
    return first_delivery(problem, copies, parent, edge, machine)[1]


@inlined
def _note_reader(levels: Levels, feeder: int, machine: int, bottom: float, delay: float) -> None:
    levels.fed[feeder] = max(levels.fed[feeder], bottom)
    sent = bottom + delay
    if machine != levels.sent_to[feeder]:
        lesser = min(sent, levels.sent[feeder])
        levels.sent_elsewhere[feeder] = max(levels.sent_elsewhere[feeder], lesser)
    if sent > levels.sent[feeder]:
        levels.sent[feeder], levels.sent_to[feeder] = sent, machine


@inlined
def _note_demand(demand: Demand, feeder: int, parent: int, row: int, nth: int, bit: int) -> None:
    demand.feeds[feeder] |= bit
    if nth < MASK_BITS and not demand.wanted_on[parent] & bit:
        demand.last_uses[row] |= bit_of(nth)
    demand.wanted_on[parent] |= bit


@kernel
def _fill(
    problem: Problem, jobs: Ints, starts: Floats, copies: Copies, levels: Levels, watch: Ints
) -> None:
    machines, readers, entries = levels.machine, levels.readers, 0
    for row in range(len(jobs)):
        end = starts[row] + run_time(problem, jobs[row], machines[row])
        add_copy(copies, row, jobs[row], machines[row], end)
    for done in range(len(jobs)):
        if stopped(watch, done):
            return
        row = unsigned(len(jobs) - 1 - done)
        job, machine = unsigned(jobs[row]), unsigned(machines[row])
        copies.newest[job] = copies.older[row]
        levels.bottom[row] = levels.next_bottom[row] = levels.pending[machine]
        if n_children(problem, job) == 0:
            levels.fed[row] = 0.0
        if levels.fed[row] == UNNEEDED:
            continue
        after = max(levels.pending[machine], after_result(problem, levels, row, machine))
        bottom = run_time(problem, job, machine) + after
        levels.bottom[row] = levels.pending[machine] = bottom
        for nth, edge in enumerate(parent_edges(problem, job)):
            feeder = unsigned(_feeder(problem, copies, edge, machine))
            _note_reader(levels, feeder, machine, bottom, usual_delay(problem, edge))
            if len(levels.demand.feeds):
                _note_demand(
                    levels.demand,
                    feeder,
                    parent_at(problem, edge),
                    row,
                    nth,
                    site_bit(problem, machine),
                )
            if problem.platform is not None:
                readers.edge[entries], readers.row[entries] = edge, row
                readers.next[entries], readers.first[feeder] = readers.first[feeder], entries
                entries += 1


def _new_readers(problem: Problem, jobs: Ints) -> Readers:
    if problem.platform is None:
        jobs = jobs[:0]
    entries = int((problem.parent_start[jobs + 1] - problem.parent_start[jobs]).sum())
    platform = np.full(len(jobs), NONE, np.int64), np.empty(entries, np.int64)
    return Readers(*platform, np.empty(entries, np.int32), np.empty(entries, np.int32))


def bottom_levels(
    problem: Problem, run: Run, rows: Placement, counts_transfers: bool = False
) -> Levels:
    size, n_jobs = len(rows.job), len(problem.duration)
    levels = Levels(
        rows.machine,
        np.empty(size),
        np.empty(size),
        np.full(size, UNNEEDED),
        np.zeros(size),
        np.full(size, NONE, np.int32),
        np.zeros(size),
        np.zeros(problem.machines),
        _new_readers(problem, rows.job),
        Demand(*(np.zeros(count * counts_transfers, np.int64) for count in (size, n_jobs, size))),
    )
    with run.step("improving", size) as watch:
        _fill(problem, rows.job, rows.start, new_copies(n_jobs, size), levels, watch)
    return levels
