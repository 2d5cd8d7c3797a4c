"""Start times from an order of rows, and compaction. Neither lengthens a schedule."""

from typing import NamedTuple

import numpy as np

from commsched._machines.costs import run_time
from commsched._machines.problem import Placement, Problem, edge_delay, new_rows
from commsched._machines.replay.clock import Clock, earliest_start, new_clock, record
from commsched._machines.state.copies import COPIES_SEARCHED, NONE, delivery
from commsched._machines.state.copy_set import CopySet, add, holds, new_copy_set
from commsched._model.checks import MAX_TIME
from commsched._model.edges import child_at, n_children, parent_at, parent_edges
from commsched._runtime.arrays import Floats, Ints, ints
from commsched._runtime.control import Run, stopped
from commsched._runtime.indexing import unsigned
from commsched._runtime.jit import inlined, kernel
from commsched._runtime.prefetch import prefetch

DROPPED = -1  # in place of a row's job
_AHEAD = 12  # rows


class _RowArrays(NamedTuple):
    job: Ints
    machine: Ints
    start: Floats
    earlier_end: Floats  # the first end of the row's job among the rows before it; may be empty


class _Reliance(NamedTuple):
    """What the rows that are kept rely on."""

    slot: Ints  # by job: from 1 for the copied ones. Another's only row is always kept.
    copies: CopySet  # by slot: these very copies
    send_by: Floats  # by slot: any copy that ends by then


@inlined
def _prefetch_rows(problem: Problem, rows: _RowArrays, row: int, ahead: int) -> None:
    """Rows seldom come in the order of their jobs. A list's start is needed before the list."""
    if 0 <= row + 2 * ahead < len(rows.job):
        near, far = max(rows.job[unsigned(row + ahead)], 0), rows.job[unsigned(row + 2 * ahead)]
        prefetch(problem.parent_start, far)
        prefetch(problem.parents, problem.parent_start[unsigned(near)])


@kernel
def _start_early(problem: Problem, rows: _RowArrays, clock: Clock, watch: Ints) -> int:
    """Time the rows in place, and return how many are left."""
    kept = 0
    for row in range(len(rows.job)):
        if stopped(watch, row):
            break
        _prefetch_rows(problem, rows, row, _AHEAD)
        coming = rows.job[unsigned(min(row + 2 * _AHEAD, len(rows.job) - 1))]
        prefetch(problem.duration, coming)
        prefetch(clock.first_end, coming)
        prefetch(clock.done.word, coming)
        job, machine = rows.job[row], rows.machine[row]
        if job == DROPPED or holds(clock.done, job, machine):
            continue
        start = earliest_start(problem, clock, job, machine)
        end, first_end = start + run_time(problem, job, machine), clock.first_end[unsigned(job)]
        if (
            first_end + problem.max_delay <= end
            and first_end < np.inf
            and not problem.transfer_price
        ):
            continue  # the result would arrive before this copy ends
        at = unsigned(kept)
        if len(rows.earlier_end):
            rows.earlier_end[at] = first_end
        record(problem, clock, at, job, machine, start)
        rows.job[at], rows.machine[at], rows.start[at] = job, machine, start
        kept += 1
    return kept


@inlined
def _supplier(
    problem: Problem, clock: Clock, needs: _Reliance, edge: int, machine: int, start: float
) -> int:
    """The machine of a copy that delivers by `start`: one that is needed anyway, or the oldest."""
    parent, chosen = parent_at(problem, edge), machine
    row = clock.copies.newest[parent]
    for _ in range(COPIES_SEARCHED):
        if row == NONE:
            break
        if delivery(problem, clock.copies, row, edge, machine) <= start:
            chosen = clock.copies.machine[unsigned(row)]
            if holds(needs.copies, needs.slot[parent], chosen):
                break
        row = clock.copies.older[unsigned(row)]
    return chosen


@inlined
def _note_needs(
    problem: Problem, rows: _RowArrays, row: int, clock: Clock, needs: _Reliance
) -> None:
    machine, start = rows.machine[row], rows.start[row]
    for edge in parent_edges(problem, rows.job[row]):
        parent = parent_at(problem, edge)
        slot = unsigned(needs.slot[parent])
        if slot == 0:
            continue
        if problem.transfer_price and holds(clock.done, parent, machine):
            add(needs.copies, slot, machine)  # a copy here may save a transfer
        latest = start - edge_delay(problem, edge)
        if problem.platform is not None:
            add(needs.copies, slot, _supplier(problem, clock, needs, edge, machine, start))
        elif clock.first_end[parent] <= latest:
            needs.send_by[slot] = min(needs.send_by[slot], latest)
        else:
            add(needs.copies, slot, machine)


@kernel
def _drop_unneeded(
    problem: Problem, rows: _RowArrays, clock: Clock, needs: _Reliance, watch: Ints
) -> int:
    """Turn the clock back row by row, and drop each copy that no kept row relies on.

    Returns their count.
    """
    dropped = 0
    for done in range(len(rows.job)):
        if stopped(watch, done):
            break
        row = unsigned(len(rows.job) - 1 - done)
        _prefetch_rows(problem, rows, row, -_AHEAD)
        job, machine = unsigned(rows.job[row]), rows.machine[row]
        slot = unsigned(needs.slot[job])
        clock.first_end[job] = rows.earlier_end[row]
        if rows.earlier_end[row] == np.inf:  # its first row, after which the job is forgotten
            needs.slot[job] = 0
            if len(clock.done.word):
                clock.done.word[job] = 0
        if slot:
            if problem.platform is not None:
                clock.copies.newest[job] = clock.copies.older[row]
            is_sent = rows.earlier_end[row] <= needs.send_by[slot]
            if is_sent and not holds(needs.copies, slot, machine):
                rows.job[row] = DROPPED
                dropped += 1
                continue
            if rows.start[row] + run_time(problem, job, machine) <= needs.send_by[slot]:
                needs.send_by[slot] = np.inf
        _note_needs(problem, rows, row, clock, needs)
    return dropped


@kernel
def _find_copied(problem: Problem, rows: _RowArrays, clock: Clock, needs: _Reliance) -> bool:
    """A sink keeps its earliest copy, and so does a job whose last child is in a later piece."""
    slot = 0
    for row in range(len(rows.job)):
        job = unsigned(rows.job[row])
        if rows.earlier_end[row] < np.inf and needs.slot[job] == 0:
            last = problem.child_start[job + 1] - 1
            is_open = n_children(problem, job) == 0 or (
                clock.first_end[child_at(problem, last)] == np.inf
            )
            slot += 1
            needs.slot[job], needs.copies.word[slot] = slot, 0
            needs.send_by[slot] = clock.first_end[job] if is_open else np.inf
    return slot > 0


def _timed(problem: Problem, rows: _RowArrays, clock: Clock, run: Run) -> _RowArrays:
    with run.step("timing", len(rows.job)) as watch:
        kept = _start_early(problem, rows, clock, watch)
    return _RowArrays(*(column[:kept] for column in rows))


def _new_needs(problem: Problem, rows: int) -> _Reliance:
    """Only the slots in use cost memory."""
    n_jobs = len(problem.duration)
    copies = new_copy_set(problem, rows)._replace(word=np.empty(n_jobs + 1, np.int64))
    return _Reliance(ints(n_jobs), copies, np.empty(n_jobs + 1))


def _drop(
    problem: Problem, rows: _RowArrays, clock: Clock, needs: _Reliance, run: Run
) -> int | None:
    """Returns how many rows were dropped: None, if it left the clock as it was."""
    is_exact = clock.free.max() < problem.step * MAX_TIME
    if not (is_exact and _find_copied(problem, rows, clock, needs)):
        return None
    with run.step("dropping copies", len(rows.job)) as watch:
        return _drop_unneeded(problem, rows, clock, needs, watch)


class Compaction:
    """`compact`, for rows that come in pieces. All rows of a job must be in one piece.

    Each piece is timed, thinned out and timed again while it is still in the cache.
    """

    def __init__(self, problem: Problem, room: int, run: Run) -> None:
        self._problem, self._run, self._kept = problem, run, 0
        self._room = job, machine, _ = new_rows(room)
        self._clock, self._needs = new_clock(problem, job, machine), _new_needs(problem, room)

    @staticmethod
    def takes_pieces(problem: Problem) -> bool:
        """Other clocks hold row numbers or a hash table, and cannot forget a piece."""
        return problem.platform is None and problem.machines <= 64

    def add(self, job: Ints, machine: Ints) -> None:
        problem, clock, needs, run = self._problem, self._clock, self._needs, self._run
        jobs, machines, start = (column[self._kept :][: len(job)] for column in self._room)
        jobs[:], machines[:], free = job, machine, clock.free.copy()
        rows = _timed(problem, _RowArrays(jobs, machines, start, np.empty(len(job))), clock, run)
        if _drop(problem, rows, clock, needs, run) is not None:
            clock.free[:] = free
            rows = _timed(problem, rows._replace(earlier_end=np.empty(0)), clock, run)
        self._kept += len(rows.job)

    def placement(self) -> Placement:
        job, machine, start = (column[: self._kept] for column in self._room)
        return Placement(job, machine, start, float(self._clock.free.max()))


def retime(problem: Problem, rows: Placement, run: Run) -> Placement:
    """Start every row as early as its order allows. Reuses the arrays of `rows`."""
    clock = new_clock(problem, rows.job, rows.machine)
    timed = _timed(problem, _RowArrays(*rows[:3], np.empty(0)), clock, run)
    return Placement(*timed[:3], float(clock.free.max()), rows.stats)


def compact(problem: Problem, rows: Placement, run: Run) -> Placement:
    """Retime, without repeats on one machine or copies that nothing needs. Reuses the arrays."""
    if len(rows.job) <= len(problem.duration):
        return retime(problem, rows, run)
    clock = new_clock(problem, rows.job, rows.machine)
    timed = _timed(problem, _RowArrays(*rows[:3], np.empty(len(rows.job))), clock, run)
    rows = Placement(*timed[:3], float(clock.free.max()), rows.stats)
    if len(rows.job) == len(problem.duration):
        return rows
    if not problem.transfer_price:
        clock = clock._replace(done=CopySet(*np.empty((2, 0), np.int64)))  # frees its memory
    dropped = _drop(problem, timed, clock, _new_needs(problem, len(rows.job)), run)
    del clock, timed
    return retime(problem, rows, run) if dropped else rows


def compacted(problem: Problem, rows: Placement, run: Run) -> Placement:
    """`compact`, which leaves `rows` as they are."""
    job, machine = rows.job.copy(), rows.machine.copy()
    return compact(problem, Placement(job, machine, np.empty(len(job)), np.inf, rows.stats), run)
