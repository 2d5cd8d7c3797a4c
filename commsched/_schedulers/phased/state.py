"""The arrays with which phases are cut into batches. None is cleared or scanned whole for a phase.

Arrays of members' numbers are uint32, so that what is read from them indexes without a check.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from commsched._machines.problem import Problem, speeds
from commsched._model.phase_log import BATCH, FRESH_DRAW
from commsched._runtime.arrays import Floats, Ints
from commsched._runtime.chance import new_random
from commsched._runtime.heap import Heap
from commsched._schedulers.phased.sketches.subgraph import Subgraph, new_subgraph

MEMBER = np.dtype(
    [
        ("seen", "i4"),  # the last search of this batch that reached it
        ("machine", "i4"),  # of its latest copy, or NONE while it is in no batch
        ("copy", "i4"),  # its latest copy in this batch, or NONE
        ("input", "i4"),  # the last row of an earlier batch that feeds it, or NONE
        ("weight", "f4"),  # as in its node, which a search then need not load
        ("first", "i4"),  # likewise
        ("last", "i4"),  # the end of its parents that were left when this batch began
        ("job", "i4"),
    ]
)
ESTIMATE = np.dtype([("work", "f4"), ("edges", "f4")])

TALLY = np.dtype(
    [
        *((name, "i8") for name in ("phases", "batches", "samples", "pruned", "prune_rounds")),
        ("noted", "i8"),  # sets in the log
        ("offset", "i8"),  # a member's place, less its number
        ("done", "i8"),  # jobs of earlier batches
        ("left", "i8"),  # members in no batch
        ("taken", "i8"),  # members in this batch
        ("buckets", "i8"),
        ("stamp", "i8"),  # of this batch's latest search
        ("copies", "i8"),  # of this batch; all the room for them if they did not fit
        ("rows", "i8"),
        ("opening", "f8"),  # the load from which machines start this batch
        ("highest", "f8"),  # the highest load
    ]
)

BUCKETS = 64


class Rules(NamedTuple):
    gamma: float
    delay: float
    limit: float  # the most work among the ancestors of a phase's job
    patience: int  # the stale samples in a row that end a bucket's turn
    test_edges: bool
    is_traced: bool = False


class OpenLog(NamedTuple):
    """Room for a trace, or none."""

    sets: NDArray[Any]  # of FRESH_DRAW
    batches: NDArray[Any]  # of BATCH
    duration: Floats  # by job: a member's weight is rounded


class Phase(NamedTuple):
    rules: Rules
    part: Subgraph
    members: NDArray[Any]  # of MEMBER, beside the nodes of `part`
    left: Ints  # the members in no batch, in topological order
    taken: Ints  # those in this batch, likewise
    found: Ints  # the ancestor set of a sample
    tally: NDArray[Any]  # one TALLY
    log: OpenLog
    watch: Ints


class Buckets(NamedTuple):
    members: Ints  # those that may still be sampled, bucket by bucket
    start: Ints  # int64
    end: Ints  # int64
    before: NDArray[Any]  # of ESTIMATE, by member: when this batch began
    random: Ints


class Machines(NamedTuple):
    load: Floats
    slowness: Floats  # the time that each takes for a unit of work, over the fastest one's
    heap: Heap  # its keys may lag behind the loads
    credit: Floats  # scratch, zero between uses
    last_job: Ints
    copy_machine: Ints  # the copies of this batch
    copy_before: Ints  # the same member's copy before each, or NONE
    row_job: Ints  # the rows of earlier batches
    row_machine: Ints
    batch_end: Ints
    last_row: Ints  # of each job of earlier batches, by its place in the order of the phases


class State(NamedTuple):
    phase: Phase
    buckets: Buckets
    machines: Machines


def new_state(problem: Problem, rules: Rules, seed: int, room: int, watch: Ints) -> State:
    """A run that has not begun, with `room` for that many rows."""
    n_jobs, tally = len(problem.duration), np.zeros(1, TALLY)
    left, taken, found, bucketed = (np.empty(n_jobs + 1, np.uint32) for _ in range(4))
    part, notes = new_subgraph(0, 0, 0), n_jobs if rules.is_traced else 0
    log = OpenLog(np.empty(notes, FRESH_DRAW), np.empty(notes, BATCH), problem.duration)
    phase = Phase(rules, part, np.empty(n_jobs, MEMBER), left, taken, found, tally, log, watch)
    start, end = np.zeros((2, BUCKETS), np.int64)
    buckets = Buckets(bucketed, start, end, np.empty(n_jobs, ESTIMATE), new_random(seed))
    return State(phase, buckets, _new_machines(problem, room))


def with_part(state: State, part: Subgraph) -> State:
    return state._replace(phase=state.phase._replace(part=part))


def _new_machines(problem: Problem, room: int) -> Machines:
    count = problem.machines
    speed = speeds(problem)
    return Machines(
        load=np.zeros(count),
        slowness=speed[0] / speed,
        heap=Heap(np.zeros(count), np.arange(count, dtype=np.int32)),
        credit=np.zeros(count),
        last_job=np.full(count, -1, np.int32),
        copy_machine=np.empty(room, np.uint32),
        copy_before=np.empty(room, np.int32),
        row_job=np.empty(room, np.int32),
        row_machine=np.empty(room, np.int32),
        batch_end=np.empty(len(problem.duration), np.int32),
        last_row=np.empty(len(problem.duration), np.int32),
    )
