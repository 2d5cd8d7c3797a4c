"""Annealing a plan in outline: the hosts of jobs, their order, and which are copied."""

from typing import NamedTuple

import numpy as np

from commsched._machines.estimate import Estimate, estimated_rows, new_estimate, time_plan
from commsched._machines.feasibility import without_waste
from commsched._machines.hosts import n_hosts
from commsched._machines.outline import Options, Outline, assign, new_options, outline_of
from commsched._machines.problem import Placement, Problem
from commsched._machines.state.copies import NONE
from commsched._runtime.arrays import Ints
from commsched._runtime.chance import below, new_random
from commsched._runtime.control import Run
from commsched._runtime.jit import inlined, kernel
from commsched._schedulers.search.annealing import Cooling, annealing_loop
from commsched._schedulers.search.host_moves import change
from commsched._schedulers.search.rows import most_moves

_MOST_HOSTS = 64  # masks hold them
_FEWEST_MOVES = 400  # that are worth making
# Two more costs guide the search where the makespan does not change: the jobs' mean end, and the
# mean time that a connection is busy.
_WEIGHT_OF_GUIDES = 0.2

_NOTES = np.dtype(
    [(name, "f8") for name in ("least", "guide", "trial_guide")]
    + [(name, "i8") for name in ("n_critical", "last_job", "rows")]
)


class _Outlines(NamedTuple):
    problem: Problem
    options: Options
    now: Outline
    trial: Outline
    best: Outline
    estimate: Estimate
    critical: Ints  # the jobs of the chain that sets the makespan
    queue: Ints
    notes: np.ndarray  # one of _NOTES


@inlined
def _change(state: _Outlines, random: Ints) -> bool:
    assign(state.trial, state.now)
    job = below(random, len(state.critical))
    if below(random, 2):
        job = state.critical[below(random, state.notes[0].n_critical)]
    return change(state.problem, state.options, state.trial, job, state.queue, random)


@inlined
def _cost(state: _Outlines, allowed: float) -> float:
    problem, trial, notes = state.problem, state.trial, state.notes[0]
    outcome = time_plan(problem, state.options, trial, state.estimate, allowed - 0.9 * notes.guide)
    guide = outcome.ends / len(trial.host) + outcome.sending / len(trial.spare)
    notes.trial_guide = _WEIGHT_OF_GUIDES * guide
    notes.last_job, notes.rows = outcome.last_job, outcome.rows
    return outcome.makespan + problem.transfer_price * outcome.transfers + notes.trial_guide


@inlined
def _settle(state: _Outlines, cost: float, is_accepted: bool) -> None:
    notes = state.notes[0]
    if not is_accepted:
        return
    assign(state.now, state.trial)
    notes.guide, job, count = notes.trial_guide, notes.last_job, 0
    while job != NONE and count < len(state.critical):
        state.critical[count], job, count = job, state.estimate.waits_for[job], count + 1
    notes.n_critical = count
    if cost < notes.least:
        notes.least = cost
        assign(state.best, state.trial)


_loop = annealing_loop(_change, _cost, _settle)


@kernel
def _anneal(state: _Outlines, cooling: Cooling, random: Ints, watch: Ints) -> float:
    return _loop(state, cooling, random, watch)


def steps_to_anneal(problem: Problem, most: int) -> int:
    """Jobs and edges to visit: fewer than `most` if the choices are few, and 0 if too many."""
    size = len(problem.duration) + len(problem.parents)
    if not 1 < n_hosts(problem) <= _MOST_HOSTS or most < _FEWEST_MOVES * size:
        return 0
    return min(most, most_moves(len(problem.duration)) * size)


def anneal_hosts(
    problem: Problem,
    run: Run,
    rows: Placement,
    steps: int,
    heat: tuple[float, float],
    rng: np.random.Generator,
) -> Placement:
    """It visits about `steps` jobs and edges. The result may be longer than `rows`.

    `heat` is the first and the last temperature, as shares of the makespan.
    """
    options, n_jobs = new_options(problem), len(problem.duration)
    start, notes = outline_of(problem, options, rows), np.zeros(1, _NOTES)
    now, trial, best = (Outline(*(array.copy() for array in start)) for _ in range(3))
    estimate, (critical, queue) = new_estimate(problem, options), np.zeros((2, n_jobs), np.int32)
    state = _Outlines(problem, options, now, trial, best, estimate, critical, queue, notes)
    moves, random = steps // (n_jobs + len(problem.parents)), new_random(rng.integers(2**63))
    notes["least"] = np.inf
    with run.step("annealing", moves) as watch:
        _anneal(state, Cooling(moves, *(share * rows.makespan for share in heat)), random, watch)
        cost = _anneal(state._replace(trial=best), Cooling(0, 0.0, 0.0), random, watch)
    if cost == np.inf:
        return rows
    found = estimated_rows(problem, options, estimate, int(notes["rows"][0]))
    return without_waste(problem, found._replace(stats=rows.stats), run)
