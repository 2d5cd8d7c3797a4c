"""The number of a schedule's transfers, without sorting its rows or listing them."""

from typing import NamedTuple

import numpy as np

from commsched._analysis.timeline import free_hosts, group_by_job, tolerance_of
from commsched._machines.problem import Placement, Problem
from commsched._model.demands import kinds_of
from commsched._model.edges import child_at, child_edges
from commsched._model.graph import Graph
from commsched._model.plan import Plan
from commsched._runtime.arrays import Flags, Floats, Ints, frozen, ints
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
    work: Floats  # [job, kind]
    # By machine.
    kind: Ints
    speed: Floats
    place: Ints  # the first machine with which it shares for free


class _Held(NamedTuple):
    """By place."""

    result: Ints  # the last that it was seen to hold
    since: Floats  # and from when


def count_transfers(plan: Plan) -> int:
    """The pairs of a result and a place that needs it before making it itself.

    A place is a host whose cores share for free, or else a machine.
    """
    graph, (numbers, machine) = plan.dag.graph, _machines_in_use(plan)
    machines = _identical(graph.duration, len(numbers))
    if (cluster := plan.cluster) is not None:
        host = cluster.host.take(numbers, mode="clip")
        is_free = free_hosts(cluster.n_hosts, cluster.link_tables(0), len(graph.size) > 0)
        machines = machines._replace(speed=cluster.speed[host], place=_places(host, is_free))
        if (by_kind := plan.dag.needs.duration) is not None:
            machines = machines._replace(work=by_kind, kind=kinds_of(plan.dag, cluster)[host])
    rows = plan.job, machine, plan.start
    return supervise(lambda run: _counted(graph, rows, machines, tolerance_of(plan), run))


def transfers_in(problem: Problem, rows: Placement, run: Run) -> int:
    """`count_transfers`, for a scheduler."""
    if (platform := problem.platform) is None:
        machines = _identical(problem.duration, problem.machines)
    else:
        tables = platform.delay, platform.bandwidth, platform.stride
        is_free = free_hosts(len(platform.first_machine) - 1, tables, len(platform.size) > 0)
        machines = _Machines(
            platform.work, platform.kind, platform.speed, _places(platform.host, is_free)
        )
    graph = Graph(*problem[:5], problem.transfer, problem.transfer)
    return _counted(graph, rows[:3], machines, 0.0, run)


def _identical(duration: Floats, count: int) -> _Machines:
    place = np.arange(count, dtype=np.int32)
    return _Machines(duration[:, None], ints(count), np.ones(count), place)


def _places(host: Ints, is_free: Flags) -> Ints:
    """`host` is by machine, and rises."""
    own = np.arange(len(host))
    return np.where(is_free[host], np.searchsorted(host, host), own).astype(np.int32)


def _counted(
    graph: Graph, rows: tuple[Ints, Ints, Floats], machines: _Machines, tolerance: float, run: Run
) -> int:
    n_jobs, count = len(graph.duration), len(machines.place)
    job, machine, start = (frozen(array.view()) for array in rows)
    copies = _Copies(job, machine, start, ints(n_jobs + 1), ints(len(job)), tolerance)
    machines = _Machines(*(frozen(array.view()) for array in machines))
    held = _Held(np.full(count, -1, np.int32), np.empty(count))
    with run.step("transfers", n_jobs) as watch:
        return _count(graph, copies, machines, held, watch)


def _machines_in_use(plan: Plan) -> tuple[Ints, Ints]:
    """Rising numbers, and each row's index into them. A file's may be huge or negative."""
    machine, highest = plan.machine, int(plan.machine.max(initial=0))
    if machine.min(initial=0) < 0 or highest > len(machine):
        numbers, machine = np.unique(machine, return_inverse=True)
    else:
        numbers = np.arange(highest + 1)
    return numbers, machine.astype(np.int32, copy=False)


@inlined
def _entries_of(copies: _Copies, job: int) -> range:
    return between(copies.first[job], copies.first[job + 1])


@kernel
def _count(graph: Graph, copies: _Copies, machines: _Machines, held: _Held, watch: Ints) -> int:
    group_by_job(copies.job, copies.first, copies.grouped)
    count = 0
    for job in range(len(graph.duration)):
        if stopped(watch, job):
            break
        for entry in _entries_of(copies, job):
            row = unsigned(copies.grouped[entry])
            machine = unsigned(copies.machine[row])
            work = machines.work[job, unsigned(machines.kind[machine])]
            end = copies.start[row] + work / machines.speed[machine]
            place = unsigned(machines.place[machine])
            if held.result[place] != job or end < held.since[place]:
                held.result[place], held.since[place] = job, end
        for edge in child_edges(graph, job):
            for entry in _entries_of(copies, child_at(graph, edge)):
                row = unsigned(copies.grouped[entry])
                place = unsigned(machines.place[unsigned(copies.machine[row])])
                now = copies.start[row] + copies.tolerance * copies.start[row]
                if held.result[place] != job or held.since[place] > now:
                    held.result[place], held.since[place] = job, -np.inf
                    count += 1
    return count
