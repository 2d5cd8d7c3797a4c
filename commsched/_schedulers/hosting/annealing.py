"""Simulated annealing over the hosts of jobs."""

import math
from typing import NamedTuple

import numpy as np

from commsched._machines.problem import Placement, Problem, is_shared
from commsched._machines.replay.compaction import compact
from commsched._machines.state.copies import NONE
from commsched._runtime.arrays import Ints
from commsched._runtime.chance import below, new_random, uniform
from commsched._runtime.control import Run, stopped
from commsched._runtime.jit import inlined, kernel
from commsched._schedulers.hosting.choices import Hosting, Options, assign, hosting_of, new_options
from commsched._schedulers.hosting.moves import change
from commsched._schedulers.hosting.timing import Timing, new_timing, time_plan
from commsched._schedulers.improve.anneal import most_moves

_MOST_HOSTS = 64  # masks hold them
_FEWEST_MOVES = 400  # that are worth making


class Heat(NamedTuple):
    first: float  # the temperature, as a share of the cost
    last: float
    # Two more costs guide the search where the makespan does not change.
    mean_end: float = 0.2  # the weight of the jobs' mean end
    sending: float = 0.2  # the weight of the mean time that a connection is busy


class _Plans(NamedTuple):
    now: Hosting
    trial: Hosting
    best: Hosting


class _Scratch(NamedTuple):
    timing: Timing
    critical: Ints  # the jobs of the chain that sets the makespan
    queue: Ints
    random: Ints


@inlined
def _note_critical(scratch: _Scratch, job: int) -> int:
    count = 0
    while job != NONE and count < len(scratch.critical):
        scratch.critical[count], job, count = job, scratch.timing.waits_for[job], count + 1
    return count


@kernel
def _anneal(
    problem: Problem,
    options: Options,
    plans: _Plans,
    moves: int,
    heat: Heat,
    scratch: _Scratch,
    watch: Ints,
) -> int:
    """Leaves the rows of the best plan in the timing, and returns their count."""
    (now, trial, best), random, n_jobs = plans, scratch.random, len(plans.now.host)
    cost = least = np.inf
    guide = 0.0
    n_critical = rows = 0
    for done in range(moves + 2):
        if stopped(watch, done):
            break
        assign(trial, now if done <= moves else best)
        allowed = np.inf
        if 0 < done <= moves:
            is_critical = below(random, 2)
            job = (
                scratch.critical[below(random, n_critical)]
                if is_critical
                else below(random, n_jobs)
            )
            if not change(problem, options, trial, job, scratch.queue, random):
                continue
            share = heat.first * math.exp(math.log(heat.last / heat.first) * done / moves)
            allowed = cost * (1 - share * math.log(1 - uniform(random)))
        outcome = time_plan(problem, options, trial, scratch.timing, allowed - 0.9 * guide)
        rows = outcome.rows
        if outcome.makespan == np.inf:
            continue
        extra = heat.mean_end * outcome.ends / n_jobs + heat.sending * outcome.sending / len(
            now.spare
        )
        if outcome.makespan + extra <= allowed:
            cost, guide, n_critical = (
                outcome.makespan + extra,
                extra,
                _note_critical(scratch, outcome.last_job),
            )
            assign(now, trial)
            if cost < least:
                least = cost
                assign(best, trial)
    return rows


def steps_to_anneal(problem: Problem, most: int) -> int:
    """Jobs and edges to visit: fewer than `most` if the choices are few, and 0 if too many."""
    hosts = 0 if problem.platform is None else len(problem.platform.first_machine) - 1
    size = len(problem.duration) + len(problem.parents)
    if not 1 < hosts <= _MOST_HOSTS or most < _FEWEST_MOVES * size:
        return 0
    return min(most, most_moves(len(problem.duration)) * size)


def anneal_hosts(
    problem: Problem, run: Run, rows: Placement, steps: int, heat: Heat, rng: np.random.Generator
) -> Placement:
    """It visits about `steps` jobs and edges. The result may be longer than `rows`."""
    assert problem.platform is not None
    options, n_jobs = new_options(problem, problem.platform), len(problem.duration)
    start = hosting_of(problem.platform, options, rows)
    plans = _Plans(*(Hosting(*(array.copy() for array in start)) for _ in _Plans._fields))
    timing, lists = new_timing(options, problem.platform), np.empty((2, n_jobs), np.int32)
    scratch = _Scratch(timing, lists[0], lists[1], new_random(rng.integers(2**63)))
    moves = steps // (n_jobs + len(problem.parents))
    with run.step("annealing", moves) as watch:
        size = _anneal(problem, options, plans, moves, heat, scratch, watch)
    job, machine, times = (array[:size].copy() for array in timing[-3:])
    found = Placement(job, machine, times, float(timing.free.max()), rows.stats)
    return found if is_shared(problem) else compact(problem, found, run)
