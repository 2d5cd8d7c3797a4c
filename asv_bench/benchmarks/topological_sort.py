"""One compiled topological sort, about the least that a scheduler has to do."""

import numpy as np
from numba import njit

from .graphs import FAMILIES, MILLION, least_seconds, some


@njit
def _sort(child_start, children):
    blockers = np.zeros(len(child_start) - 1, np.int32)
    for child in children:
        blockers[child] += 1
    order, found = np.empty_like(blockers), 0
    for job, count in enumerate(blockers):
        if count == 0:
            order[found] = job
            found += 1
    for job in order:
        for edge in range(child_start[job], child_start[job + 1]):
            blockers[children[edge]] -= 1
            if blockers[children[edge]] == 0:
                order[found] = children[edge]
                found += 1
    return order


def sort_seconds(dag):
    return least_seconds(lambda: _sort(dag._data.graph.child_start, dag._data.graph.children), 8)


class TopologicalSort:
    params = some(FAMILIES)
    param_names = ("graph",)
    unit = "seconds"

    def track_seconds(self, graph):
        return sort_seconds(FAMILIES[graph](MILLION))
