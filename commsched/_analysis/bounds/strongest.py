"""The bounds together, from the cheapest on, for a problem or for a user's plan."""

import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from commsched._analysis.bounds.capacity import new_reach, time_to_share
from commsched._analysis.bounds.connections import raise_by_connections
from commsched._analysis.bounds.devices import by_chains, by_loads, raise_by_chains
from commsched._analysis.bounds.phases import raise_by_phases, scales
from commsched._analysis.bounds.searches import raise_by_searches
from commsched._analysis.bounds.windows import by_ending, by_window
from commsched._analysis.paths import tails
from commsched._machines.problem import Problem, posed
from commsched._model.plan import Plan
from commsched._runtime.arrays import Floats, plain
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

    def by_path(self) -> float:
        return float((self.release + self.tail).max(initial=0.0))


def load_bound(problem: Problem) -> float:
    """All work, shared by speed."""
    return time_to_share(problem, problem.work)


def quick_bound(problem: Problem, tail: Floats) -> float:
    """The larger of the even load and the longest path, also under the problem's limits."""
    plain = load_bound(problem), float(tail.max(initial=0.0))
    return max(*plain, by_loads(problem), by_chains(problem))


def _bounds(problem: Problem, run: Run, effort: int, found: _Found) -> Iterator[float]:
    release, tail = found.release, found.tail
    yield quick_bound(problem, tail)
    yield raise_by_chains(problem, release, run, effort)
    if problem.work == 0:
        return
    reach = new_reach(problem)
    for scale in scales(problem, reach):
        raise_by_phases(problem, reach, scale, release, run, effort)
    yield (by_path := found.by_path())
    # Searches seldom double what the phases found.
    raise_by_searches(problem, reach, release, run, effort, 2 * by_path > load_bound(problem))
    raise_by_connections(problem, release, run)
    yield found.by_path()
    order = rising_order(release)
    run.check()
    yield by_ending(problem, reach, release, order)
    yield by_window(problem, run, release, tail - problem.duration, order)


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
    """The strongest bound, or the first one found that reaches `enough`."""
    return _strengthen(problem, run, enough, effort, _begin(problem)).bound


def _bound_by(problem: Problem, enough: float, deadline: float) -> float:
    """Compiling puts the deadline off."""
    left = deadline - time.monotonic()
    if left <= 0:
        is_small = len(problem.parents) <= _EDGES_IN_NO_TIME
        return quick_bound(problem, tails(problem)) if is_small else load_bound(problem)

    def work(run: Run) -> _Found:
        run.keep(_begin(problem))
        return _strengthen(problem, run, enough, FULL_EFFORT, run.kept)

    found = supervise(work, timeout=left)
    return load_bound(problem) if found is None else max(found.bound, found.by_path())


def plan_lower_bound(plan: Plan, deadline: float | None = None) -> int | float:
    """Computed on first use, and kept with the plan, even if `deadline` cut it short."""
    if plan.bound is None:
        # Times are rounded down, so that the bound stays sound.
        problem = posed(plan.dag, plan.cluster or plan.machines, plan.delay, rounding=np.floor)
        if deadline is None:
            plan.bound = supervise(lambda run: lower_bound(problem, run, plan.makespan))
        else:
            plan.bound = _bound_by(problem, plan.makespan, deadline)
    return plain(plan.bound, plan.whole)
