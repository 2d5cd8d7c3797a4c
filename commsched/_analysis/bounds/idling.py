"""Without copies, each machine in use is idle before its first job and after its last."""

import numpy as np

from commsched._analysis.bounds.capacity import MachineReach
from commsched._machines.problem import Problem
from commsched._runtime.arrays import Floats

_MARGIN = 2.0**-50  # for each machine: outweighs the roundings of the sums


def first_starts(problem: Problem, release: Floats) -> Floats:
    """The earliest starts of different machines' first jobs, rising. All their inputs are sent."""
    arrival = (release + problem.duration + problem.latency)[problem.parents]
    if len(problem.transfer):
        arrival += problem.transfer
    start, fed = release.copy(), np.flatnonzero(np.diff(problem.parent_start))
    start[fed] = np.maximum(start[fed], np.maximum.reduceat(arrival, problem.parent_start[fed]))
    count = min(problem.machines, len(start))
    return np.sort(np.partition(start, count - 1)[:count])


def by_idling(problem: Problem, reach: MachineReach, before: Floats, after: Floats) -> float:
    """The work and the idle times, shared by the number of machines that does best."""
    used = np.arange(1, len(before) + 1)
    length = (problem.work + np.cumsum(before + after)) / used * (1 - _MARGIN * used)
    steps = float(length.min()) / problem.step
    return float(np.ceil(steps) if reach.on_grid else np.floor(steps)) * problem.step
