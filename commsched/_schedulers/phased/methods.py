"""The methods `near-linear` and `lepere-rapine`, and their settings."""

import math
from functools import partial

import numpy as np

from commsched._errors import CommschedError
from commsched._machines.problem import Placement, Problem, typical_delay
from commsched._machines.replay import compaction
from commsched._runtime.control import Run
from commsched._schedulers.phased.barriers import with_barriers
from commsched._schedulers.phased.scheduler import Counting, all_batches
from commsched._schedulers.phased.sketches.choice import (
    new_rows,
    number_between,
    scheduler_repeats,
    sketch_class,
)
from commsched._schedulers.phased.sketches.measure import Counter, Sketch, new_search
from commsched._schedulers.phased.state import Rules

EPSILON = 1 / 3
_CUTOFF = 4 / 3  # delays of ancestors' work, for a job to join a phase
_DEFAULT_GAMMA = 0.2  # the bound on the number of batches needs under 1/4
_LEAST_SKETCH_BYTES, _JOBS_PER_LIVE_ROW = 2**27, 16


def near_linear(
    problem: Problem,
    run: Run,
    seed: int,
    *,
    gamma: float | None = None,
    sketch: str | None = None,
    compact: bool = True,
    repeats: int | str | None = None,
    trace: bool = False,
) -> Placement:
    """Liu, Purohit, Svitkina, Vee and Wang, arXiv:2108.02770."""
    kind, rules = sketch_class(sketch), new_rules(problem, gamma, trace)
    k = scheduler_repeats(repeats, len(problem.duration))
    counting = partial(new_sketch, problem, rules, kind, k, seed)
    return phased(problem, run, seed, rules, counting, compact)


def lepere_rapine(
    problem: Problem,
    run: Run,
    seed: int,
    *,
    gamma: float | None = None,
    compact: bool = True,
    trace: bool = False,
) -> Placement:
    """The paper's Algorithm 1: counts are exact, and every job is tested, by its jobs alone."""
    n_jobs = len(problem.duration)
    rules = new_rules(problem, gamma, trace)._replace(patience=n_jobs, test_edges=False)
    return phased(problem, run, seed, rules, lambda: (new_search(n_jobs), 0), compact)


def new_sketch(
    problem: Problem, rules: Rules, kind: type[Sketch], k: int, seed: int
) -> tuple[Counter, int]:
    """A phase ends early if it runs out of rows, which can happen only a few times in a graph."""
    n_jobs, t = len(problem.duration), kind.width(EPSILON)
    live = max(_LEAST_SKETCH_BYTES // kind.row_bytes(k, t), n_jobs // _JOBS_PER_LIVE_ROW)
    live, scale = min(n_jobs, live), 4 * min(rules.limit, problem.work) or 1.0
    return new_rows(kind, live, (k, t), scale, seed, advice="use fewer repeats"), live


def new_rules(problem: Problem, gamma: float | None, trace: bool = False) -> Rules:
    gamma = _DEFAULT_GAMMA if gamma is None else number_between("gamma", gamma, 0, 0.5)
    delay, patience = typical_delay(problem), math.ceil(math.log(len(problem.duration) + 2))
    return Rules(gamma, delay, _CUTOFF * delay, patience, True, trace)


def phased(
    problem: Problem, run: Run, seed: int, rules: Rules, counting: Counting, compact: bool
) -> Placement:
    if not isinstance(compact, bool | np.bool_):
        raise CommschedError(f"compact must be True or False, not {compact!r}")
    batches = all_batches(problem, run, seed, rules, counting, compact)
    if not compact:
        return with_barriers(problem, batches)
    if batches.compacted is not None:
        return batches.compacted._replace(stats=batches.stats)
    rows = Placement(batches.job, batches.machine, np.empty(len(batches.job)), 0.0, batches.stats)
    return compaction.compact(problem, rows, run)
