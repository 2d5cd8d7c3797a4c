"""Choosing the plan that will do best on a real cluster.

The shortest schedule in the model often is not that one. It takes a transfer to be free once its
delay is hidden, and its order may keep every block of an array in memory. So it competes with two
plain divisions of the graph, and all are judged as the runs that they would be cut into.
"""

import math
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from commsched._analysis.paths import tails
from commsched._machines.feasibility import true_plan
from commsched._machines.problem import Placement, Problem, grid_step, is_shared, new_problem
from commsched._machines.replay.compaction import retime
from commsched._model.cluster import ClusterData
from commsched._model.dag import DagData
from commsched._model.plan import Plan
from commsched._runtime.arrays import Flags, Floats, Ints, frozen
from commsched._runtime.control import Run
from commsched._schedulers.partition.multilevel import Cut as PartitionAim
from commsched._schedulers.partition.multilevel import partition
from commsched._schedulers.solve import solve
from commsched.dask._planning.cutting import RunCut, copies_of, cut
from commsched.dask._planning.estimates import Forecast
from commsched.dask._planning.site import HOP, DaskSite

_SECONDS_TO_SEND_ANYTHING = 1e-4
_PRICE_OF_TWICE_THE_MEMORY = 0.15  # as a share of the time
# What a thread may hold for next to nothing: in bytes, or if sizes are unknown, in results.
_FREE_BYTES, _FREE_RESULTS = 8_000_000, 32
_PRICE_OF_UNEVEN_GUESSES = 0.5
_PARTITION = PartitionAim(windows=6)
# The search ends when it would take longer than it could save, unless the best is far off.
_SEARCH_SECONDS_PER_JOB = 5e-5
_NEAR_ENOUGH = 1.4
_LEAST_SECONDS_TO_SOLVE = 0.2
_SECONDS_FOR_AUTO_UNDER_SHARING = 1.0


class _Proposal(NamedTuple):
    job: Ints  # for each copy, the most urgent first
    machine: Ints
    end: Floats
    plan: Callable[[RunCut], Plan]


class _Trial(NamedTuple):
    candidate: _Proposal
    runs: RunCut
    seconds: float
    cost: float  # the seconds, with a price on memory


def best_plan(
    dag: DagData, site: DaskSite, estimate: Forecast, once: Callable[[], Flags]
) -> tuple[Plan, RunCut]:
    """The jobs must be numbered in Dask's order. `once` is called only if copies are considered."""
    sending = dag.n_jobs * site.delay + dag.graph.size.sum() / site.bandwidth.min()
    problem = new_problem(dag.graph, site.machines, site.delay, step=grid_step(dag.work + sending))
    bound = max(problem.work / problem.machines, tails(problem).max(initial=0.0))
    search_seconds = _SEARCH_SECONDS_PER_JOB * dag.n_jobs
    tried: list[_Trial] = []
    for candidate in _divisions(dag, problem, site):
        tried.append(_trial(dag, problem, site, estimate, candidate))
        if tried[-1].seconds <= min(_NEAR_ENOUGH * bound, bound + search_seconds):
            break
    to_gain = min(trial.seconds for trial in tried) - bound - search_seconds
    if to_gain > _LEAST_SECONDS_TO_SOLVE:
        cost = _transfer_cost(dag, site, estimate.size)
        # A thorough search would take longer than tasks that only seem long.
        hurry = estimate.inflated or (
            is_shared(problem) and to_gain < _SECONDS_FOR_AUTO_UNDER_SHARING
        )
        method = "list" if hurry else "auto"
        plan = solve(dag, site.machines, site.delay, method=method, once=once(), transfer_cost=cost)
        for rows in np.argsort(plan.job, kind="stable"), np.argsort(plan.start, kind="stable"):
            candidate = _Proposal(
                plan.job[rows], plan.machine[rows], plan.end[rows], lambda _: plan
            )
            tried.append(_trial(dag, problem, site, estimate, candidate))
    best = min(tried, key=lambda trial: trial.cost)
    return best.candidate.plan(best.runs), best.runs


def _trial(
    dag: DagData, problem: Problem, site: DaskSite, estimate: Forecast, candidate: _Proposal
) -> _Trial:
    runs = cut(copies_of(dag, *candidate[:3], site.waits), site.waits)
    seconds = runs.time + _sending_seconds(runs, site, estimate.size, problem.machines)
    seconds += _PRICE_OF_UNEVEN_GUESSES * _unevenness(problem, candidate, estimate.new_kind)
    free = problem.machines * (_FREE_RESULTS if estimate.size is None else _FREE_BYTES)
    doublings = math.log2(1 + _most_held(runs, estimate.size) / free)
    return _Trial(candidate, runs, seconds, seconds * (1 + _PRICE_OF_TWICE_THE_MEMORY) ** doublings)


def _divisions(dag: DagData, problem: Problem, site: DaskSite) -> Iterator[_Proposal]:
    """Each comes in Dask's order, which saves memory, and in one that favours long paths."""
    # The problem numbers a cluster's machines in an order of its own.
    number = np.arange(problem.machines) if problem.platform is None else problem.platform.number
    in_problem = np.zeros(site.n_threads, np.int32)
    in_problem[number] = np.arange(problem.machines)

    def timed(method: str, runs: RunCut) -> Plan:
        rows = [row for run in runs.runs for row in run]
        job, machine = (np.array(column, np.int32)[rows] for column in runs.copies[:2])
        placement = Placement(job, in_problem[machine], np.empty(len(job)), 0.0)
        true = true_plan(problem, retime(problem, placement, Run()), Run())
        assert true is not None  # there are no limits to break
        return Plan(
            dag=dag,
            machines=site.n_threads,
            cluster=site.machines if isinstance(site.machines, ClusterData) else None,
            delay=site.delay,
            method=method,
            seed=0,
            job=frozen(true.job),
            machine=frozen(number[true.machine].astype(np.int32)),
            start=frozen(true.start),
            whole=False,
        )

    divisions = {
        "slices": cache(partial(_slices, problem)),
        "partition": cache(partial(partition, problem, Run(), _PARTITION)),
    }
    for job in np.arange(dag.n_jobs), np.argsort(-tails(problem, 1.0), kind="stable"):
        for method, divide in divisions.items():
            machine = number[divide()[job]]
            yield _Proposal(job, machine, np.zeros(len(job)), partial(timed, method))


def _slices(problem: Problem) -> Ints:
    """Consecutive parts of Dask's order, of equal work."""
    middle = (np.cumsum(problem.duration) - problem.duration / 2) / (problem.work or 1.0)
    return np.minimum(middle * problem.machines, problem.machines - 1).astype(np.int32)


def _transfer_cost(dag: DagData, site: DaskSite, size: Floats | None) -> float:
    """About the mean of what `_sending_seconds` charges."""
    if len(site.bandwidth) == 1:
        return 0.0
    if size is None:
        return min(dag.work / dag.n_jobs, site.waits.between_workers, HOP)
    return float(size.mean() / site.bandwidth.min()) + _SECONDS_TO_SEND_ANYTHING


def _sending_seconds(runs: RunCut, site: DaskSite, size: Floats | None, threads: int) -> float:
    """A thread's share of the sending, or what the busiest connection takes if that is more.

    A result of unknown size is taken to be as much work to send as to make, up to a hop.
    """
    copies, longest = runs.copies, min(site.waits.between_workers, HOP)
    worker = [site.waits.worker[machine] for machine in copies.machine]
    sends = [
        (row, worker[row], receiver)
        for row, readers in enumerate(copies.readers_elsewhere)
        if readers
        for receiver in {worker[reader] for reader in readers} - {worker[row]}
    ]
    row, sender, receiver = np.array(sends, int).reshape(-1, 3).T
    if size is None:
        return float(np.minimum(np.array(copies.duration)[row], longest).sum()) / threads
    seconds = size[np.array(copies.job, int)[row]] / site.bandwidth[sender, receiver]
    ends = site.computer[sender], site.computer[receiver]
    crossing = seconds * (ends[0] != ends[1])
    busiest = max(np.bincount(end, crossing).max(initial=0.0) for end in ends)
    return float(max((seconds + _SECONDS_TO_SEND_ANYTHING).sum() / threads, busiest))


def _unevenness(problem: Problem, candidate: _Proposal, guessed_kind: Ints) -> float:
    """The work by which guessed prefixes are unevenly spread. Any one may be all that counts."""
    guessed = np.flatnonzero(guessed_kind >= 0)
    count = np.bincount(guessed_kind[guessed])
    duration, most = np.zeros(len(count)), np.zeros(len(count), np.int64)
    duration[guessed_kind[guessed]] = problem.duration[guessed]
    stride = int(candidate.machine.max(initial=0)) + 1
    pair = guessed_kind[candidate.job].astype(np.int64) * stride + candidate.machine
    pairs, on_one_machine = np.unique(pair[pair >= 0], return_counts=True)
    np.maximum.at(most, pairs // stride, on_one_machine)
    return float(duration @ (most - np.ceil(count / problem.machines)))


def _most_held(runs: RunCut, size: Floats | None) -> float:
    """In bytes, or if sizes are unknown, in results."""
    copies = runs.copies
    weight = [1.0] * len(copies.job) if size is None else size[copies.job].tolist()
    readers = zip(copies.readers_here, copies.readers_elsewhere, strict=True)
    unread = [len(here) + len(elsewhere) for here, elsewhere in readers]
    held = most = 0.0
    for run in runs.runs:
        for row in run:
            held += weight[row]
            most = max(most, held)
            for source in copies.sources[row]:
                unread[source] -= 1
                if unread[source] == 0:
                    held -= weight[source]
    return most
