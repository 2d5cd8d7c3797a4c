"""Longest paths through a graph."""

import numpy as np

from commsched._model.problem import Problem, edge_delay
from commsched._runtime.arrays import Floats
from commsched._runtime.jit import kernel


@kernel
def _fill_tails(problem: Problem, delay_share: float, tail: Floats) -> None:
    for job in range(len(tail) - 1, -1, -1):
        length = tail[job] + problem.duration[job]
        tail[job] = length
        for edge in range(problem.parent_start[job], problem.parent_start[job + 1]):
            parent = problem.parents[edge]
            onward = length + delay_share * edge_delay(problem, edge)
            tail[parent] = onward if onward > tail[parent] else tail[parent]


def tails(problem: Problem, delay_share: float = 0.0) -> Floats:
    """The longest path from each job's start, with this share of every edge's delay."""
    tail = np.zeros(len(problem.duration))
    _fill_tails(problem, float(delay_share), tail)
    return tail


@kernel
def _fill_heads(problem: Problem, head: Floats) -> None:
    for job in range(len(head)):
        computed = latest = second = 0.0
        for edge in range(problem.parent_start[job], problem.parent_start[job + 1]):
            parent = problem.parents[edge]
            end = head[parent] + problem.duration[parent]
            arrival = end + edge_delay(problem, edge)
            computed, second = max(computed, end), max(second, min(latest, arrival))
            latest = max(latest, arrival)
        head[job] = max(computed, second)


def heads(problem: Problem) -> Floats:
    """About when each job could start, if all its inputs but the last had to be sent."""
    head = np.empty(len(problem.duration))
    _fill_heads(problem, head)
    return head
