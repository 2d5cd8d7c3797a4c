"""How much work the machines can do in a given time: in all, and for one machine's use.

Work and speeds are measured by the fastest machine, as `Problem.duration` is.
"""

from fractions import Fraction
from math import ceil, fsum
from typing import NamedTuple

import numpy as np

from commsched._machines.platform import Platform, is_between_hosts
from commsched._machines.problem import Problem
from commsched._runtime.arrays import Floats
from commsched._runtime.jit import inlined

MARGIN = 2.0**-44  # outweighs the roundings of a sum over hosts
_MOST_DISTANCES = 8
_MOST_HOSTS_TO_ROUTE = 128


class MachineReach(NamedTuple):
    """In `time[i]`, at most `work[i]` is done and delivered to one machine. Both begin at 0."""

    time: Floats
    work: Floats
    speed: Floats  # at which that work grows, up to the next time
    step: float
    on_grid: bool  # machines are equally fast, so some best schedule has only multiples of `step`


@inlined
def time_to_gather(reach: MachineReach, work: float) -> float:
    """The least time from the start of some work until one machine has all its results."""
    at = len(reach.work) - 1
    while reach.work[at] > work:
        at -= 1
    steps = (reach.time[at] + (work - reach.work[at]) / reach.speed[at]) / reach.step
    steps *= 1 - MARGIN
    return (np.ceil(steps) if reach.on_grid else np.floor(steps)) * reach.step


def least_delay(problem: Problem) -> float:
    return problem.latency + (float(problem.transfer.min()) if len(problem.transfer) else 0.0)


def are_equally_fast(problem: Problem) -> bool:
    return problem.platform is None or problem.platform.speed.min() == problem.platform.speed[0]


def total_speed(problem: Problem) -> float:
    if problem.platform is None or are_equally_fast(problem):
        return float(problem.machines)
    return fsum(problem.platform.speed / problem.platform.speed[0]) * (1 + MARGIN)


def time_to_share(problem: Problem, work: float | Fraction) -> float:
    """The least time for some work on all machines together."""
    steps = Fraction(work) / Fraction(problem.step) / Fraction(total_speed(problem))
    return (ceil(steps) if are_equally_fast(problem) else int(steps)) * problem.step


def new_reach(problem: Problem) -> MachineReach:
    if problem.platform is None:
        time = work = np.unique([0.0, min(least_delay(problem), problem.work)])
    else:
        time, work = _reach_on_cluster(problem.platform, problem.work)
    total = total_speed(problem)
    speed = np.append(np.maximum(np.diff(work) / np.diff(time), 1.0), total)
    return MachineReach(time, work, speed, problem.step, are_equally_fast(problem))


def _reach_on_cluster(platform: Platform, longest: float) -> tuple[Floats, Floats]:
    """The work is convex in the time, so straight lines between a few times overstate it."""
    cores = np.diff(platform.first_machine)
    speed = platform.speed[platform.first_machine[:-1]] / platform.speed[0]
    distance = _distances(platform, longest)
    times = np.unique(np.append(distance, 0.0))
    if len(times) > _MOST_DISTANCES:
        times = np.unique(np.quantile(times, np.linspace(0, 1, _MOST_DISTANCES), method="lower"))

    def most_work(time: float) -> float:
        useful = np.maximum(time - distance, 0.0)
        if platform.stride:
            within = useful.diagonal().copy()
            np.fill_diagonal(useful, 0.0)
            from_others = (cores * speed) @ useful
        else:
            within, from_others = useful[0], (fsum(cores * speed) - cores * speed) * useful[1]
        return float((speed * (time + (cores - 1) * within) + from_others).max())

    return times, np.array([most_work(time) for time in times]) * (1 + MARGIN * len(cores))


def _distances(platform: Platform, longest: float) -> Floats:
    """By link, the least time in which a job can feed a descendant on another machine."""
    distance = platform.delay.copy()
    if len(platform.own_delay):
        distance += platform.own_delay.min() * is_between_hosts(platform.stride)
    if len(platform.size):
        with np.errstate(over="ignore"):
            distance += (
                np.floor(platform.size.min() / platform.bandwidth / platform.step) * platform.step
            )
    distance = np.minimum(distance, longest)
    if not platform.stride:
        return distance
    # A chain of jobs may take a way round that is shorter than the link.
    distance = distance.reshape(platform.stride, platform.stride)
    if platform.stride <= _MOST_HOSTS_TO_ROUTE:
        for via in range(platform.stride):
            np.minimum(distance, distance[:, via, None] + distance[via], out=distance)
        return distance
    apart = distance + np.diag(np.full(platform.stride, np.inf))
    return np.minimum(distance, apart.min(axis=1)[:, None] + apart.min(axis=0))
