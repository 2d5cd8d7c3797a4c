"""The paper's loops: over phases, over the batches of a phase, and over the rounds of a batch."""

from contextlib import closing
from typing import Any, NamedTuple

from commsched._errors import CommschedError
from commsched._machines.problem import Placement, Problem, new_rows
from commsched._machines.replay.compaction import Timing
from commsched._model.checks import MAX_ROWS
from commsched._runtime.arrays import Ints
from commsched._runtime.control import Run, stopped
from commsched._runtime.jit import inlined, kernel
from commsched._schedulers.phased.ahead import Counting, chunks_of_phases
from commsched._schedulers.phased.buckets import fill_buckets, measure_rest, prune
from commsched._schedulers.phased.packing import begin_phase, close_batch
from commsched._schedulers.phased.sampling import sample_buckets
from commsched._schedulers.phased.sketches.measure import Counter
from commsched._schedulers.phased.state import Rules, State, new_state, with_part
from commsched._schedulers.phased.tracing import finished_log, note_batch

_ROOM_PER_JOB = 6  # rows: enough for unit jobs at the default gamma
_STATS = ("phases", "batches", "samples", "prune_rounds")


class Batches(NamedTuple):
    job: Ints  # by row
    machine: Ints
    end: Ints  # by batch: one past its last row
    stats: dict[str, Any]
    timing: Timing | None  # for compaction, which has had the first rows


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
    problem: Problem, run: Run, counting: Counting, state: State, timing: Timing | None
) -> bool:
    def time_new_rows() -> None:
        if timing is not None:
            new = slice(timing.given, state.phase.tally[0]["rows"])
            timing.add(state.machines.row_job[new], state.machines.row_machine[new])

    # The state holds the speeds, so a cluster needs no kernel of its own.
    plain, limit = problem._replace(platform=None), state.phase.rules.limit
    chunks = chunks_of_phases(plain, run, limit, counting, time_new_rows)
    with closing(chunks):
        for (part, ends), counter in chunks:
            if not schedule_phases(counter, with_part(state, part), ends):
                return False
    return True


def all_batches(
    problem: Problem, run: Run, seed: int, rules: Rules, counting: Counting, compact: bool
) -> Batches:
    """If the rows do not fit, it starts again with more room."""
    n_jobs = len(problem.duration)
    room = _ROOM_PER_JOB * n_jobs + 1
    while True:
        room = min(room, MAX_ROWS)
        timing = None
        if compact and run.threads > 1 and Timing.takes_pieces(problem):
            timing = Timing(problem, Placement(*new_rows(room), 0.0), run, will_drop=True)
        with run.step("phases", n_jobs) as watch:
            state = new_state(problem, rules, seed, room, watch)
            if schedule_graph(problem, run, counting, state, timing):
                break
        if room == MAX_ROWS:
            raise CommschedError(f"the copies are past the limit of {MAX_ROWS:,}: raise gamma")
        room *= 4
    tally, machines = state.phase.tally[0], state.machines
    rows = machines.row_job[: tally["rows"]], machines.row_machine[: tally["rows"]]
    stats: dict[str, Any] = {name: int(tally[name]) for name in _STATS}
    if rules.is_traced:
        stats["trace"] = finished_log(problem, state)
    return Batches(*rows, machines.batch_end[: tally["batches"]], stats, timing)
