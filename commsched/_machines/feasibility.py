"""From what a scheduler believes to what holds: limits kept, and times that allow for sharing.

So a scheduler may know of neither. Its plan is repaired, and replayed.
"""

import math

import numpy as np

from commsched._machines.costs import host_of, machine_at, machine_on, platform_of, site_of
from commsched._machines.hosts import run_times, user_numbers
from commsched._machines.limits import memory_taken, units_of
from commsched._machines.problem import Placement, Problem, holds_resources, is_limited, is_shared
from commsched._machines.replay.compaction import DROPPED, compact, retime
from commsched._machines.replay.times import replayed
from commsched._machines.state.reservations import UNLIMITED, Reservations, with_room
from commsched._machines.state.room import bound_host, memory_left, reserve
from commsched._model.demands import FREE
from commsched._runtime.arrays import Flags, Ints
from commsched._runtime.control import Run
from commsched._runtime.jit import inlined, kernel
from commsched._runtime.sorting import rising_order

_MOST_REPLAYS, _SIZE_OF_REPLAYS = 6, 1_000_000  # jobs and edges, in all replays of one plan
SETTLED = 1.002  # times the makespan of the replay before


def overdrawn_hosts(problem: Problem, rows: Placement) -> Flags:
    """By the memory that jobs hold for the whole plan, and the largest that one needs to run."""
    platform = platform_of(problem)
    limits, host = platform.limits, platform.host[rows.machine]
    working = np.zeros(len(limits.capacity))
    if limits.holds_memory:
        np.maximum.at(working, host, limits.held[rows.job, 0])
    unit = units_of(limits, len(problem.duration))[rows.job]
    return memory_taken(limits, unit, host) + working > limits.capacity


def is_well_placed(problem: Problem, rows: Placement) -> bool:
    """Whether each row is on a host that may run it, whenever that is."""
    if not is_limited(problem):
        return True
    platform = platform_of(problem)
    limits = platform.limits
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
    return not overdrawn_hosts(problem, rows).any()


@inlined
def fit_together(
    problem: Problem, reservations: Reservations | None, job: Ints, machine: Ints, rows: int
) -> bool:
    """`is_well_placed` for the first rows, in a kernel. It starts the reservations anew."""
    if reservations is None:
        return True
    for host in range(len(reservations.spare)):
        reservations.spare[host] = min(platform_of(problem).limits.capacity[host], UNLIMITED)
    for unit in range(len(reservations.holder)):
        reservations.holder[unit], reservations.is_settled[unit] = FREE, False
    for row in range(rows):
        if memory_left(problem, reservations, job[row], machine[row]) < 0:
            return False
        reserve(problem, reservations, job[row], machine[row], 0.0, 0.0)
    return True


@kernel
def _move_misplaced(
    problem: Problem, reservations: Reservations, job: Ints, machine: Ints, is_placed: Flags
) -> bool:
    """A job goes to the next host that may run it, and a copy goes. False if one is stranded."""
    hosts = len(reservations.spare)
    for row in range(len(job)):
        here, tried = machine[row], 0
        while memory_left(problem, reservations, job[row], here) < 0 and not is_placed[job[row]]:
            host, tried = bound_host(problem, reservations, job[row]), tried + 1
            if tried > (hosts if host == FREE else 1):
                return False
            host = (host_of(problem, here) + 1) % hosts if host == FREE else host
            here = machine_at(problem, site_of(problem, machine_on(problem, host)), machine[row])
        if memory_left(problem, reservations, job[row], here) < 0:
            job[row] = DROPPED
        else:
            reserve(problem, reservations, job[row], here, 0.0, 0.0)
            machine[row], is_placed[job[row]] = here, True
    return True


def within_limits(problem: Problem, rows: Placement | None, run: Run) -> Placement | None:
    """The rows, moved and delayed as far as the limits demand. Transfers are timed as if alone."""
    if rows is None or rows.is_true or rows.keeps_limits:
        return rows
    if (is_placed := is_well_placed(problem, rows)) and not holds_resources(problem):
        return rows._replace(keeps_limits=True)
    order = rising_order(rows.start)

    def repaired(reservations: Reservations | None) -> Placement | None:
        job, machine = rows.job[order], rows.machine[order]
        if reservations is not None and not is_placed:
            placed = np.zeros(len(problem.duration), bool)
            if not _move_misplaced(problem, reservations, job, machine, placed):
                return None
        found = retime(problem, Placement(job, machine, np.empty(len(job)), 0.0, rows.stats), run)
        return found if found.makespan < math.inf else None

    return with_room(problem, repaired)


def without_waste(problem: Problem, rows: Placement, run: Run) -> Placement:
    """`compact`, unless that would put the times of lone transfers in place of better estimates."""
    return rows if is_shared(problem) else compact(problem, rows, run)


def true_plan(problem: Problem, rows: Placement | None, run: Run) -> Placement | None:
    """On plain machines, the rows as they are."""
    rows = within_limits(problem, rows, run)
    if rows is None or rows.is_true:
        return rows
    return _settled(problem, rows, run) if is_shared(problem) else rows._replace(is_true=True)


def replays_for(size: int) -> int:
    """How often a plan of this many rows and edges may be replayed, to confirm its makespan."""
    return min(_MOST_REPLAYS, _SIZE_OF_REPLAYS // (size + 1))


def _settled(problem: Problem, rows: Placement, run: Run) -> Placement:
    """Hosts fetch in the order of the plan's times, so a plan with new times may run differently.

    Of a few replays in turn, this is the one whose promise the next one keeps best.
    """
    size = len(rows.job) + len(problem.parents)
    best = rows = replayed(problem, rows, run)
    least = math.inf
    for _ in range(replays_for(size)):
        again = replayed(problem, rows, run)
        shorter, longer = sorted((rows.makespan, again.makespan))
        if 2 * longer - shorter < least:
            best, least = _promising(problem, rows, longer), 2 * longer - shorter
        if longer <= SETTLED * shorter:
            break
        rows = again
    return best


def _promising(problem: Problem, rows: Placement, makespan: float) -> Placement:
    """The last row to start waits until it ends at `makespan`. That changes no order."""
    if makespan <= rows.makespan:
        return rows
    last = np.flatnonzero(rows.start == rows.start[-1])
    took = run_times(problem, rows.job[last], rows.machine[last])
    ties = user_numbers(problem, rows.machine[last]), rows.job[last]
    at = np.lexsort((*ties, took))[-1]
    order = np.append(np.delete(np.arange(len(rows.job)), last[at]), last[at])
    start = np.append(rows.start[order[:-1]], makespan - took[at])
    job, machine = rows.job[order], rows.machine[order]
    return rows._replace(job=job, machine=machine, start=start, makespan=makespan)


def keep_if_shorter(problem: Problem, run: Run, rows: Placement) -> None:
    """Make the rows what a timeout returns, unless a shorter plan has been kept."""
    found = true_plan(problem, rows, run) if run.deadline < math.inf else None
    if found is not None and (run.kept is None or found.makespan <= run.kept.makespan):
        run.keep(found)
