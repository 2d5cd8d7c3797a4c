"""An order in which the rows of any plan can be carried out, even if its times cannot be kept."""

from typing import NamedTuple

import numpy as np

from commsched._analysis.timeline import running_order
from commsched._errors import InfeasibleSchedule
from commsched._machines.replay.rows import NONE
from commsched._model.graph import Graph
from commsched._model.plan import Plan
from commsched._runtime.arrays import Flags, Floats, Ints, ints
from commsched._runtime.control import Run, stopped
from commsched._runtime.heap import Heap, new_heap, pop, push
from commsched._runtime.jit import kernel


class _MachineQueues(NamedTuple):
    """The machines in use, each with its rows in turn."""

    job: Ints  # by row
    rank: Floats  # by row
    # By lane.
    row: Ints  # its next
    past: Ints  # one past its last row
    checked: Ints  # how many of that row's inputs are known to be made
    next_stuck: Ints  # on the same input
    # By job.
    is_made: Flags
    first_stuck: Ints


@kernel
def _merge(graph: Graph, lanes: _MachineQueues, heads: Heap, order: Ints, watch: Ints) -> int:
    """List the rows by rank, but each after some copy of each input. Returns how many can be."""
    size, done = 0, 0
    for lane in range(len(lanes.row)):
        size = push(heads, size, lanes.rank[lanes.row[lane]], lane)
    while size and not stopped(watch, done):
        lane = heads.item[0]
        size, row = pop(heads, size), lanes.row[lane]
        job = lanes.job[row]
        first, last = graph.parent_start[job], graph.parent_start[job + 1]
        edge = first + lanes.checked[lane]
        while edge < last and lanes.is_made[graph.parents[edge]]:
            edge += 1
        if edge < last:
            missing, lanes.checked[lane] = graph.parents[edge], edge - first
            lanes.next_stuck[lane], lanes.first_stuck[missing] = lanes.first_stuck[missing], lane
            continue
        order[done], lanes.is_made[job] = row, True
        done, lanes.row[lane], lanes.checked[lane] = done + 1, row + 1, 0
        if row + 1 < lanes.past[lane]:
            size = push(heads, size, lanes.rank[row + 1], lane)
        while lanes.first_stuck[job] != NONE:
            freed = lanes.first_stuck[job]
            lanes.first_stuck[job] = lanes.next_stuck[freed]
            size = push(heads, size, lanes.rank[lanes.row[freed]], freed)
    return done


def workable_order(plan: Plan, end: Floats, run: Run) -> Ints:
    """The rows by start, end, job and machine, except that each follows a copy of each input.

    Each machine keeps its order. Raises `InfeasibleSchedule` if that cannot be.
    """
    n_jobs, in_turn = plan.dag.n_jobs, running_order(plan, end)
    job, machine, rank = plan.job[in_turn], plan.machine[in_turn], np.empty(len(in_turn))
    rank[np.lexsort((job, end[in_turn], plan.start[in_turn]))] = np.arange(len(rank))
    bounds = np.flatnonzero(np.diff(machine, prepend=-1, append=-1)).astype(np.int32)
    count = max(len(bounds) - 1, 0)
    by_lane = bounds[:-1].copy(), bounds[1:], ints(count), ints(count)
    lanes = _MachineQueues(
        job, rank, *by_lane, np.zeros(n_jobs, bool), np.full(n_jobs, NONE, np.int32)
    )
    order = ints(len(job))
    with run.step("ordering", len(job)) as watch:
        done = _merge(plan.dag.graph, lanes, new_heap(count), order, watch)
    if done < len(job):
        raise InfeasibleSchedule(_deadlock(plan, lanes, machine))
    return in_turn[order]


def _deadlock(plan: Plan, lanes: _MachineQueues, machine: Ints) -> str:
    """Follows the waits from machine to machine, up to one that closes a circle."""
    graph, label = plan.dag.graph, plan.dag.label
    some_copy = ints(plan.dag.n_jobs)
    some_copy[lanes.job] = np.arange(len(lanes.job))
    lane, seen = int(np.argmax(lanes.row < lanes.past)), set()
    while lane not in seen:
        seen.add(lane)
        row = lanes.row[lane]
        missing = graph.parents[graph.parent_start[lanes.job[row]] + lanes.checked[lane]]
        lane = int(np.searchsorted(lanes.past, some_copy[missing], "right"))
    ahead = lanes.row[lane]
    return (
        f"the order cannot be carried out: job {label(lanes.job[row])!r} on machine "
        f"{machine[row]} needs {label(missing)!r}, which machine {machine[ahead]} runs only "
        f"after {label(lanes.job[ahead])!r}"
        + ("" if ahead == row else ", and that job is held up in turn")
    )
