"""Cutting a plan into runs: jobs of one machine that Dask treats as a single task.

A run can start only when all its inputs are there, and hands on nothing before it ends. So the runs
are found by playing the plan through under those rules. A run takes only jobs whose inputs come
from itself or from runs formed before it, so runs cannot form a cycle, whatever the plan.
"""

import heapq
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from commsched._machines.problem import new_problem, typical_delay
from commsched._machines.replay.network import new_network, sited_rows
from commsched._machines.replay.sources import Sources, find_sources
from commsched._model.dag import DagData
from commsched._model.plan import Plan
from commsched._runtime.arrays import Floats, Ints
from commsched._runtime.control import Run
from commsched.dask._worker.messages import WorkerQueue

# Short runs hand on results sooner; long ones pay Dask less often. These divisions of a
# machine's work are tried in turn, while they shorten the whole.
_RUNS_PER_MACHINE = (4, 12, 36, 108)
_WORTH_MORE_RUNS = 0.97
_PAUSE_OVER_MAKESPAN = 0.005


class RunLatencies(NamedTuple):
    """How long after the end of a run another can start."""

    worker: Sequence[int] | Mapping[int, int]  # by machine
    within_worker: float  # if it needs a result of the first
    between_workers: float
    pause: float  # on the same machine


class CopyRows(NamedTuple):
    """The rows of a plan, most urgent first, and the row that each input comes from."""

    job: list[int]
    machine: list[int]
    duration: list[float]
    sources: list[list[int]]
    readers_here: list[list[int]]
    readers_elsewhere: list[list[int]]


class RunCut(NamedTuple):
    copies: CopyRows
    runs: list[list[int]]  # rows; each run comes after those that feed it
    time: float  # predicted


class WorkerRoute(NamedTuple):
    """A plan as it is carried out."""

    cut: RunCut
    address_of: Mapping[int, str]  # by machine
    queues: Mapping[str, WorkerQueue] | None = None  # if it is followed row by row

    def address_of_slot(self, slot: int) -> str:
        return self.address_of[self.cut.copies.machine[slot]]


def parent_lists(dag: DagData) -> list[list[int]]:
    parents = dag.graph.parents.tolist()
    return [parents[first:last] for first, last in pairwise(dag.graph.parent_start.tolist())]


def copies_of(
    dag: DagData, job_of: Ints, machine_of: Ints, ends: Floats, waits: RunLatencies
) -> CopyRows:
    """On one machine, a copy ends before a reader starts if it ends before the reader ends."""
    used, site = np.unique(machine_of, return_inverse=True)
    workers, host = np.unique([waits.worker[at] for at in used.tolist()], return_inverse=True)
    delay = np.where(np.eye(len(workers)), waits.within_worker, waits.between_workers).ravel()
    links = delay.astype(float), np.full(len(delay), np.inf), len(workers)
    network = new_network((*dag.graph[:2], np.empty(0), np.empty(0)), links)
    columns = (each.astype(np.int32) for each in (job_of, site, host[site]))
    found = find_sources(network, sited_rows(*columns, *[ends.astype(float)] * 2), Run())
    return copy_rows(dag, job_of, machine_of, found)


def copy_rows(dag: DagData, job_of: Ints, machine_of: Ints, found: Sources) -> CopyRows:
    jobs, machines, feeding = job_of.tolist(), machine_of.tolist(), found.row.tolist()
    sources = [feeding[first:last] for first, last in pairwise(found.first.tolist())]
    here: list[list[int]] = [[] for _ in jobs]
    elsewhere: list[list[int]] = [[] for _ in jobs]
    for row, some in enumerate(sources):
        for source in some:
            (here if machines[source] == machines[row] else elsewhere)[source].append(row)
    return CopyRows(jobs, machines, dag.graph.duration[jobs].tolist(), sources, here, elsewhere)


def _play(copies: CopyRows, longest: float, waits: RunLatencies) -> RunCut:
    """Whenever a machine is free, give it a run of its most urgent jobs that can start."""
    _, machine_of, duration, sources, here, elsewhere = copies
    missing = list(map(len, sources))
    ready: dict[int, list[int]] = {machine: [] for machine in machine_of}
    for row, count in enumerate(missing):
        if count == 0:
            ready[machine_of[row]].append(row)
    free = dict.fromkeys(ready, 0.0)
    # (time, 0, machine, rows that get an input) for a parcel, and (time, 1, machine, []) for a look
    events: list[tuple[float, int, int, list[int]]] = [(0.0, 1, m, []) for m in sorted(ready)]
    runs, finish = [], 0.0
    while events:
        now, is_look, machine, readers = heapq.heappop(events)
        startable = ready[machine]
        if not is_look:
            _count_down(readers, missing, startable)
            heapq.heappush(events, (now, 1, machine, []))
            continue
        if now < free[machine] or not startable:
            continue
        run: list[int] = []
        parcels: dict[int, list[int]] = {}
        length = 0.0
        while startable and (not run or length + duration[startable[0]] <= longest):
            row = heapq.heappop(startable)
            run.append(row)
            length += duration[row]
            _count_down(here[row], missing, startable)
            for reader in elsewhere[row]:
                parcels.setdefault(machine_of[reader], []).append(reader)
        runs.append(run)
        end = now + length
        finish, free[machine] = max(finish, end), end + waits.pause
        heapq.heappush(events, (free[machine], 1, machine, []))
        for receiver, readers in parcels.items():
            near = waits.worker[receiver] == waits.worker[machine]
            delay = waits.within_worker if near else waits.between_workers
            heapq.heappush(events, (end + delay, 0, receiver, readers))
    return RunCut(copies, runs, finish)


def _count_down(readers: list[int], missing: list[int], startable: list[int]) -> None:
    for reader in readers:
        missing[reader] -= 1
        if missing[reader] == 0:
            heapq.heappush(startable, reader)


def cut(copies: CopyRows, waits: RunLatencies) -> RunCut:
    share = sum(copies.duration) / max(len(set(copies.machine)), 1)
    cuts = (_play(copies, share / count, waits) for count in _RUNS_PER_MACHINE)
    best = next(cuts)
    for finer in cuts:
        if finer.time >= _WORTH_MORE_RUNS * best.time:
            break
        best = finer
    return best


def cut_in_order(plan: Plan) -> RunCut:
    """For a plan in any unit of time."""
    rows = np.lexsort((plan.job, plan.start))
    pause, delay = _PAUSE_OVER_MAKESPAN * plan.makespan, _mean_delay(plan)
    used = np.unique(plan.machine)
    host = used if plan.cluster is None else plan.cluster.host[used]
    waits = RunLatencies(dict(zip(used.tolist(), host.tolist(), strict=True)), pause, delay, pause)
    copies = copies_of(plan.dag, plan.job[rows], plan.machine[rows], plan.end[rows], waits)
    if plan.cluster is not None:
        speed = plan.cluster.speed[plan.cluster.host[copies.machine]]
        copies = copies._replace(duration=(copies.duration / speed).tolist())
    return cut(copies, waits)


def _mean_delay(plan: Plan) -> float:
    return typical_delay(new_problem(plan.dag.graph, plan.cluster or plan.machines, plan.delay))
