"""The method `fast`: the best of a few schedules that each take a pass or two."""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

from commsched._analysis.bounds import load_bound
from commsched._analysis.paths import heads, tails
from commsched._machines.feasibility import keep_if_shorter, within_limits
from commsched._machines.problem import Placement, Problem, named, shortest
from commsched._runtime.arrays import Ints
from commsched._runtime.control import Run
from commsched._runtime.sorting import falling_order
from commsched._schedulers.fast.congestion import least_congested
from commsched._schedulers.fast.greedy import greedy, greedy_within
from commsched._schedulers.fast.neighbours import keeping_neighbours
from commsched._schedulers.fast.pipeline import pipeline
from commsched._schedulers.host_sets import smaller_clusters

EQUALLY_SHORT = 1.0005  # makespans within this factor tie, and the fewer transfers win
_CLOSE_ENOUGH, _BUSY = 1.01, 1.5  # times the even load

Keep: TypeAlias = Callable[[Placement], object]


def fast_schedule(problem: Problem, run: Run, seed: int, keep: Keep | None = None) -> Placement:
    """`keep` is given the plans on the way, in place of the run."""
    best = _without_queues(problem, run, keep or partial(keep_if_shorter, problem, run))
    return least_congested(problem, run, best)


def _without_queues(problem: Problem, run: Run, keep: Keep) -> Placement:
    bound = load_bound(problem)
    best = _shortest(problem, run, _CLOSE_ENOUGH * bound, keep)
    if problem.machines == 1 or len(problem.parents) == 0 or not 0 < best.makespan <= _BUSY * bound:
        return best
    keep(named(best, "fast"))
    limit, is_easy = tie_limit(best.makespan, bound), best.makespan <= _CLOSE_ENOUGH * bound
    return keeping_neighbours(problem, run, best, min(limit, problem.upper_bound), is_easy)


def tie_limit(makespan: float, bound: float, ties: float = EQUALLY_SHORT) -> float:
    """The longest makespan that is as good as this one."""
    return ties * (bound if makespan <= ties * bound else makespan)


def _shortest(problem: Problem, run: Run, enough: float, keep: Keep) -> Placement:
    """One thread schedules in the graph's order, while another works out a better order."""
    reached, longest_path = problem.upper_bound, 0.0  # each is written by one of the two

    def is_settled() -> bool:
        return reached <= max(enough, _CLOSE_ENOUGH * longest_path)

    def in_given_order() -> Placement:
        nonlocal reached
        best = greedy(problem, run)
        keep(named(best, "fast"))
        if (reached := best.makespan) > enough:
            piped = pipeline(problem, run, best.makespan)
            best = shortest([best, within_limits(problem, piped, run)])
            keep(named(best, "fast"))
            reached = best.makespan
        return best

    def by_urgency() -> Ints | None:
        nonlocal longest_path
        if is_settled():
            return None
        urgency = tails(problem)
        longest_path = float(urgency.max(initial=0.0))
        if is_settled():
            return None
        # Appending cannot fill gaps, so jobs also have to come roughly in the order of time.
        urgency *= 2
        urgency -= heads(problem)
        return None if is_settled() else falling_order(urgency)

    best, order = run.map(lambda work: work(), (in_given_order, by_urgency))
    if is_settled():
        return best

    def on_all_hosts() -> Placement | None:
        return greedy_within(problem, run, order, best.makespan)

    def on_fewer_hosts() -> Placement | None:
        site = next(smaller_clusters(problem, run, best.makespan), None)
        rows = site and greedy_within(site.problem, run, order, best.makespan)
        return site.back(rows) if site and rows else None

    return shortest([best, *run.map(lambda work: work(), (on_all_hosts, on_fewer_hosts))])
