"""The arrays that the phased kernels share. None is cleared or scanned whole for each phase."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from commsched._model.problem import Problem
from commsched._runtime.arrays import Floats, Ints, ints
from commsched._runtime.heap import Heap

MEMBER = np.dtype(
    [
        ("seen", "i4"),  # the last search of this batch that reached it
        ("machine", "i4"),  # of its latest copy, or NONE while it is in no batch
        ("copy", "i4"),  # its latest copy in this batch, or NONE
        ("degree", "i4"),  # its parents that were left when this batch began
        ("input", "i4"),  # the last row of an earlier batch that feeds it, or NONE
        ("work", "f4"),  # the estimates when this batch began
        ("edges", "f4"),
    ],
    align=True,
)

TALLY = np.dtype(
    [
        *((name, "i8") for name in ("phases", "batches", "samples", "prune_rounds")),
        ("frontier", "i8"),  # the sources of the graph that is left
        ("done", "i8"),  # jobs of earlier phases
        ("left", "i8"),  # members in no batch
        ("taken", "i8"),  # members in this batch
        ("copies", "i8"),  # of this batch; past the room for them if they did not fit
        ("rows", "i8"),
        ("opening", "f8"),  # the load from which machines start this batch
        ("highest", "f8"),  # the highest load
    ],
    align=True,
)

BUCKETS = 64


class Rules(NamedTuple):
    gamma: float
    delay: float
    limit: float  # the most work among the ancestors of a phase's job
    patience: int  # the stale samples in a row that end a bucket's turn
    test_edges: bool


class Frontier(NamedTuple):
    waiting: Ints  # for each job, its parents that are in no phase
    place: Ints  # for each job, its number in this phase, or ~row once it is scheduled
    sources: Ints
    ready: Ints


class Batch(NamedTuple):
    members: NDArray[Any]  # of MEMBER, beside the nodes of the phase's Subgraph
    left: Ints  # uint32: the members in no batch, in topological order
    taken: Ints  # uint32: those in this batch, likewise
    bucketed: Ints  # uint32: the members that may still be sampled, bucket by bucket
    bucket_start: Ints  # int64
    bucket_end: Ints  # int64
    found: Ints  # uint32: the ancestor set of a sample
    random: Ints


class Machines(NamedTuple):
    load: Floats
    heap: Heap  # its keys may lag behind the loads
    credit: Floats  # scratch, zero between uses
    last_job: Ints
    copy_machine: Ints  # the copies of this batch
    copy_before: Ints  # the same member's copy before each, or NONE


class Rows(NamedTuple):
    job: Ints
    machine: Ints
    batch_end: Ints


def new_frontier(problem: Problem) -> tuple[Frontier, NDArray[Any]]:
    """The whole graph, and the tally of a run that has not begun."""
    waiting = np.diff(problem.parent_start)
    sources, tally = ints(len(waiting)), np.zeros(1, TALLY)
    first = np.flatnonzero(waiting == 0)
    sources[: len(first)], tally["frontier"] = first, len(first)
    return Frontier(waiting, ints(len(waiting)), sources, ints(len(waiting) + 1)), tally


def new_batch(n_jobs: int, random: Ints) -> Batch:
    left, taken, bucketed, found = (np.empty(n_jobs + 1, np.uint32) for _ in range(4))
    members = np.empty(n_jobs, MEMBER)
    start, end = np.zeros((2, BUCKETS), np.int64)
    return Batch(members, left, taken, bucketed, start, end, found, random)


def new_machines(count: int, room: int) -> Machines:
    heap = Heap(np.zeros(count), np.arange(count, dtype=np.int32))
    copies = np.empty(room, np.int32), np.empty(room, np.int32)
    return Machines(np.zeros(count), heap, np.zeros(count), np.full(count, -1, np.int32), *copies)
