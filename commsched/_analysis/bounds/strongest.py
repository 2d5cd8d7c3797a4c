"""The bounds together, from the cheapest on, for a problem or for a user's plan."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from commsched._analysis.bounds.capacity import new_reach, time_to_share
from commsched._analysis.bounds.connections import raise_by_connections
from commsched._analysis.bounds.contraction import by_contraction
from commsched._analysis.bounds.devices import by_chains, by_loads, raise_by_chains
from commsched._analysis.bounds.idling import by_idling, first_starts
from commsched._analysis.bounds.phases import raise_by_phases, scales
from commsched._analysis.bounds.resources import (
    by_energy,
    by_packing,
    by_resource_windows,
    with_results_as_working_memory,
)
from commsched._analysis.bounds.searches import raise_by_searches
from commsched._analysis.bounds.windows import by_ending, by_window
from commsched._analysis.paths import tails
from commsched._errors import CommschedError
from commsched._machines.problem import Problem, is_shared, posed
from commsched._machines.variants import mirrored
from commsched._model.plan import Plan
from commsched._runtime.arrays import Floats, Ints, plain
from commsched._runtime.control import Run, supervise
from commsched._runtime.sorting import rising_order

FULL_EFFORT = 40_000_000  # edges visited in the search for release times
_EDGES_IN_NO_TIME = 1_000_000  # a pass over these is worth it even past a deadline


@dataclass
class _Found:
    """Its values only rise and hold at every moment, so it may be read while they do."""

    bound: float
    release: Floats
    tail: Floats
    with_copies: float = np.inf  # the bound before any argument that bars copies

    def by_path(self) -> float:
        return float((self.release + self.tail).max(initial=0.0))


def load_bound(problem: Problem) -> float:
    """All work, shared by speed, or by the supply of a resource."""
    return max(time_to_share(problem, problem.work), by_energy(problem))


def quick_bound(problem: Problem, tail: Floats) -> float:
    """The larger of the even load and the longest path, also under the problem's limits."""
    plain = load_bound(problem), float(tail.max(initial=0.0))
    return max(*plain, by_loads(problem), by_chains(problem), by_packing(problem))


def _raise_releases(
    problem: Problem, run: Run, effort: int, release: Floats, found: _Found
) -> Iterator[float]:
    """Yields after each argument: a bound that it found on the way, or 0."""
    yield raise_by_chains(problem, release, run, effort)
    if problem.work == 0:
        return
    reach = new_reach(problem)
    for scale in scales(problem, reach):
        raise_by_phases(problem, reach, scale, release, run, effort)
    yield 0.0
    # Searches seldom double what the phases found.
    may_pay = 2 * found.by_path() > load_bound(problem)
    raise_by_searches(problem, reach, release, run, effort, may_pay)
    yield 0.0


def _by_windows(
    problem: Problem, run: Run, release: Floats, after: Floats, order: Ints
) -> Iterator[float]:
    yield by_window(problem, run, release, after, order)
    yield from by_resource_windows(problem, run, release, after, order)


def _with_copies(problem: Problem, run: Run, effort: int, found: _Found) -> Iterator[float]:
    release, tail = found.release, found.tail
    yield quick_bound(problem, tail)
    for bound in _raise_releases(problem, run, effort, release, found):
        yield max(bound, found.by_path())
    if problem.work == 0:
        return
    raise_by_connections(problem, release, run)
    yield found.by_path()
    order = rising_order(release)
    run.check()
    yield by_ending(problem, new_reach(problem), release, order)
    yield from _by_windows(problem, run, release, tail - problem.duration, order)


def _without_copies(problem: Problem, run: Run, effort: int, found: _Found) -> Iterator[float]:
    """Read backwards, such a schedule is one of the mirrored problem.

    So a release time there is a time that must follow the job's end here. Connections are left
    out: a host takes in each input, but may send one result for several of its readers.
    """
    release, mirror = found.release, mirrored(problem)
    after = (found.tail - problem.duration)[::-1].copy()
    for bound in _raise_releases(mirror, run, effort, after, found):
        found.tail = after[::-1] + problem.duration
        yield max(bound, found.by_path())
    if problem.work == 0:
        return
    reach = new_reach(mirror)
    yield by_ending(mirror, reach, after, rising_order(after))
    yield by_idling(problem, reach, first_starts(problem, release), first_starts(mirror, after))
    after = after[::-1].copy()
    yield from _by_windows(problem, run, release, after, rising_order(release))
    yield by_contraction(problem, run, release, after, found.bound)


def _bounds(problem: Problem, run: Run, effort: int, found: _Found) -> Iterator[float]:
    yield from _with_copies(problem, run, effort, found)
    if len(problem.once) and problem.once.all():
        found.with_copies = found.bound
        yield from _without_copies(problem, run, effort, found)


def _strengthen(problem: Problem, run: Run, enough: float, effort: int, found: _Found) -> _Found:
    for bound in _bounds(problem, run, effort, found):
        found.bound = max(found.bound, bound)
        if found.bound >= enough:
            break
        run.check()
    return found


def _begin(problem: Problem) -> _Found:
    return _Found(load_bound(problem), np.zeros(len(problem.duration)), tails(problem))


def lower_bound(
    problem: Problem, run: Run, enough: float = np.inf, effort: int = FULL_EFFORT
) -> float:
    """The strongest bound, or the first one found that reaches `enough`.

    If the problem lets no job be copied, it holds only for schedules without copies.
    """
    return _strengthen(problem, run, enough, effort, _begin(problem)).bound


def _found_by(problem: Problem, enough: float, deadline: float | None) -> tuple[float, bool]:
    """A bound, and whether it rests on a ban on copies. Compiling puts the deadline off."""
    left = None if deadline is None else deadline - time.monotonic()
    if left is not None and left <= 0:
        is_small = len(problem.parents) <= _EDGES_IN_NO_TIME
        return quick_bound(problem, tails(problem)) if is_small else load_bound(problem), False

    def work(run: Run) -> _Found:
        run.keep(found := _begin(problem))
        return _strengthen(problem, run, enough, FULL_EFFORT, found)

    if (found := supervise(work, timeout=left)) is None:
        return load_bound(problem), False
    bound = max(found.bound, found.by_path())
    return bound, bound > found.with_copies


def plan_lower_bound(plan: Plan, deadline: float | None = None) -> int | float:
    """Computed on first use, and kept with the plan, even if `deadline` cut it short."""
    if plan.bound is None:
        once = np.ones(plan.dag.n_jobs, bool) if plan.bound_bars_copies else None
        # Times are rounded down, so that the bound stays sound.
        pose = partial(posed, machines=plan.cluster or plan.machines, delay=plan.delay)
        try:
            dag = plan.dag if plan.cluster is None else with_results_as_working_memory(plan.dag)
            problem = pose(dag, rounding=np.floor, once=once)
        except CommschedError:  # results that fit no host are for `validate` to report
            problem = pose(plan.dag, rounding=np.floor, once=once)
        # A plan that ignores the sharing of connections may promise less than the bound.
        enough = np.inf if is_shared(problem) else plan.makespan
        plan.bound, plan.bound_bars_copies = _found_by(problem, enough, deadline)
    return plain(plan.bound, plan.whole)
