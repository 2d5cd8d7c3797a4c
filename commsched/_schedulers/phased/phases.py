"""Phases: the jobs with few ancestors in the graph that is left.

They do not depend on how earlier phases were cut into batches, so they can be found ahead.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from commsched._machines.lookahead import prefetch_neighbours, queue_ready_children
from commsched._machines.problem import Problem
from commsched._model.edges import n_children, n_parents, parent_at, parent_edges
from commsched._runtime.arrays import Ints
from commsched._runtime.control import stopped
from commsched._runtime.indexing import unsigned
from commsched._runtime.jit import inlined, kernel
from commsched._schedulers.phased.sketches.measure import Counter, free_all_rows, measure
from commsched._schedulers.phased.sketches.subgraph import Subgraph, new_subgraph

_COUNTS = np.dtype([("sources", "i8"), ("placed", "i8")])


class Frontier(NamedTuple):
    """The graph that is left. A job's place is the number of jobs that joined phases before it."""

    place: Ints  # for each job; until it has one, the number of its parents that have none
    sources: Ints
    ready: Ints
    counts: NDArray[Any]  # one _COUNTS


class Chunk(NamedTuple):
    """Successive phases, measured. Their jobs are the nodes of `part`.

    A node's `live` parents are those in its phase. The others follow, up to the next node's
    `first`, and are given by their place.
    """

    part: Subgraph
    end: Ints  # by phase: one past its last node


def new_frontier(problem: Problem) -> Frontier:
    n_jobs, waiting = len(problem.duration), np.diff(problem.parent_start)
    turned_down, ready = np.empty((2, n_jobs + 1), np.int32)
    frontier = Frontier(waiting, turned_down, ready, np.zeros(1, _COUNTS))
    sources = np.flatnonzero(waiting == 0)
    frontier.sources[: len(sources)], frontier.counts["sources"] = sources, len(sources)
    return frontier


def new_chunk(problem: Problem, sketch_rows: int) -> Chunk:
    """One phase may be the whole graph."""
    n_jobs = len(problem.duration)
    part = new_subgraph(n_jobs + 1, len(problem.parents), sketch_rows)
    return Chunk(part, np.empty(n_jobs, np.int32))


@inlined
def _propose(
    problem: Problem, frontier: Frontier, part: Subgraph, job: int, member: int, first_member: int
) -> None:
    """Write a job as the phase's next member, whose `first` is set."""
    node, earlier = part.nodes[member], frontier.counts[0].placed
    front = unsigned(node.first)
    back = front + n_parents(problem, job) - 1
    part.nodes[member + 1].first = back + 1
    for edge in parent_edges(problem, job):
        place = frontier.place[parent_at(problem, edge)]
        is_live = place >= earlier
        part.parents[unsigned(front if is_live else back)] = place - is_live * (
            earlier - first_member
        )
        front, back = front + is_live, back - (not is_live)
    node.job, node.weight, node.readers = job, problem.duration[job], n_children(problem, job)
    node.live = front - node.first


@inlined
def next_phase(
    problem: Problem,
    frontier: Frontier,
    counter: Counter,
    limit: float,
    part: Subgraph,
    first: int,
    watch: Ints,
) -> int:
    """Fill `part` from `first`, and return the end. The jobs turned down are the next sources.

    The queue is last in, first out, so children follow their parents and few sketches are live.
    """
    counts = frontier.counts[0]
    queued, earlier = counts.sources, counts.placed
    for at in range(queued):
        frontier.ready[at] = frontier.sources[unsigned(queued - 1 - at)]
    free_all_rows(part)
    size = turned_down = 0
    while queued and not stopped(watch, earlier + size):
        queued -= 1
        job, member = unsigned(frontier.ready[unsigned(queued)]), unsigned(first + size)
        prefetch_neighbours(problem, job)
        _propose(problem, frontier, part, job, member, first)
        if measure(counter, part, member, limit):
            frontier.place[job], size = earlier + size, size + 1
            queued = queue_ready_children(problem, job, frontier.place, frontier.ready, queued)
        else:
            frontier.sources[unsigned(turned_down)] = job
            turned_down += 1
    counts.sources, counts.placed = turned_down, earlier + size
    return first + size


@kernel
def find_phases(
    problem: Problem,
    frontier: Frontier,
    counter: Counter,
    limit: float,
    chunk: Chunk,
    enough: int,
    watch: Ints,
) -> int:
    """Fill a chunk until it has `enough` jobs and edges. Returns the number of its phases."""
    nodes, count, end = chunk.part.nodes, 0, 0
    nodes[0].first = 0
    while frontier.counts[0].sources and end + nodes[end].first < enough:
        chunk.end[count] = end = next_phase(
            problem, frontier, counter, limit, chunk.part, end, watch
        )
        count += 1
    return count
