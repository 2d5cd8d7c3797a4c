"""An initial feasible assignment: a host for every job, such that all limits hold together."""

import math
import time
from itertools import count

import numpy as np

from commsched._errors import NoRoom
from commsched._machines.costs import platform_of
from commsched._machines.hosts import first_machines, run_times, send_times
from commsched._machines.limits import own_memory, units_of
from commsched._machines.platform import Platform
from commsched._machines.problem import Placement, Problem, is_limited, is_shared
from commsched._machines.replay.compaction import retime
from commsched._model.cluster import ClusterData
from commsched._model.demands import FREE
from commsched._model.hosts import host_name
from commsched._model.units import readable
from commsched._runtime.arrays import Ints, frozen, ints
from commsched._runtime.control import Run
from commsched._runtime.sorting import falling_order
from commsched._schedulers.search import packing
from commsched._schedulers.search.packing import Bins, Items

_SEARCH_STEPS = 3_000_000  # hosts looked at on the way back
_ANNEALING_STEPS, _ANNEALING_ROUNDS = 4_000_000, 6  # the steps double, up to that round
_MOST_KIND_SETS = 64
_HOSTS_NAMED = 8
_ROUNDING_STEPS = 256  # of the grid, by which a simulation may draw out one transfer
_ADDED_UP = (
    ". That adds up all these jobs, since each holds its `memory` for the whole plan. "
    "What a job holds only while it runs is its `working_memory`"
)


class DoesNotFit(Exception):
    """Its arguments are a message, some hosts and two amounts of memory, for its three places."""

    def refusal(self, problem: Problem, cluster: ClusterData) -> NoRoom:
        (message, hosts, *amounts), platform = self.args, platform_of(problem)
        numbers = np.sort(cluster.host[platform.number[platform.first_machine[hosts]]])
        names = [host_name(cluster, host) for host in numbers[:_HOSTS_NAMED]]
        listed = ", ".join(names + ["..."] * (len(hosts) > len(names)))
        in_bytes = "memory" in cluster.units
        needed, has = (readable(one, "size") if in_bytes else f"{one:.10g}" for one in amounts)
        return NoRoom(message.format(listed, needed=needed, has=has))


def serial(problem: Problem) -> Placement:
    """The plan that every method has to beat: all on one machine, if the limits allow.

    Its makespan is the problem's `upper_bound`. It takes no simulation to make.
    """
    n_jobs = len(problem.duration)
    job, start = np.arange(n_jobs, dtype=np.int32), np.zeros(n_jobs)
    if not is_limited(problem):
        np.cumsum(problem.duration[:-1], out=start[1:])
        return Placement(job, np.zeros(n_jobs, np.int32), start, problem.work, is_true=True)
    machine = first_machines(problem)[platform_of(problem).limits.assignment]
    if not is_shared(problem):
        return retime(problem, Placement(job, machine, start, 0.0), Run())._replace(is_true=True)
    # No simulation takes longer than one job or one transfer at a time.
    sent, took = send_times(problem, machine), run_times(problem, job, machine)
    sent = np.append(0.0, np.cumsum(sent + _ROUNDING_STEPS * problem.step * (sent > 0)))
    end = np.cumsum(took) + sent[problem.parent_start[1:]]
    return Placement(job, machine, end - took, float(end.max(initial=0.0)), keeps_limits=True)


def with_assignment(problem: Problem, run: Run, deadline: float | None = None) -> Problem:
    """The problem with a host for each job, and so with an `upper_bound`. Raises `DoesNotFit`.

    Without a `deadline`, only first fit is tried. With one, a search runs at least until then.
    """
    if not is_limited(problem):
        return problem
    platform = platform_of(problem)

    def assigned(host: Ints) -> Problem:
        limits = platform.limits._replace(assignment=frozen(host))
        found = problem._replace(platform=platform._replace(limits=limits))
        return found._replace(upper_bound=serial(found).makespan)

    best, alone = assigned(_packed(platform, run, deadline)), _times_if_able(platform)
    if alone.min() < best.upper_bound:
        return assigned(np.full(len(problem.duration), alone.argmin(), np.int32))
    return best


def _working_memory(platform: Platform, unit: Ints) -> np.ndarray:
    """By unit: the most that one of its jobs needs to run."""
    working = np.zeros(len(unit))
    if platform.limits.holds_memory:
        np.maximum.at(working, unit, platform.limits.held[:, 0])
    return working


def _times_if_able(platform: Platform) -> np.ndarray:
    """By host: one core's time for all jobs, or infinity if it may not take them all."""
    limits, first = platform.limits, platform.first_machine[:-1]
    working = limits.held[:, 0].max() if limits.holds_memory else 0.0
    able = limits.capacity >= own_memory(limits, len(platform.work)).sum() + working
    for pin in np.unique(limits.pin[limits.pin != FREE])[:2]:
        able &= np.arange(len(first)) == pin
    alone = platform.work.sum(axis=0)[platform.kind[first]] / platform.speed[first]
    return np.where(able, alone, np.inf)


def _packed(platform: Platform, run: Run, deadline: float | None) -> Ints:
    """Fills the quickest hosts in turn, in the graph's order, or else searches, largest first."""
    n_jobs, limits, first = len(platform.work), platform.limits, platform.first_machine[:-1]
    unit, size = units_of(limits, n_jobs), own_memory(limits, n_jobs)
    working, extra = _working_memory(platform, unit), np.zeros(len(first))
    home = limits.pin.copy() if len(limits.pin) else np.full(n_jobs, FREE, np.int32)
    pinned, loose = np.flatnonzero(home != FREE), np.flatnonzero(home == FREE)
    spare = limits.capacity - np.bincount(home[pinned], size[pinned], len(first))
    np.maximum.at(extra, home[pinned], working[pinned])
    for host in np.flatnonzero(spare < extra)[:1]:
        needed, has = size[home == host].sum() + extra[host], limits.capacity[host]
        message = "the jobs pinned to {} need {needed} of memory, but it has {has}"
        raise DoesNotFit(message + _ADDED_UP, host[None], needed, has)
    loose, able = loose[unit[loose] == loose], platform.work < np.inf
    # Where a kind cannot run a job, its other jobs say how quick it is.
    by_kind = platform.work.sum(axis=0, where=able) / np.maximum(able.sum(axis=0), 1)
    hosts = np.argsort(by_kind[platform.kind[first]] / platform.speed[first], kind="stable")
    bins = Bins(spare[hosts], extra[hosts], platform.kind[first[hosts]])

    def items_of(order: Ints) -> Items:
        return Items(size[order], working[order], able[order], ints(len(order)))

    if packing.pack_depth_first(items := items_of(loose), bins, run, True, 0) != packing.PACKED:
        _refuse_overflow(platform, items, spare)
        loose = loose[falling_order(size[loose])]
        items = items_of(loose := loose[np.argsort(able[loose].sum(axis=1), kind="stable")])
        if (outcome := _searched(items, bins, run, deadline)) != packing.PACKED:
            raise DoesNotFit(_no_packing(outcome), hosts[:0], size.sum(), limits.capacity.sum())
    home[loose] = hosts[items.bin]
    return home[unit]


def _searched(items: Items, bins: Bins, run: Run, deadline: float | None) -> int:
    outcome = packing.pack_depth_first(
        items, bins, run, False, _SEARCH_STEPS * (deadline is not None)
    )
    for turn in count():
        is_due = deadline is None or (turn >= _ANNEALING_ROUNDS and time.monotonic() >= deadline)
        if outcome != packing.GAVE_UP or is_due:
            break
        steps = max(_ANNEALING_STEPS, 100 * len(items.size)) << min(turn, _ANNEALING_ROUNDS - 1)
        with run.until(math.inf if turn < _ANNEALING_ROUNDS else deadline or 0.0):
            outcome = packing.pack_by_annealing(items, bins, run, steps, turn)
    return outcome


def _refuse_overflow(platform: Platform, items: Items, spare: np.ndarray) -> None:
    """The jobs that only some kinds can run have to fit the hosts of those kinds together."""
    first, able = platform.first_machine[:-1], items.able
    for kinds in [np.ones(able.shape[1], bool), *np.unique(able, axis=0)[:_MOST_KIND_SETS]]:
        hosts = np.flatnonzero(kinds[platform.kind[first]])
        needed, room = items.size[~able[:, ~kinds].any(axis=1)].sum(), spare[hosts].sum()
        if needed > room:
            raise DoesNotFit(
                f"the jobs{'' if kinds.all() else ' that need {}'} do not fit: they need "
                "{needed} of memory, and have {has}"
                f"{' beside the pinned jobs' * bool(len(platform.limits.pin))}{_ADDED_UP}",
                *(hosts, needed, room),
            )


def _no_packing(outcome: int) -> str:
    amounts = "they need {needed} in all, and the hosts have {has}" + _ADDED_UP
    if outcome == packing.IMPOSSIBLE:
        return f"the jobs do not fit the hosts' memory, however they are divided: {amounts}"
    return (
        "the search found no way to fit the jobs into the hosts' memory, but could not prove that "
        f"there is none: {amounts}. Give a time_limit, pin the largest jobs, or give more memory"
    )
