"""List scheduling for hosts that differ from job to job: HEFT, and PEFT, which looks ahead.

HEFT is by Topcuoglu, Hariri and Wu, and PEFT by Arabnejad and Barbosa.
"""

import numpy as np

from commsched._analysis.paths import tails
from commsched._model.costs import usual_delay
from commsched._model.edges import child_at, child_edges, parent_at, parent_edges
from commsched._model.problem import Placement, Problem
from commsched._runtime.arrays import Floats, Ints, frozen
from commsched._runtime.control import Run
from commsched._runtime.heap import Heap, new_heap, pop, push
from commsched._runtime.jit import kernel
from commsched._runtime.sorting import falling_order
from commsched._schedulers.hosting.choices import times_by_host
from commsched._schedulers.lists.insertion import Style, insert_in_order

_MOST_TABLE = 20_000_000  # jobs x hosts


def has_table(problem: Problem) -> bool:
    """Whether there is room for a number for each job and host."""
    hosts = 0 if problem.links is None else len(problem.links.first_machine) - 1
    return 0 < len(problem.duration) * hosts <= _MOST_TABLE


def _mean(times: Floats, weights: Floats) -> Floats:
    """For each row, over its finite times."""
    able = times < np.inf
    return np.where(able, times, 0.0) @ weights / (able @ weights)


def by_mean_time(
    problem: Problem, run: Run, style: Style, rent: Floats | None = None, delay_share: float = 1.0
) -> Placement:
    """Longest path first, where each job takes its mean time over the machines that can run it."""
    if (links := problem.links) is not None:
        count = np.bincount(links.kind).astype(float)
        slowness = np.bincount(links.kind, 1 / links.speed) / count
        mean = problem._replace(duration=frozen(_mean(links.work * slowness, count)))
    order = falling_order(tails(problem if links is None else mean, delay_share))
    return insert_in_order(problem, run, order, style, outlook=rent)


@kernel
def _fill_outlook(problem: Problem, time: Floats, outlook: Floats) -> None:
    for job in range(len(time) - 1, -1, -1):
        least = np.inf
        for host in range(time.shape[1]):
            least = min(least, time[job, host] + outlook[job, host])
        for edge in parent_edges(problem, job):
            parent, elsewhere = parent_at(problem, edge), least + usual_delay(problem, edge)
            for host in range(time.shape[1]):
                onward = min(time[job, host] + outlook[job, host], elsewhere)
                outlook[parent, host] = max(outlook[parent, host], onward)


@kernel
def _order_by_rank(problem: Problem, rank: Floats, waiting: Ints, ready: Heap, order: Ints) -> None:
    """Of the jobs whose parents are listed, the one of the highest rank comes next."""
    size = 0
    for job in range(len(order)):
        if waiting[job] == 0:
            size = push(ready, size, -rank[job], job)
    for at in range(len(order)):
        order[at] = ready.item[0]
        size = pop(ready, size)
        for edge in child_edges(problem, order[at]):
            child = child_at(problem, edge)
            waiting[child] -= 1
            if waiting[child] == 0:
                size = push(ready, size, -rank[child], child)


def looking_ahead(
    problem: Problem, run: Run, style: Style, rent: Floats | None = None
) -> Placement:
    """Each host counts with the least time that is still to come from there."""
    links, n_jobs = problem.links, len(problem.duration)
    if links is None or not has_table(problem):
        return by_mean_time(problem, run, style)
    time, rents = times_by_host(links), 0.0 if rent is None else rent
    outlook, order = np.zeros(time.shape), np.empty(n_jobs, np.int32)
    _fill_outlook(problem, time + rents, outlook)
    rank = _mean(outlook, np.diff(links.first_machine).astype(float))
    _order_by_rank(problem, rank, np.diff(problem.parent_start), new_heap(n_jobs), order)
    return insert_in_order(problem, run, order, style, outlook=outlook + rents)
