"""Start times from an order of rows, and compaction. Neither lengthens a schedule."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from commsched._machines.costs import run_time
from commsched._machines.problem import Placement, Problem, edge_delay, is_exact
from commsched._machines.replay.clock import Clock, earliest_start, new_clock, record
from commsched._machines.state.copies import COPIES_SEARCHED, NONE, delivery
from commsched._machines.state.copy_set import CopySet, add, holds, new_copy_set
from commsched._model.edges import parent_at, parent_edges
from commsched._runtime.arrays import Flags, Floats, Ints
from commsched._runtime.control import Run, stopped
from commsched._runtime.indexing import unsigned
from commsched._runtime.jit import inlined, kernel
from commsched._runtime.prefetch import prefetch

DROPPED = -1  # in place of a row's job
_AHEAD = 12  # rows


class _Rows(NamedTuple):
    job: Ints
    machine: Ints
    start: Floats
    earlier_end: Floats  # the first end of the row's job among the rows before it; may be empty


class _Needs(NamedTuple):
    """What the rows that are kept rely on."""

    is_copied: Flags  # by job; the only row of another is kept, whatever relies on it
    copies: CopySet  # these very copies
    send_by: Floats  # by job: any copy that ends by then


@inlined
def _prefetch_rows(problem: Problem, rows: _Rows, row: int, ahead: int) -> None:
    """Rows seldom come in the order of their jobs. A list's start is needed before the list."""
    if 0 <= row + 2 * ahead < len(rows.job):
        near, far = max(rows.job[unsigned(row + ahead)], 0), rows.job[unsigned(row + 2 * ahead)]
        prefetch(problem.parent_start, far)
        prefetch(problem.parents, problem.parent_start[unsigned(near)])


@kernel
def _start_early(problem: Problem, rows: _Rows, clock: Clock, watch: Ints) -> int:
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
    problem: Problem, clock: Clock, needs: _Needs, edge: int, machine: int, start: float
) -> int:
    """The machine of a copy that delivers by `start`: one that is needed anyway, or the oldest."""
    parent, chosen = parent_at(problem, edge), machine
    row = clock.copies.newest[parent]
    for _ in range(COPIES_SEARCHED):
        if row == NONE:
            break
        if delivery(problem, clock.copies, row, edge, machine) <= start:
            chosen = clock.copies.machine[unsigned(row)]
            if holds(needs.copies, parent, chosen):
                break
        row = clock.copies.older[unsigned(row)]
    return chosen


@inlined
def _note_needs(problem: Problem, rows: _Rows, row: int, clock: Clock, needs: _Needs) -> None:
    machine, start = rows.machine[row], rows.start[row]
    for edge in parent_edges(problem, rows.job[row]):
        parent = parent_at(problem, edge)
        if not needs.is_copied[parent]:
            continue
        if problem.transfer_price and holds(clock.done, parent, machine):
            add(needs.copies, parent, machine)  # a copy here may save a transfer
        latest = start - edge_delay(problem, edge)
        if problem.platform is not None:
            add(needs.copies, parent, _supplier(problem, clock, needs, edge, machine, start))
        elif clock.first_end[parent] <= latest:
            needs.send_by[parent] = min(needs.send_by[parent], latest)
        else:
            add(needs.copies, parent, machine)


@kernel
def _drop_unneeded(problem: Problem, rows: _Rows, clock: Clock, needs: _Needs, watch: Ints) -> int:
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
        if needs.is_copied[job]:
            clock.first_end[job] = rows.earlier_end[row]
            if problem.platform is not None:
                clock.copies.newest[job] = clock.copies.older[row]
            is_sent = rows.earlier_end[row] <= needs.send_by[job]
            if is_sent and not holds(needs.copies, job, machine):
                rows.job[row] = DROPPED
                dropped += 1
                continue
            if rows.start[row] + run_time(problem, job, machine) <= needs.send_by[job]:
                needs.send_by[job] = np.inf
        _note_needs(problem, rows, row, clock, needs)
    return dropped


class Timing:
    """Start times for rows that may come in pieces. It writes to the arrays of `room`."""

    def __init__(self, problem: Problem, room: Placement, run: Run, will_drop: bool) -> None:
        self._problem, self._run, self._kept = problem, run, 0
        has_copies = len(room.job) > len(problem.duration)
        self._rows = _Rows(*room[:3], np.empty(len(room.job) if will_drop and has_copies else 0))
        self._clock = new_clock(problem, room.job, room.machine)
        self.given = 0  # rows

    @staticmethod
    def takes_pieces(problem: Problem) -> bool:
        """Other clocks hold row numbers, or a table as large as the room."""
        return problem.platform is None and problem.machines <= 64

    def add(self, job: Ints, machine: Ints) -> "Timing":
        piece = _Rows(*(column[self._kept :][: len(job)] for column in self._rows))
        piece.job[:], piece.machine[:] = job, machine
        with self._run.step("timing", len(job)) as watch:
            self._kept += _start_early(self._problem, piece, self._clock, watch)
        self.given += len(job)
        return self

    def rows(self, stats: Mapping[str, Any]) -> Placement:
        job, machine, start = (column[: self._kept] for column in self._rows[:3])
        return Placement(job, machine, start, float(self._clock.free.max()), stats)

    def needed_rows(self, stats: Mapping[str, Any]) -> Placement:
        """Without the copies that nothing needs. This is the last use of the timing."""
        problem, run, rows = self._problem, self._run, self.rows(stats)
        clock, earlier_end = self._clock, self._rows.earlier_end
        del self._clock, self._rows
        if len(rows.job) == len(problem.duration) or not is_exact(problem, rows):
            return rows
        if not problem.transfer_price:
            clock = clock._replace(done=CopySet(*np.empty((2, 0), np.int64)))  # frees its memory
        is_sink = problem.child_start[1:] == problem.child_start[:-1]
        send_by = np.where(is_sink, clock.first_end, np.inf)
        is_copied = np.zeros(len(send_by), bool)
        is_copied[rows.job[earlier_end[: len(rows.job)] < np.inf]] = True
        needs = _Needs(is_copied, new_copy_set(problem, len(rows.job)), send_by)
        with run.step("dropping copies", len(rows.job)) as watch:
            dropped = _drop_unneeded(problem, _Rows(*rows[:3], earlier_end), clock, needs, watch)
        del clock, earlier_end, needs, send_by
        return retime(problem, rows, run) if dropped else rows


def retime(problem: Problem, rows: Placement, run: Run) -> Placement:
    """Start every row as early as its order allows. Reuses the arrays of `rows`."""
    return Timing(problem, rows, run, will_drop=False).add(*rows[:2]).rows(rows.stats)


def compact(problem: Problem, rows: Placement, run: Run) -> Placement:
    """Retime, without repeats on one machine or copies that nothing needs. Reuses the arrays."""
    return Timing(problem, rows, run, will_drop=True).add(*rows[:2]).needed_rows(rows.stats)


def compacted(problem: Problem, rows: Placement, run: Run) -> Placement:
    """`compact`, which leaves `rows` as they are."""
    job, machine = rows.job.copy(), rows.machine.copy()
    return compact(problem, Placement(job, machine, np.empty(len(job)), np.inf, rows.stats), run)
