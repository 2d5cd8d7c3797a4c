"""Phases: the jobs with few ancestors in the graph that is left."""

from commsched._model.edges import n_children, parent_at, parent_edges
from commsched._model.lookahead import AHEAD, prefetch_neighbours, queue_ready_children
from commsched._model.problem import Problem
from commsched._runtime.control import stopped
from commsched._runtime.indexing import unsigned
from commsched._runtime.jit import inlined
from commsched._runtime.prefetch import prefetch
from commsched._schedulers.phased.sketches.measure import Counter, free_all_rows, measure
from commsched._schedulers.phased.sketches.subgraph import NONE
from commsched._schedulers.phased.state import Frontier, Phase


@inlined
def _propose(
    problem: Problem, frontier: Frontier, phase: Phase, job: int, at: int, first: int
) -> int:
    """Write a job as member `at`, with its parents in the phase from `first`. Returns their end."""
    last, latest = first, NONE
    for edge in parent_edges(problem, job):
        place = frontier.place[parent_at(problem, edge)]
        phase.part.parents[unsigned(last)] = unsigned(place)
        last += place >= 0
        latest = max(latest, ~place)
    node, member = phase.part.nodes[at], phase.members[at]
    node.job, node.weight, node.readers = job, problem.duration[job], n_children(problem, job)
    node.first, node.live = first, last - first
    member.job, member.weight, member.first = job, problem.duration[job], first
    member.machine, member.copy, member.input = NONE, NONE, latest
    return last


@inlined
def next_phase(problem: Problem, frontier: Frontier, counter: Counter, phase: Phase) -> None:
    """Fill the next phase, measured. The jobs that it turns down are the next sources.

    The queue is last in, first out, so children follow their parents and few sketches are live.
    """
    tally = phase.tally[0]
    queued = tally.frontier
    for at in range(queued):
        frontier.ready[at] = frontier.sources[unsigned(queued - 1 - at)]
    free_all_rows(phase.part)
    size = n_edges = turned_down = 0
    while queued and not stopped(phase.watch, tally.done):
        queued -= 1
        job, at = unsigned(frontier.ready[unsigned(queued)]), unsigned(size)
        prefetch_neighbours(problem, job)
        prefetch(frontier.place, job + AHEAD)
        last = _propose(problem, frontier, phase, job, at, n_edges)
        if measure(counter, phase.part, at, phase.rules.limit):
            phase.left[at] = frontier.place[job] = at
            size, n_edges = size + 1, last
            queued = queue_ready_children(problem, job, frontier.waiting, frontier.ready, queued)
        else:
            frontier.sources[unsigned(turned_down)] = job
            turned_down += 1
    tally.frontier, tally.left = turned_down, size
    tally.phases += 1
