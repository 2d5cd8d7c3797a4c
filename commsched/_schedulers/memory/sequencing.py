"""Searches for one machine's sequence: with the lowest peak, or the quickest within a limit."""

from collections.abc import Iterable, Iterator

import numpy as np

from commsched._runtime.arrays import Ints
from commsched._runtime.control import Run, note_done
from commsched._schedulers.memory.eviction import with_evictions
from commsched._schedulers.memory.sequence_moves import Sequencing, anneal_sequence, new_sequencing
from commsched._schedulers.memory.sequences import (
    Jobs,
    peak_of,
    time_of,
    without_needless,
)
from commsched._schedulers.search.annealing import Cooling

_MOST_RUNS = 100_000  # past this, a move takes too long for annealing to get anywhere
_ROUNDS, _MOVES_PER_ROUND = 100, (20, 1000)
_EFFORT_PER_MOVE, _EFFORT_PER_PAIR = 2000, 100_000
_PRESSURE = 0.02


def evicted(jobs: Jobs, orders: Iterable[Ints], limit: int, run: Run) -> Ints:
    """The quickest of the orders with evictions, or else the one that is least over the limit."""
    tries = (
        without_needless(jobs, with_evictions(jobs, order, limit, foresight, run))
        for order in orders
        for foresight in (1.0, 0.5)
    )
    return min(tries, key=lambda runs: (max(peak_of(jobs, runs), limit), time_of(jobs, runs)))


def effort_for(jobs: Jobs, most: int) -> int:
    """Few jobs have few sequences."""
    return min(most, _EFFORT_PER_PAIR * len(jobs.output) ** 2)


def _rounds(state: Sequencing, effort: int, watch: Ints) -> Iterator[tuple[float, int]]:
    """The share of the effort that is spent, and the moves to make next."""
    moves = int(np.clip(effort // (_ROUNDS * _EFFORT_PER_MOVE), *_MOVES_PER_ROUND))
    while (spent := int(state.runs.tally["effort"][0])) < effort:
        note_done(watch, spent)
        yield spent / effort, moves


def _current(state: Sequencing) -> tuple[Ints, int]:
    """The sequence, and its peak."""
    runs, size = state.runs, state.runs.tally["size"][0]
    return runs.job[runs.order[:size]], int(runs.level[:size].max())


def lowest_peak(jobs: Jobs, order: Ints, least: int, effort: int, random: Ints, run: Run) -> Ints:
    """The limit is kept a little below the lowest peak so far. None is below the `least`."""
    if len(order) > _MOST_RUNS:
        return order
    best, peak = order, peak_of(jobs, order)
    state, size = new_sequencing(jobs, order), max(jobs.output.mean(), 1)
    state.score["price"], state.score["pressure"] = 1 / size, 5 * _PRESSURE / size
    with run.step("lowering the peak", effort) as watch:
        for share, moves in _rounds(state, effort, watch):
            if peak <= least:
                break
            state.score["limit"], state.score["floor"] = peak - 1 - size * (1 - share), 0.8 * peak
            _anneal(state, moves, 3 * (1 / 30) ** share, random, run)
            best, peak = min((best, peak), _current(state), key=lambda found: found[1])
    return best


def _anneal(state: Sequencing, moves: int, temperature: float, random: Ints, run: Run) -> None:
    with run.step("annealing", moves) as watch:
        anneal_sequence(state, Cooling(moves, temperature, temperature), random, watch)


def quickest(jobs: Jobs, first: Ints, limit: int, effort: int, random: Ints, run: Run) -> Ints:
    """If none is found within the limit, the one with the lowest peak.

    The price of memory rises while the sequence is over the limit, and falls while it is not.
    """
    if len(first) > _MOST_RUNS:
        return first
    state, lowest = new_sequencing(jobs, first), (first, peak_of(jobs, first))
    score, price, work = state.score, 1.0, jobs.duration.sum()
    repeated = np.bincount(first) - (len(first) > len(jobs.output))
    time = np.average(jobs.duration, weights=repeated) or jobs.duration.mean() or 1.0
    size = max(np.average(jobs.output, weights=repeated), 1)
    score["limit"] = limit
    with run.step("choosing repeats", effort) as watch:
        for share, moves in _rounds(state, effort, watch):
            temperature = 0.3 * time * (1 / 20) ** share
            score["price"], score["pressure"] = price * time / size, _PRESSURE * temperature / size
            _anneal(state, moves, temperature, random, run)
            if score["best_time"][0] <= work:
                break
            price = min(price * 1.1, 1e6) if score["excess"][0] else max(price / 1.4, 1e-3)
            lowest = min(lowest, _current(state), key=lambda found: found[1])
    return state.best[: score["best_size"][0]].copy() if score["best_size"][0] else lowest[0]
