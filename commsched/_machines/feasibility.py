"""From what a scheduler believes to what holds: limits kept, and times that allow for sharing."""

import math

import numpy as np

from commsched._machines.limits import memory_taken, units_of
from commsched._machines.problem import Placement, Problem, is_limited, is_shared
from commsched._machines.replay.times import replayed
from commsched._model.demands import FREE
from commsched._runtime.control import Run

_MOST_REPLAYS, _SIZE_OF_REPLAYS = 6, 1_000_000  # jobs and edges, in all replays of one plan
_SETTLED = 1.002  # times the makespan of the replay before


def keeps_limits(problem: Problem, rows: Placement) -> bool:
    if problem.platform is None or not is_limited(problem):
        return True
    platform, limits = problem.platform, problem.platform.limits
    unit, host = units_of(limits, len(problem.duration))[rows.job], platform.host[rows.machine]
    if np.any(platform.work[rows.job, platform.kind[rows.machine]] == np.inf):
        return False
    if len(limits.pin) and np.any((limits.pin[unit] != FREE) & (limits.pin[unit] != host)):
        return False
    if len(limits.group):
        holder = np.empty_like(limits.group)
        holder[unit] = host
        if np.any((limits.group[unit] != FREE) & (holder[unit] != host)):
            return False
    return bool(np.all(memory_taken(limits, unit, host) <= limits.capacity))


def true_plan(problem: Problem, rows: Placement | None, run: Run) -> Placement | None:
    """None if it breaks a limit. On plain machines, the rows as they are."""
    if rows is None or rows.is_true:
        return rows
    if not keeps_limits(problem, rows):
        return None
    return _settled(problem, rows, run) if is_shared(problem) else rows._replace(is_true=True)


def _settled(problem: Problem, rows: Placement, run: Run) -> Placement:
    """Hosts fetch in the order of the plan's times, so a plan with new times may run differently.

    Of a few replays in turn, this is the one whose promise the next one keeps best.
    """
    size = len(rows.job) + len(problem.parents)
    best = rows = replayed(problem, rows, run)
    least = math.inf
    for _ in range(min(_MOST_REPLAYS, _SIZE_OF_REPLAYS // (size + 1))):
        again = replayed(problem, rows, run)
        shorter, longer = sorted((rows.makespan, again.makespan))
        if 2 * longer - shorter < least:
            best, least = rows, 2 * longer - shorter
        if longer <= _SETTLED * shorter:
            break
        rows = again
    return best


def keep_if_shorter(problem: Problem, run: Run, rows: Placement) -> None:
    """Make the rows what a timeout returns, unless a shorter plan has been kept."""
    found = true_plan(problem, rows, run) if run.deadline < math.inf else None
    if found is not None and (run.kept is None or found.makespan <= run.kept.makespan):
        run.keep(found)
