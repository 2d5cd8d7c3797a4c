"""What a partition needs to know of time, before there is a schedule."""

import numpy as np

from commsched._analysis.paths import heads, tails
from commsched._machines.problem import Placement, Problem, even_load, typical_delay
from commsched._model.edges import n_children, parent_at, parent_edges
from commsched._runtime.arrays import Floats, Ints
from commsched._runtime.jit import kernel
from commsched._runtime.sorting import falling_order, rising_order

_LEAST_JOBS_IN_WINDOW = 8  # for each machine
_MOST_WINDOWS = 4096
_TIGHT_WITHIN = 0.8  # delays between an edge's ends


def _clock(problem: Problem, order: Ints) -> Floats:
    """When each job would end if they ran in this order, and no machine were ever idle."""
    time = np.empty(len(order))
    time[order] = np.cumsum(problem.duration[order]) * (even_load(problem) / problem.work)
    return time


def expected_times(problem: Problem) -> Floats:
    """Between running each job as early as the graph allows, and as late."""
    early = _clock(problem, rising_order(heads(problem, 0.0)))
    early += _clock(problem, falling_order(tails(problem)))
    return _clock(problem, rising_order(np.floor(early * (2.0**21 / even_load(problem)))))


def times_in(problem: Problem, rows: Placement) -> Floats:
    """Each job's first start in a schedule."""
    time = np.empty(len(problem.duration))
    time[rows.job[::-1]] = rows.start[::-1]
    return time


def windows_of(problem: Problem, time: Floats, count: float) -> Ints:
    """About `count` windows of equal length, if there are enough jobs to fill them."""
    most = min(_MOST_WINDOWS, len(time) // (_LEAST_JOBS_IN_WINDOW * problem.machines))
    count = max(1, round(min(count, most)))
    return np.minimum(time / (time.max() or 1.0) * count, count - 1).astype(np.int32)


@kernel
def _weigh(problem: Problem, time: Floats, tightness: float, scale: float, weight: Floats) -> None:
    for job in range(len(time)):
        for edge in parent_edges(problem, job):
            parent = parent_at(problem, edge)
            apart = min(abs(time[job] - time[parent]) / scale, 1e6)
            square = apart * apart
            weight[edge] = 1 / n_children(problem, parent) + tightness / (1 + square * square)


def edge_weights(problem: Problem, time: Floats, tightness: float) -> Floats:
    """The cost of cutting each edge.

    A result is sent to a machine once, so its edges share the weight of one transfer. An edge whose
    ends run within a delay of each other would make its job wait, and weighs `tightness` more.
    """
    weight, delay = np.empty(len(problem.parents), np.float32), typical_delay(problem)
    _weigh(problem, time, float(tightness) if delay else 0.0, _TIGHT_WITHIN * delay or 1.0, weight)
    return weight
