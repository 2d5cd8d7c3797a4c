"""The number of a schedule's transfers, without sorting its rows or listing them."""

from typing import NamedTuple

import numpy as np

from commsched._analysis.timeline import group_by_job, tolerance_of
from commsched._model.edges import child_at, child_edges
from commsched._model.graph import Graph
from commsched._model.plan import Plan
from commsched._model.problem import Placement, Problem
from commsched._runtime.arrays import Floats, Ints, frozen, ints
from commsched._runtime.control import Run, stopped, supervise
from commsched._runtime.indexing import between, unsigned
from commsched._runtime.jit import inlined, kernel


class _Copies(NamedTuple):
    """A plan's rows as they are, and room to group them by job."""

    job: Ints
    machine: Ints
    start: Floats
    first: Ints  # by job, into `grouped`
    grouped: Ints
    tolerance: float


class _Machines(NamedTuple):
    speed: Floats
    result: Ints  # the last that the machine was seen to hold
    since: Floats  # and from when


def count_transfers(plan: Plan) -> int:
    """The pairs of a result and a machine that needs it before making it itself."""
    machine, speed = _machines_in_use(plan)
    rows = plan.job, machine, plan.start
    return supervise(lambda run: _counted(plan.dag.graph, rows, speed, tolerance_of(plan), run))


def transfers_in(problem: Problem, rows: Placement, run: Run) -> int:
    """`count_transfers`, for a scheduler."""
    work, speed = problem.duration, np.ones(problem.machines)
    if problem.links is not None:
        work, speed = frozen(problem.links.work.min(axis=1)), problem.links.speed.copy()
    graph = Graph(*problem[:4], work, problem.transfer, problem.transfer)
    return _counted(graph, rows[:3], speed, 0.0, run)


def _counted(
    graph: Graph, rows: tuple[Ints, Ints, Floats], speed: Floats, tolerance: float, run: Run
) -> int:
    n_jobs = len(graph.duration)
    job, machine, start = (frozen(array.view()) for array in rows)
    copies = _Copies(job, machine, start, ints(n_jobs + 1), ints(len(job)), tolerance)
    machines = _Machines(speed, np.full(len(speed), -1, np.int32), np.empty(len(speed)))
    with run.step("transfers", n_jobs) as watch:
        return _count(graph, copies, machines, watch)


def _machines_in_use(plan: Plan) -> tuple[Ints, Floats]:
    """Each row's machine, and each machine's speed. A file's numbers may be huge or negative."""
    machine, highest = plan.machine, int(plan.machine.max(initial=0))
    if machine.min(initial=0) < 0 or highest > len(machine):
        numbers, machine = np.unique(machine, return_inverse=True)
    else:
        numbers = np.arange(highest + 1)
    if plan.cluster is None:
        speed = np.ones(len(numbers))
    else:
        speed = plan.cluster.speed[plan.cluster.host.take(numbers, mode="clip")]
    return machine.astype(np.int32, copy=False), speed


@inlined
def _places_of(copies: _Copies, job: int) -> range:
    return between(copies.first[job], copies.first[job + 1])


@kernel
def _count(graph: Graph, copies: _Copies, machines: _Machines, watch: Ints) -> int:
    group_by_job(copies.job, copies.first, copies.grouped)
    count = 0
    for job in range(len(graph.duration)):
        if stopped(watch, job):
            break
        for place in _places_of(copies, job):
            row = unsigned(copies.grouped[place])
            machine = unsigned(copies.machine[row])
            end = copies.start[row] + graph.duration[job] / machines.speed[machine]
            if machines.result[machine] != job or end < machines.since[machine]:
                machines.result[machine], machines.since[machine] = job, end
        for edge in child_edges(graph, job):
            for place in _places_of(copies, child_at(graph, edge)):
                row = unsigned(copies.grouped[place])
                machine = unsigned(copies.machine[row])
                now = copies.start[row] + copies.tolerance * copies.start[row]
                if machines.result[machine] != job or machines.since[machine] > now:
                    machines.result[machine], machines.since[machine] = job, -np.inf
                    count += 1
    return count
