"""Bounds from the cores, memory and other resources that jobs hold while they run.

Each argument gives every job a time for which it has all hosts to itself, in effect. So it leaves a
problem on one machine, which `windows` solves.
"""

import copy
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from commsched._analysis.bounds.capacity import MARGIN, are_equally_fast
from commsched._analysis.bounds.windows import by_window
from commsched._machines.costs import platform_of
from commsched._machines.problem import Problem, grid_step, holds_resources
from commsched._model.dag import DagData
from commsched._runtime.arrays import Flags, Floats, Ints, frozen
from commsched._runtime.control import Run

_JOBS_SAMPLED, _THRESHOLDS = 2048, 32
_CLIQUE_JOBS = 256  # the longest jobs, among which a clique is sought


def _host_speeds(problem: Problem) -> Floats:
    platform = platform_of(problem)
    return platform.speed[platform.first_machine[:-1]] / platform.speed[0]


def _on_grid(problem: Problem, bound: float) -> float:
    rounding = np.ceil if are_equally_fast(problem) else np.floor
    return float(rounding(bound / problem.step) * problem.step)


def _rounded_down(problem: Problem, total: float) -> float:
    """For a sum over all jobs."""
    return _on_grid(problem, total * (1 - MARGIN - len(problem.duration) * 2.0**-52))


def by_energy(problem: Problem) -> float:
    """Each resource's amounts times their durations, over its supply."""
    if not holds_resources(problem):
        return 0.0
    limits = platform_of(problem).limits
    energy = np.einsum("j,jr->r", problem.duration, limits.held)
    supply = _host_speeds(problem) @ limits.supply
    return _rounded_down(problem, (energy[supply > 0] / supply[supply > 0]).max(initial=0.0))


def _in_multiples(unit: float, amount: Floats) -> Floats:
    return amount // unit


def _rounded_out(least: float, most: float, amount: Floats) -> Floats:
    """Amounts below `least` are dropped, so one that leaves less than that fills the host."""
    return np.where(amount < least, 0, np.where(amount > most - least, most, amount))


def _weighed(problem: Problem, resource: int) -> Floats:
    """Amounts are weighed by the dual feasible function that does best on a sample of jobs."""
    limits, speed = platform_of(problem).limits, _host_speeds(problem)
    held, supply = limits.held[:, resource], limits.supply[:, resource]
    sample = slice(None, None, len(held) // _JOBS_SAMPLED + 1)
    most, levels = supply.max(), np.unique(held[sample][held[sample] > 0])
    levels = levels[:: len(levels) // _THRESHOLDS + 1]
    functions = [partial(_rounded_out, min(at, most / 2), most) for at in (0, *levels)]
    functions += [partial(_in_multiples, at) for at in levels]

    def times(weigh: Callable[[Floats], Floats], jobs: slice) -> Floats:
        return problem.duration[jobs] * weigh(held[jobs]) / (speed @ weigh(supply) or np.inf)

    return times(max(functions, key=lambda weigh: times(weigh, sample).sum()), slice(None))


def _by_resource(problem: Problem) -> Iterator[Floats]:
    return (_weighed(problem, at) for at in range(platform_of(problem).limits.held.shape[1]))


def by_packing(problem: Problem) -> float:
    """Like `by_energy`, but it also counts what large jobs leave unused."""
    if not holds_resources(problem):
        return 0.0
    return max(_rounded_down(problem, time.sum()) for time in _by_resource(problem))


def _conflicts(problem: Problem, jobs: Ints) -> Flags:
    """[job, job]: whether no host can run both at once. Only a small graph's paths count."""
    limits = platform_of(problem).limits
    held = limits.held[jobs]
    conflict = (held[:, None] + held > limits.supply.max(axis=0)).any(axis=2)
    if len(jobs) == len(problem.duration):
        follows = np.eye(len(jobs), dtype=bool)
        for job, parents in enumerate(np.split(problem.parents, problem.parent_start[1:-1])):
            follows[job] |= follows[parents].any(axis=0)
        conflict |= (follows | follows.T)[np.ix_(jobs, jobs)]
    return conflict | np.eye(len(jobs), dtype=bool)


def _by_clique(problem: Problem) -> Floats:
    """A clique grows greedily from each job. Long jobs with many conflicts join first."""
    duration, count = problem.duration, min(len(problem.duration), _CLIQUE_JOBS)
    jobs = np.argpartition(-duration, count - 1)[:count]
    conflict, weight = _conflicts(problem, jobs), duration[jobs]
    fits = conflict.copy()  # [job, clique]
    for job in np.argsort(-(conflict * weight).sum(axis=1), kind="stable"):
        fits &= conflict[job, :, None] | ~fits[job]
    clique, time = jobs[fits[:, (fits.T * weight).sum(axis=1).argmax()]], np.zeros(len(duration))
    time[clique] = duration[clique] / _host_speeds(problem).sum()
    return time


def by_resource_windows(
    problem: Problem, run: Run, release: Floats, after: Floats, order: Ints
) -> Iterator[float]:
    """`by_window`, for each resource and for jobs that can never run together."""
    if not holds_resources(problem):
        return
    step = min(problem.step, grid_step(problem.work))
    for time in (*_by_resource(problem), _by_clique(problem)):
        duration = frozen(np.floor(time * (1 - MARGIN) / step) * step)
        alone = problem._replace(platform=None, machines=1, duration=duration, step=step)
        yield _on_grid(problem, by_window(alone, run, release, after, order))


def with_results_as_working_memory(dag: DagData) -> DagData:
    """While a job runs, its host holds its result and its inputs, which other readers may share."""
    graph, (working, output) = dag.graph, (dag.needs.working_memory, dag.needs.output)
    if output is None:
        return dag
    share = output / np.maximum(np.diff(graph.child_start), 1)
    reader = np.repeat(np.arange(dag.n_jobs), np.diff(graph.parent_start))
    held = (output + np.bincount(reader, share[graph.parents], dag.n_jobs)) * (graph.duration > 0)
    held = held * (1 - 2.0**-36) + (0 if working is None else working)
    dag = copy.copy(dag)
    dag.needs = dag.needs._replace(working_memory=frozen(held))
    return dag
