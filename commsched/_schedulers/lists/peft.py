"""PEFT (Arabnejad and Barbosa): a host counts with the least time still to come from there."""

import numpy as np

from commsched._machines.costs import usual_delay
from commsched._machines.hosts import first_machines, n_hosts, times_by_host
from commsched._machines.problem import Placement, Problem
from commsched._model.edges import child_at, child_edges, parent_at, parent_edges
from commsched._runtime.arrays import Floats, Ints
from commsched._runtime.control import Run
from commsched._runtime.heap import Heap, new_heap, pop, push
from commsched._runtime.jit import kernel
from commsched._runtime.sorting import falling_order
from commsched._schedulers.lists.insertion import Style, insert_in_order
from commsched._schedulers.lists.orders import forward

MOST_TABLE = 20_000_000  # jobs x hosts


@kernel
def _fill_optimistic_costs(problem: Problem, time: Floats, cost_to_go: Floats) -> None:
    for job in range(len(time) - 1, -1, -1):
        least = np.inf
        for host in range(time.shape[1]):
            least = min(least, time[job, host] + cost_to_go[job, host])
        for edge in parent_edges(problem, job):
            parent, elsewhere = parent_at(problem, edge), least + usual_delay(problem, edge)
            for host in range(time.shape[1]):
                onward = min(time[job, host] + cost_to_go[job, host], elsewhere)
                cost_to_go[parent, host] = max(cost_to_go[parent, host], onward)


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


def optimistic_order(problem: Problem) -> tuple[Ints, Floats]:
    """The jobs by their mean in the optimistic cost table, and that table: [job, host]."""
    n_jobs, time = len(problem.duration), times_by_host(problem)
    cost_to_go, order = np.zeros(time.shape), np.empty(n_jobs, np.int32)
    _fill_optimistic_costs(problem, time, cost_to_go)
    rank = (cost_to_go * np.diff(first_machines(problem))).sum(axis=1)
    rank[falling_order(rank)] = -np.arange(n_jobs)  # ties go to the earlier job
    _order_by_rank(problem, rank, np.diff(problem.parent_start), new_heap(n_jobs), order)
    return order, cost_to_go


def looking_ahead(problem: Problem, run: Run, style: Style) -> Placement:
    """Where there is no room for its table, HEFT stands in."""
    if len(problem.duration) * n_hosts(problem) > MOST_TABLE:
        return forward(problem, run, style, 1.0)
    order, cost_to_go = optimistic_order(problem)
    return insert_in_order(problem, run, order, style, cost_to_go=cost_to_go)
