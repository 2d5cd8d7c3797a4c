"""The paper's loops: over phases, over the batches of a phase, and over the rounds of a batch."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, partial
from typing import Any, NamedTuple, TypeAlias

from commsched._errors import CommschedError
from commsched._machines.problem import Placement, Problem
from commsched._machines.replay.compaction import Compaction
from commsched._model.checks import MAX_ROWS
from commsched._runtime.arrays import Ints
from commsched._runtime.control import Run, stopped
from commsched._runtime.jit import inlined, kernel
from commsched._schedulers.phased.buckets import fill_buckets, measure_rest, prune
from commsched._schedulers.phased.packing import begin_phase, close_batch
from commsched._schedulers.phased.phases import find_phases, new_chunk, new_frontier
from commsched._schedulers.phased.pipeline import run_pipeline
from commsched._schedulers.phased.sampling import sample_buckets
from commsched._schedulers.phased.sketches.measure import Counter
from commsched._schedulers.phased.state import Rules, State, new_state, with_part
from commsched._schedulers.phased.tracing import finished_log, note_batch

# Makes a counter and says how many rows it has. Each thread has its own.
Counting: TypeAlias = Callable[[], tuple[Counter, int]]

_CHUNK_SIZE = 1 << 16  # jobs and edges: long beside a call from Python, yet within the cache
_ROOM_PER_JOB = 6  # rows: enough for unit jobs at the default gamma
_STATS = ("phases", "batches", "samples", "prune_rounds")


class Batches(NamedTuple):
    job: Ints  # by row
    machine: Ints
    end: Ints  # by batch: one past its last row
    stats: dict[str, Any]
    compacted: Placement | None  # if that was done on the way


class _Unfinished(Exception):
    """The rows did not fit, or the run was stopped."""


@inlined
def find_batch(counter: Counter, state: State) -> bool:
    """Like the next two, it returns False if it was stopped, or the rows did not fit."""
    phase, buckets, machines = state
    tally = phase.tally[0]
    fill_buckets(phase, buckets)
    while True:
        sample_buckets(phase, buckets, machines)
        measure_rest(counter, phase)
        if stopped(phase.watch, tally.done) or tally.rows + tally.copies >= len(machines.row_job):
            return False
        if not prune(phase, buckets):
            return True


@inlined
def schedule_phase(counter: Counter, state: State, first: int, end: int) -> bool:
    begin_phase(state.phase, first, end, state.machines)
    while state.phase.tally[0].left:
        if not find_batch(counter, state):
            return False
        note_batch(state.phase)
        close_batch(state.phase, state.machines)
    return True


@kernel
def schedule_phases(counter: Counter, state: State, ends: Ints) -> bool:
    first = 0
    for end in ends:
        if not schedule_phase(counter, state, first, end):
            return False
        first = end
    return True


def schedule_graph(
    problem: Problem, run: Run, counting: Counting, state: State, compact: bool
) -> Placement | None:
    """Fills the state. Where compaction can keep pace, it returns the compacted rows."""
    n_jobs, machines, tally = len(problem.duration), state.machines, state.phase.tally
    # Only the state knows the speeds, so a cluster needs no kernel of its own.
    finding = problem._replace(platform=None), new_frontier(problem)
    in_pieces = compact and Compaction.takes_pieces(problem)
    # Made at its first turn, when the other threads have work.
    compaction = cache(partial(Compaction, problem, len(machines.row_job), run))

    def chunk_by_chunk() -> Iterator[None]:
        counter, sketch_rows = counting()
        chunk, limit = new_chunk(problem, sketch_rows), state.phase.rules.limit
        while True:
            with run.step("finding phases", n_jobs) as watch:
                count = find_phases(*finding, counter, limit, chunk, _CHUNK_SIZE, watch)
            if count == 0:
                return
            yield
            first = int(tally["rows"][0])
            if not schedule_phases(counter, with_part(state, chunk.part), chunk.end[:count]):
                raise _Unfinished
            rows = slice(first, int(tally["rows"][0]))
            yield
            if in_pieces:
                compaction().add(machines.row_job[rows], machines.row_machine[rows])
                yield

    is_small = n_jobs + len(problem.parents) <= _CHUNK_SIZE
    run_pipeline(run, 1 if is_small else run.threads, 2 + in_pieces, chunk_by_chunk)
    return compaction().placement() if in_pieces else None


def all_batches(
    problem: Problem, run: Run, seed: int, rules: Rules, counting: Counting, compact: bool
) -> Batches:
    """If the rows do not fit, it starts again with more room."""
    n_jobs = len(problem.duration)
    room = _ROOM_PER_JOB * n_jobs + 1
    while True:
        room = min(room, MAX_ROWS)
        with run.step("phases", n_jobs) as watch, suppress(_Unfinished):
            state = new_state(problem, rules, seed, room, watch)
            compacted = schedule_graph(problem, run, counting, state, compact)
            break
        if room == MAX_ROWS:
            raise CommschedError(f"the copies are past the limit of {MAX_ROWS:,}: raise gamma")
        room *= 4
    tally, machines = state.phase.tally[0], state.machines
    rows = machines.row_job[: tally["rows"]], machines.row_machine[: tally["rows"]]
    stats: dict[str, Any] = {name: int(tally[name]) for name in _STATS}
    if rules.is_traced:
        stats["trace"] = finished_log(problem, state)
    return Batches(*rows, machines.batch_end[: tally["batches"]], stats, compacted)
