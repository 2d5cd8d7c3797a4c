"""The method `auto`: try candidates until one meets the bound, then improve the best."""

import math
from itertools import islice

import numpy as np

from commsched._analysis.bounds import FULL_EFFORT, load_bound, lower_bound, quick_bound
from commsched._analysis.paths import tails
from commsched._model.problem import Placement, Problem, shortest
from commsched._runtime.control import Run
from commsched._schedulers.anneal import anneal, can_anneal
from commsched._schedulers.fast import fast_schedule
from commsched._schedulers.improve import improvements
from commsched._schedulers.retime import compact
from commsched._schedulers.serial import serial
from commsched._solve.anytime import search_until
from commsched._solve.candidates import CANDIDATES
from commsched._solve.methods import METHODS

_CLOSE_ENOUGH = 1.0005  # times the bound; only a time limit buys the rest
_FINALISTS = 2
_ANNEALING_EFFORT = 2_000_000
_FEWEST_PASSES, _MOST_PASSES = 4, 96
_PASSES_AT_SIZE_1 = 5400
_SIZE_FOR_ONE_AT_A_TIME = 6_000_000  # from here, candidates side by side take too much memory


def auto_schedule(
    problem: Problem, run: Run, seed: int, deadline: float | None = None
) -> Placement:
    best = fast_schedule(problem, run, seed)
    if best.makespan > problem.work:
        best = serial(problem)
    best = best._replace(stats={"method": "fast"})
    if best.makespan <= load_bound(problem) * (_CLOSE_ENOUGH if deadline is None else 1):
        return best
    if _size(problem) >= _SIZE_FOR_ONE_AT_A_TIME:
        run.threads = 1
    finalists, bound = _search(problem, run, seed, best)
    best = shortest(finalists)
    if deadline is not None and best.makespan > bound:
        best = search_until(problem, run, seed, finalists, deadline)
    return compact(problem, best, run) if len(best.job) > len(problem.duration) else best


def _size(problem: Problem) -> int:
    return len(problem.duration) + len(problem.parents) // 3


def _search(
    problem: Problem, run: Run, seed: int, best: Placement
) -> tuple[list[Placement], float]:
    """The few best schedules, and a bound. Neither depends on the clock or on the threads."""
    # Small graphs can afford more passes; the time still grows with the size.
    passes = round(_PASSES_AT_SIZE_1 / math.sqrt(_size(problem)))
    passes = min(max(passes, _FEWEST_PASSES), _MOST_PASSES)
    candidates = CANDIDATES[: max(2, passes // 2)]
    bound = quick_bound(problem, tails(problem))
    finalists = [best]

    def is_open() -> bool:
        return finalists[0].makespan > bound * _CLOSE_ENOUGH

    def admit(arrivals: list[Placement]) -> None:
        ranked = sorted([*finalists, *arrivals], key=lambda rows: rows.makespan)
        finalists[:] = [rows for rows in ranked[:_FINALISTS] if rows.makespan <= problem.work]

    for wave in (candidates[:2], candidates[2:]):
        if is_open():
            admit(run.map(lambda candidate: candidate(problem, run), wave))
    if is_open() and passes == _MOST_PASSES:
        bound = lower_bound(problem, run, finalists[0].makespan)

    def improved(place: int) -> Placement:
        each = (passes - len(candidates)) // _FINALISTS
        rng = np.random.default_rng([seed, place])
        steps = improvements(problem, run, finalists[place], rng, sweeps_first=min(each, 6))
        for rows in islice(steps, each):
            if rows.makespan <= bound:
                return rows
        return anneal(problem, run, rows, rng, _ANNEALING_EFFORT) if can_anneal(problem) else rows

    if is_open():
        finalists[:] = sorted(run.map(improved, range(len(finalists))), key=lambda r: r.makespan)
    if not len(problem.once) and not _meets_guarantee(problem, finalists[0], bound):
        if passes > _FEWEST_PASSES:  # on larger graphs the bound costs more than the schedule
            bound = lower_bound(problem, run, effort=FULL_EFFORT // 4)
        if not _meets_guarantee(problem, finalists[0], bound):
            phased = METHODS["near-linear"].load()(problem, run, seed)
            admit([phased._replace(stats={**phased.stats, "method": "near-linear"})])
    return finalists, bound


def _meets_guarantee(problem: Problem, rows: Placement, bound: float) -> bool:
    """The paper's ln rho / ln ln rho * (OPT + rho), with its hidden constant taken as 1."""
    rho = problem.latency * len(problem.duration) / problem.work
    log_rho = max(math.log(max(rho, 1.0)), math.e)
    return rows.makespan <= log_rho / math.log(log_rho) * (bound + problem.latency)
