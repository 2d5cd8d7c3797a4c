"""Bounds from the work that all machines share between a release time and the end."""

from fractions import Fraction
from math import frexp

import numpy as np

from commsched._analysis.bounds.capacity import MachineReach, time_to_share, total_speed
from commsched._machines.problem import Problem
from commsched._runtime.arrays import Floats, Ints
from commsched._runtime.control import Run, stopped
from commsched._runtime.heap import Heap, new_heap, pop, push
from commsched._runtime.jit import kernel

_MOST_LEVELS = 1 << 16
_ABSENT = -np.inf


def _levels(after: Floats) -> tuple[Floats, Ints]:
    """Some rising times, and each job's index into them: exact if the jobs are few."""
    if len(after) <= _MOST_LEVELS:
        times, level = np.unique(after, return_inverse=True)
        return times, level.astype(np.int32)
    width = 2.0 ** frexp(after.max() / _MOST_LEVELS)[1]  # a power of two divides exactly
    return np.arange(_MOST_LEVELS) * width, (after / width).astype(np.int32)


@kernel
def _tightest_window(
    duration: Floats,
    speed: float,
    order: Ints,
    release: Floats,
    after: Floats,
    level: Ints,
    left: Floats,
    active: Heap,
    watch: Ints,
) -> int:
    """Jackson's rule on one machine as quick as all together. Returns the level that ends it.

    `after` and `left` are by level: jobs of one level share an entry, to keep the heap in cache.
    """
    time = worst = 0.0
    waiting = culprit = 0
    for done in range(len(order) + 1):
        if stopped(watch, done):
            break
        until = release[order[done]] * speed if done < len(order) else np.inf
        while waiting and time < until:
            top = active.item[0]
            if time + left[top] > until:
                left[top] -= until - time
                break
            time += left[top]
            left[top] = _ABSENT
            waiting = pop(active, waiting)
            if time + after[top] * speed > worst:
                worst, culprit = time + after[top] * speed, top
        if done < len(order):
            time, joined = until, level[order[done]]
            if left[joined] == _ABSENT:
                left[joined] = 0.0
                waiting = push(active, waiting, -after[joined], joined)
            left[joined] += duration[order[done]]
    return culprit


def by_window(problem: Problem, run: Run, release: Floats, after: Floats, order: Ints) -> float:
    """The bound from jobs that share the machines between a release and a path that follows."""
    times, level = _levels(after)
    jobs = problem.duration, total_speed(problem), order, release, times, level
    scratch = np.full(len(times), _ABSENT), new_heap(len(times))
    with run.step("lower bound", len(order)) as watch:
        chosen = level >= _tightest_window(*jobs, *scratch, watch)
    inside = order[chosen[order]]
    window = _by_later_work(problem, release[inside], _later_work(problem, inside), Fraction())
    return window + float(after.min(where=chosen, initial=np.inf))


def by_ending(problem: Problem, reach: MachineReach, release: Floats, order: Ints) -> float:
    """Near the end, only work that can still reach a sink's machine is of use."""
    sinks = int(np.count_nonzero(problem.child_start[1:] == problem.child_start[:-1]))
    useful = sinks * reach.work
    idle = (reach.time * total_speed(problem) > useful) & (useful < problem.work)
    if not idle.any():
        return 0.0
    release, work, best = release[order], _later_work(problem, order), 0.0
    for time, gathered in zip(reach.time[idle], reach.work[idle], strict=True):
        count, at_end = np.count_nonzero(work > sinks * gathered), sinks * Fraction(gathered)
        best = max(best, time + _by_later_work(problem, release[:count], work[:count], at_end))
    return float(best)


def _by_later_work(problem: Problem, release: Floats, work: Floats, spared: Fraction) -> float:
    """The best of release + (work - spared) / speed. Floats only choose; the result is exact."""
    best = int(np.argmax(release + work / total_speed(problem)))
    return float(release[best]) + time_to_share(problem, Fraction(work[best]) - spared)


def _later_work(problem: Problem, order: Ints) -> Floats:
    return np.cumsum(problem.duration[order[::-1]])[::-1]
