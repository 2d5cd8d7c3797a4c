"""Longest paths through a graph."""

import numpy as np

from commsched._machines.costs import send_time, usual_delay
from commsched._machines.problem import Problem
from commsched._model.edges import parent_at, parent_edges
from commsched._runtime.arrays import Floats, Ints
from commsched._runtime.indexing import unsigned
from commsched._runtime.jit import kernel


@kernel
def _fill_tails(problem: Problem, delay_share: float, machine: Ints, tail: Floats) -> None:
    for done in range(len(tail)):
        job = unsigned(len(tail) - 1 - done)
        length = tail[job] + problem.duration[job]
        tail[job] = length
        for edge in parent_edges(problem, job):
            parent, delay = parent_at(problem, edge), 0.0
            if len(machine) == 0:
                delay = usual_delay(problem, edge)
            elif machine[parent] != machine[job]:
                delay = send_time(problem, edge, machine[parent], machine[job])
            onward = length + delay_share * delay
            tail[parent] = onward if onward > tail[parent] else tail[parent]


def tails(problem: Problem, delay_share: float = 0.0, machine: Ints | None = None) -> Floats:
    """The longest path from each job's start, with this share of every edge's delay.

    Given each job's `machine`, only the edges between machines have a delay.
    """
    tail = np.zeros(len(problem.duration))
    machine = np.empty(0, np.int32) if machine is None else machine
    _fill_tails(problem, float(delay_share), machine, tail)
    return tail


@kernel
def _fill_heads(problem: Problem, delay_share: float, head: Floats, ends: Floats) -> None:
    for job in range(len(head)):
        computed = latest = second = 0.0
        for edge in parent_edges(problem, job):
            end = ends[parent_at(problem, edge)]
            arrival = end + delay_share * usual_delay(problem, edge)
            computed, second = max(computed, end), max(second, min(latest, arrival))
            latest = max(latest, arrival)
        # An end less its duration may round to before a parent's start, so both are kept.
        head[job] = max(computed, second)
        ends[job] = head[job] + problem.duration[job]


def heads(problem: Problem, delay_share: float = 1.0) -> Floats:
    """About when each job could start, if all its inputs but the last had to be sent.

    None is less than a parent's, so an order by them is topological.
    """
    head = np.empty(len(problem.duration))
    _fill_heads(problem, float(delay_share), head, np.empty_like(head))
    return head
