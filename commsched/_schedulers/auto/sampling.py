"""On a large graph, a slice of time from its middle shows what is worth running on the whole."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from commsched._analysis.paths import tails
from commsched._analysis.traffic import transfers_in
from commsched._machines.feasibility import true_plan
from commsched._machines.hosts import resident_memory
from commsched._machines.problem import Placement, Problem
from commsched._machines.variants import induced
from commsched._runtime.arrays import Ints
from commsched._schedulers.auto.search import Search, Start
from commsched._schedulers.fast.greedy import append_to_owners
from commsched._schedulers.lists.halves import in_halves
from commsched._schedulers.lists.methods import Candidate
from commsched._schedulers.partition.multilevel import Cut, partition

_SHARE, _LEAST_JOBS, _MOST_JOBS = 1 / 24, 8_000, 100_000
_QUANTILE_POINTS = 8192
_LEAST_EDGES_KEPT = 0.5
_NARROW = 1.5  # a slice with this much more than its share of the longest path is not typical
_WORTH_OF_TIME = 0.03  # twice the time has to gain this share of the makespan
_WORTH_PARTITIONING = 1 / 3  # times the transfers


class Sample(NamedTuple):
    problem: Problem
    jobs: Ints  # its jobs' numbers in the whole graph
    is_narrow: bool


def middle_slice(problem: Problem) -> Sample | None:
    """None if the graph is too shallow for a slice to be like it."""
    tail, n_jobs = tails(problem), len(problem.duration)
    share = min(max(_SHARE * n_jobs, _LEAST_JOBS), _MOST_JOBS, n_jobs / 4) / n_jobs
    points = tail[np.random.default_rng(0).integers(n_jobs, size=_QUANTILE_POINTS)]
    low, high = np.quantile(points, [0.5 - share / 2, 0.5 + share / 2])
    jobs = np.flatnonzero((tail >= low) & (tail <= high)).astype(np.int32)
    if len(jobs) > 2 * share * n_jobs:
        return None
    part = induced(problem, jobs)
    edges = int((problem.parent_start[jobs + 1] - problem.parent_start[jobs]).sum())
    if part.work == 0 or len(part.parents) < _LEAST_EDGES_KEPT * edges:
        return None
    return Sample(part, jobs, (high - low) / tail.max() > _NARROW * part.work / problem.work)


def promising(search: Search, to_beat: float) -> tuple[Start, ...]:
    """The candidate that does best on a sample, if it could win. Without one, the first few."""
    problem, effort, sample = search.problem, search.effort, middle_slice(search.problem)
    if sample is None:
        return effort.candidates[1::-1][: effort.shortlist]

    def forecast(candidate: Candidate) -> float:
        rows = true_plan(sample.problem, candidate(sample.problem, search.run), search.run)
        if rows is None:
            return math.inf
        time = candidate.time * len(rows.job) / len(sample.jobs)
        makespan = rows.makespan * problem.work / sample.problem.work
        return makespan * time ** math.log2(1 + _WORTH_OF_TIME)

    candidates = effort.candidates[::-1]  # the slowest first, which evens out the threads
    found = dict(zip(candidates, search.run.map(forecast, candidates), strict=True))
    best = min(found, key=found.__getitem__)
    if found[best] > to_beat and not sample.is_narrow:
        return ()
    can_halve = (
        not resident_memory(problem).any() and 2 * problem.max_delay < _WORTH_OF_TIME * found[best]
    )
    return (partial(in_halves, best) if can_halve else best,)


def partition_pays(search: Search, rows: Placement) -> bool:
    """Whether a partition would send far less than these rows."""
    if (sample := middle_slice(search.problem)) is None:
        return False
    owner = np.empty(len(search.problem.duration), np.int32)
    owner[rows.job] = rows.machine
    order = np.arange(len(sample.jobs), dtype=np.int32)

    def sent(part: Ints) -> int:
        timed = append_to_owners(sample.problem, search.run, order, part)
        return transfers_in(sample.problem, timed, search.run)

    found = partition(sample.problem, search.run, Cut(windows=2))
    return sent(found) < _WORTH_PARTITIONING * sent(owner[sample.jobs])
