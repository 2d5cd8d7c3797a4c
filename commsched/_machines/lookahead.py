"""Visiting jobs as they become ready, not by number, with their memory fetched ahead."""

from commsched._machines.problem import Problem
from commsched._model.edges import child_at, child_edges
from commsched._runtime.arrays import Ints
from commsched._runtime.indexing import unsigned
from commsched._runtime.jit import inlined
from commsched._runtime.prefetch import prefetch

AHEAD = 24  # entries: over a cache line


@inlined
def prefetch_neighbours(problem: Problem, job: int) -> None:
    """Jobs with the next numbers tend to follow, but in more streams than a processor tracks."""
    prefetch(problem.parent_start, job + AHEAD)
    prefetch(problem.child_start, job + AHEAD)
    prefetch(problem.duration, job + AHEAD)
    prefetch(problem.parents, problem.parent_start[job + 1] + AHEAD)
    prefetch(problem.children, problem.child_start[job + 1] + AHEAD)


@inlined
def queue_ready_children(problem: Problem, job: int, waiting: Ints, queue: Ints, size: int) -> int:
    """Count a job off its children's `waiting`. Returns the queue's size, under its length."""
    for edge in child_edges(problem, job):
        child = child_at(problem, edge)
        prefetch(waiting, child + AHEAD)
        waiting[child] -= 1
        queue[unsigned(size)] = child
        size += waiting[child] == 0
    return size
