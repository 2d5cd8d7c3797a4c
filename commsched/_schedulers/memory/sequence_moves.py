"""Annealing one machine's sequence. A move brings a few runs, with some ancestors, to a new place.

What is left unread goes. So the same move shifts a run, shifts a subtree, or repeats a chain.
"""

from typing import NamedTuple

import numpy as np

from commsched._model.edges import child_at, n_children, n_parents, parent_at
from commsched._runtime.arrays import Flags, Ints, ints
from commsched._runtime.chance import below
from commsched._runtime.indexing import unsigned
from commsched._runtime.jit import inlined, kernel
from commsched._schedulers.memory.runs import (
    GAP,
    Runs,
    add,
    added_run,
    change_above,
    keep_trial,
    list_steps,
    new_runs,
    place_of,
    remove,
    remove_unread,
    run_before,
    run_from,
    undo_trial,
)
from commsched._schedulers.memory.sequences import NONE, Jobs, last_readers, levels
from commsched._schedulers.search.annealing import Cooling, annealing_loop

_MOVE_EFFORT = 200  # in levels looked at

_SCORE = np.dtype(
    [
        *((name, np.int64) for name in ("limit", "floor", "excess", "new_excess", "best_size")),
        *((name, np.float64) for name in ("price", "pressure", "cost", "time", "new_time")),
        ("best_time", np.float64),
    ],
    align=True,
)


class Sequencing(NamedTuple):
    """The cost is the time, with a `price` on the summed excess of the levels over the `limit`.

    A slight `pressure` on their excess over a `floor` keeps room free for other moves.
    """

    jobs: Jobs
    runs: Runs
    score: Ints  # one record
    best: Ints  # the quickest sequence that has fitted
    seeds: Ints  # the runs that a move brings
    path: Ints  # [depth, (job, edge)]
    is_brought: Flags  # by job
    may_repeat: bool


def new_sequencing(jobs: Jobs, sequence: Ints) -> Sequencing:
    runs = new_runs(jobs, sequence, last_readers(jobs, sequence), levels(jobs, sequence))
    scratch = ints(GAP), np.zeros((GAP, 2), np.int32), np.zeros(len(jobs.output), bool)
    score = np.zeros(1, _SCORE)
    score["time"], score["best_time"] = jobs.duration[sequence].sum(), np.inf
    return Sequencing(jobs, runs, score, ints(len(runs.order)), *scratch, not jobs.once.all())


@inlined
def any_scale(random: Ints, most: int) -> int:
    """From 1 to `most`, with each power of two about as likely as the next."""
    bits = 1
    while most >> bits:
        bits += 1
    return 1 + below(random, min(most, 2 << below(random, bits)))


@inlined
def _some_run(runs: Runs, job: int, key: int, random: Ints) -> int:
    """The job's last run before a key, or its first after."""
    after = run_from(runs, job, key)
    before = runs.older[after]
    return before if after == job or (before != NONE and below(random, 2)) else after


@inlined
def _choose_gap(state: Sequencing, run: int, random: Ints) -> int:
    """Before a reader, after an input, beside another reader of an input, or just nearby."""
    jobs, runs, kind = state.jobs, state.runs, below(random, 8)
    job, key = runs.job[run], runs.key[run]
    if kind < 3 and n_children(jobs, job):
        child = child_at(jobs, jobs.child_start[job] + below(random, n_children(jobs, job)))
        reader = run_from(runs, child, key)
        return place_of(runs, runs.until[run] if reader == child else reader)
    if kind < 6 and n_parents(jobs, job):
        parent = parent_at(jobs, jobs.parent_start[job] + below(random, n_parents(jobs, job)))
        other = child_at(jobs, jobs.child_start[parent] + below(random, n_children(jobs, parent)))
        if other == job:
            return place_of(runs, run_before(runs, parent, key)) + 1
        return place_of(runs, _some_run(runs, other, key, random)) + below(random, 2)
    distance, size = any_scale(random, runs.tally[0].size), runs.tally[0].size
    gap = place_of(runs, run) + (distance + 1 if below(random, 2) else -distance)
    return min(max(gap, 0), size)


@inlined
def _bring(state: Sequencing, first: int, reach: int) -> bool:
    """Add a run, after the ancestors that it lacks and, within `reach`, those no longer held."""
    jobs, runs, path, count = state.jobs, state.runs, state.path, state.runs.tally[0]
    path[0, 0], path[0, 1], depth, key = first, jobs.parent_start[first], 1, GAP * count.gap
    while depth:
        job, edge = unsigned(path[depth - 1, 0]), path[depth - 1, 1]
        if count.added + depth >= min(GAP - 1, count.spare):
            return False
        if edge == jobs.parent_start[job + 1]:
            add(jobs, runs, job)
            state.is_brought[job], depth = True, depth - 1
            continue
        path[depth - 1, 1] += 1
        parent = parent_at(jobs, edge)
        if state.is_brought[parent]:
            continue
        source = run_before(runs, parent, key)
        if source == NONE or (
            depth <= reach
            and runs.key[runs.until[source]] < key
            and (n_children(jobs, parent) == 1 or not jobs.once[parent])
        ):
            path[depth, 0], path[depth, 1], depth = parent, jobs.parent_start[parent], depth + 1
    return True


@inlined
def _move(state: Sequencing, random: Ints) -> bool:
    jobs, runs, count = state.jobs, state.runs, state.runs.tally[0]
    length = 1 if below(random, 3) else any_scale(random, min(count.size, 31))
    first = below(random, count.size - length + 1)
    count.gap = _choose_gap(state, runs.order[first + below(random, length)], random)
    if first <= count.gap <= first + length:
        return False
    reach, is_whole = any_scale(random, 31) - 1 if below(random, 3) else 0, True
    for place in range(first, first + length):
        job = runs.job[runs.order[place]]
        is_whole = is_whole and (state.is_brought[job] or _bring(state, job, reach))
    for number in range(count.added):
        state.is_brought[runs.job[added_run(runs, number)]] = False
    if not is_whole:
        return False
    merges = below(random, 4) > 0
    for number in range(count.added - 1, -1, -1):
        run = added_run(runs, number)
        newer = run_from(runs, runs.job[run], runs.key[run] + 1)
        if newer != runs.job[run] and (jobs.once[runs.job[run]] or (merges and count.gap < first)):
            remove(jobs, runs, newer)
    if count.gap > first and below(random, 2):
        for place in range(first + length - 1, first - 1, -1):
            remove(jobs, runs, runs.order[place])
    for number in range(count.added):
        older = runs.older[added_run(runs, number)]
        if older != NONE and runs.until[older] == older:
            remove(jobs, runs, older)
    return True


@inlined
def _drop_repeat(state: Sequencing, random: Ints) -> bool:
    runs = state.runs
    for _ in range(16):
        run = runs.order[below(random, runs.tally[0].size)]
        if runs.older[run] != NONE:
            remove(state.jobs, runs, run)
            return True
    return False


@inlined
def _change(state: Sequencing, random: Ints) -> bool:
    jobs, runs = state.jobs, state.runs
    runs.tally[0].effort += _MOVE_EFFORT
    kind = below(random, 8) if state.may_repeat else 2
    if kind > 0 and not _move(state, random):
        return False
    if kind < 2 and not _drop_repeat(state, random):
        return False
    remove_unread(jobs, runs)
    for number in range(runs.tally[0].added):
        job = runs.job[added_run(runs, number)]
        if jobs.once[job] and runs.older[runs.older[job]] != NONE:
            return False
    return True


@inlined
def _cost(state: Sequencing, allowed: float) -> float:
    jobs, runs, score, time = state.jobs, state.runs, state.score[0], 0.0
    for at in range(runs.tally[0].touched):
        run = unsigned(runs.touched[at, 0])
        change = int(runs.until[run] != NONE) - int(runs.touched[at, 2] != NONE)
        time += change * jobs.duration[unsigned(runs.job[run])]
    list_steps(jobs, runs)
    excess, crowding = change_above(runs, score.limit, score.floor)
    score.new_time, score.new_excess = score.time + time, score.excess + excess
    return score.cost + time + score.price * excess + score.pressure * crowding


@inlined
def _settle(state: Sequencing, cost: float, is_accepted: bool) -> None:
    runs, score = state.runs, state.score[0]
    if not is_accepted:
        undo_trial(runs)
        return
    keep_trial(state.jobs, runs)
    score.cost, score.time, score.excess = cost, score.new_time, score.new_excess
    if score.excess == 0 and score.time < score.best_time:
        score.best_time, score.best_size = score.time, runs.tally[0].size
        for place in range(score.best_size):
            state.best[place] = runs.job[runs.order[place]]


_loop = annealing_loop(_change, _cost, _settle)


@kernel
def anneal_sequence(state: Sequencing, cooling: Cooling, random: Ints, watch: Ints) -> None:
    score = state.score[0]
    score.cost, score.excess = 0.0, 0
    for place in range(state.runs.tally[0].size):
        score.excess += max(state.runs.level[place] - score.limit, 0)
    _loop(state, cooling, random, watch)
