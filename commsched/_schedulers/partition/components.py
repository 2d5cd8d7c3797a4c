"""The partition that sends nothing: each connected part of the graph runs whole on one machine."""

import numpy as np

from commsched._machines.problem import Problem, speed_shares
from commsched._model.edges import parent_at, parent_edges
from commsched._runtime.arrays import Floats, Ints
from commsched._runtime.disjoint_sets import root
from commsched._runtime.heap import Heap, replace_top
from commsched._runtime.indexing import unsigned
from commsched._runtime.jit import kernel
from commsched._runtime.sorting import falling_order


@kernel
def _join(problem: Problem, above: Ints) -> None:
    """Leaves in `above` the first job of each job's part."""
    for job in range(len(above)):
        for edge in parent_edges(problem, job):
            one, other = root(above, job), root(above, parent_at(problem, edge))
            above[max(one, other)] = min(one, other)
    for job in range(len(above)):
        above[job] = above[unsigned(above[job])]


@kernel
def _pack(
    work: Floats, order: Ints, shares: Floats, lag: Floats, loads: Heap, machine: Ints
) -> None:
    """Largest first, each on the least loaded machine, unless it ends sooner on the fastest."""
    fastest = 0.0  # machine 0 is not in the heap
    for part in order:
        other = loads.item[0]
        key = loads.key[0] + work[part] / shares[other]
        if fastest + work[part] / shares[0] <= key - lag[other]:
            fastest, machine[part] = fastest + work[part] / shares[0], 0
        else:
            machine[part] = other
            replace_top(loads, len(loads.key), key, other)


def components(problem: Problem) -> Ints:
    first = np.arange(len(problem.duration), dtype=np.int32)
    if problem.machines == 1:
        return np.zeros_like(first)
    _join(problem, first)
    _, part = np.unique(first, return_inverse=True)
    work, shares = np.bincount(part, problem.duration).astype(float), speed_shares(problem)
    # A slow machine counts as loaded with the time that it loses on a mean part.
    lag = (1 / shares - 1 / shares[0]) * problem.work / max(len(work), 1)
    others = (1 + np.argsort(lag[1:], kind="stable")).astype(np.int32)
    machine = np.empty(len(work), np.int32)
    _pack(work, falling_order(work), shares, lag, Heap(lag[others], others), machine)
    return machine[part]
