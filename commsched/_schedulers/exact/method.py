"""The method `exact`: CP-SAT, started from the schedule of `auto`."""

import math
import time
from contextlib import closing

from commsched._analysis.bounds import lower_bound
from commsched._errors import CommschedError, missing_extra
from commsched._machines.feasibility import true_plan
from commsched._machines.problem import Placement, Problem, shortest
from commsched._machines.replay.compaction import compact
from commsched._runtime.control import Run
from commsched._schedulers.assignment import serial
from commsched._schedulers.exact.ticks import in_ticks, model_size, starts_in_ticks
from commsched._schedulers.methods import METHODS

MAX_JOBS = 500
MAX_SIZE = 50_000  # (jobs + edges) x machines, and on a cluster edges x hosts x hosts besides


def exact(problem: Problem, run: Run, seed: int, *, deadline: float | None = None) -> Placement:
    """The best schedule found. Its stats hold the solver's bound, if that is the stronger."""
    _refuse_large(problem)
    try:
        from commsched._schedulers.exact.model import Model
        from commsched._schedulers.exact.search import CLOSE_ENOUGH, search
    except ImportError as error:
        raise missing_extra("method 'exact'", "exact") from error
    found = METHODS["auto"].load()(problem, run, seed)
    best = shortest(true_plan(problem, rows, run) for rows in (found, serial(problem)))
    run.keep(best := best._replace(stats={}))
    known = lower_bound(problem, run, best.makespan)
    rounding = 0.0 if problem.step == 1 else CLOSE_ENOUGH
    if known >= best.makespan * (1 - rounding) or _is_past(deadline):
        return best
    ticks, model = in_ticks(problem, best.makespan), None
    with run.until(math.inf if deadline is None else deadline):
        starts = starts_in_ticks(problem, ticks, best)
        model = Model(problem, ticks, ticks.at_least(known), starts, run)
    if model is None:
        return best
    with closing(search(model, ticks, run, seed, deadline)) as reports:
        for schedules, bound in reports:
            timed = (true_plan(problem, compact(problem, rows, run), run) for rows in schedules)
            best = shortest([best, *timed])
            proven = ticks.as_bound(bound)
            run.keep(best := best._replace(stats={"lower_bound": proven} if proven > known else {}))
    return best


def _is_past(deadline: float | None) -> bool:
    return deadline is not None and time.monotonic() >= deadline


def _refuse_large(problem: Problem) -> None:
    n_jobs, (size, measure) = len(problem.duration), model_size(problem)
    if n_jobs > MAX_JOBS or size > MAX_SIZE:
        raise CommschedError(
            f"method 'exact' takes up to {MAX_JOBS:,} jobs and {measure} up to "
            f"{MAX_SIZE:,}, not {n_jobs:,} and {size:,}: use 'auto' with a time limit"
        )
