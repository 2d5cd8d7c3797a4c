"""Annealing rows (job, host) in a sequence. Each trial is decoded whole."""

from typing import NamedTuple

import numpy as np

from commsched._model.demands import FREE
from commsched._model.edges import (
    child_at,
    n_children,
    n_parents,
    parent_at,
    parent_edges,
)
from commsched._runtime.arrays import Flags, Ints
from commsched._runtime.chance import below
from commsched._runtime.jit import inlined, kernel
from commsched._schedulers.memory.decoding import Decoder, decode
from commsched._schedulers.memory.sequence_moves import any_scale
from commsched._schedulers.memory.sequences import NONE
from commsched._schedulers.search.annealing import Cooling, annealing_loop

_NOW, _TRIAL, _BEST = range(3)
_EARLY_ENDS = 0.5  # the weight of the mean end, which shows progress where the makespan stands

_STANDING = np.dtype([("cost", np.float64), ("excess", np.float64)], align=True)


class Arranging(NamedTuple):
    decoder: Decoder
    job: Ints  # [now, trial or best; row]
    host: Ints
    size: Ints  # of each of the three
    best: Ints  # one record
    excess_price: float
    transfer_price: float
    is_chosen: Flags  # by row
    is_marked: Flags  # by job
    watch: Ints  # for the decoder, which does not report


def new_arranging(
    decoder: Decoder, job: Ints, host: Ints, room: int, excess_price: float, transfer_price: float
) -> Arranging:
    jobs, hosts = np.zeros((2, 3, room), np.int32)
    jobs[:, : len(job)], hosts[:, : len(job)] = job, host
    size, best = np.full(3, len(job)), np.array([(np.inf, np.inf)], _STANDING)
    scratch = np.zeros(room, bool), np.zeros(room, bool), np.zeros(16, np.int64)
    return Arranging(decoder, jobs, hosts, size, best, excess_price, transfer_price, *scratch)


def best_rows(state: Arranging) -> tuple[Ints, Ints]:
    return state.job[_BEST, : state.size[_BEST]].copy(), state.host[
        _BEST, : state.size[_BEST]
    ].copy()


@inlined
def _append(state: Arranging, row: int, host: int) -> None:
    at = state.size[_TRIAL]
    if at < state.job.shape[1]:
        state.job[_TRIAL, at], state.host[_TRIAL, at] = state.job[_NOW, row], host
        state.size[_TRIAL] = at + 1


@inlined
def _append_all(state: Arranging, first: int, last: int, chosen: bool) -> None:
    """The rows of a range that are chosen, or those that are not."""
    for row in range(first, last):
        if state.is_chosen[row] == chosen:
            _append(state, row, state.host[_NOW, row])


@inlined
def _choose_ancestors(state: Arranging, row: int, first: int, most: int, is_private: bool) -> None:
    """A row, and its nearest ancestors from `first` on: all, or those with one reader."""
    jobs = state.decoder.jobs
    state.is_marked[state.job[_NOW, row]] = True
    while row >= first and most:
        job = state.job[_NOW, row]
        if state.is_marked[job]:
            state.is_chosen[row], state.is_marked[job], most = True, False, most - 1
            for edge in parent_edges(jobs, job):
                parent = parent_at(jobs, edge)
                state.is_marked[parent] |= not is_private or n_children(jobs, parent) == 1
        row -= 1


@inlined
def _choose_descendants(state: Arranging, first: int, last: int) -> None:
    for row in range(first, last):
        job, follows = state.job[_NOW, row], row == first
        for edge in parent_edges(state.decoder.jobs, job):
            follows |= state.is_marked[parent_at(state.decoder.jobs, edge)]
        state.is_chosen[row], state.is_marked[job] = follows, follows


@inlined
def _shift(state: Arranging, row: int, random: Ints) -> None:
    """Earlier with its ancestors, or later with its descendants."""
    size, is_earlier = state.size[_NOW], below(random, 2) == 0
    first, last = row, min(row + 1 + any_scale(random, size), size)
    if is_earlier:
        first, last = max(row - any_scale(random, size), 0), row + 1
        _choose_ancestors(state, row, first, size, False)
    else:
        _choose_descendants(state, first, last)
    _append_all(state, 0, first, False)
    _append_all(state, first, last, is_earlier)
    _append_all(state, first, last, not is_earlier)
    _append_all(state, last, size, False)


@inlined
def _row_of(state: Arranging, job: int, near: int) -> int:
    """The job's last row before another, or else its first."""
    found = NONE
    for row in range(state.size[_NOW]):
        if state.job[_NOW, row] == job and (row < near or found == NONE):
            found = row
    return found


@inlined
def _neighbour(state: Arranging, row: int, random: Ints, with_children: bool) -> int:
    jobs, job = state.decoder.jobs, state.job[_NOW, row]
    at = below(random, n_parents(jobs, job) + with_children * n_children(jobs, job))
    if at < n_parents(jobs, job):
        return _row_of(state, parent_at(jobs, jobs.parent_start[job] + at), row)
    if with_children and n_children(jobs, job):
        return _row_of(
            state, child_at(jobs, jobs.child_start[job] + at - n_parents(jobs, job)), row
        )
    return row


@inlined
def _rehost(state: Arranging, row: int, random: Ints) -> bool:
    """With some ancestors, and with their groups. The rows of the two hosts may also swap."""
    group, old = state.decoder.platform.limits.group, state.host[_NOW, row]
    new = state.host[_NOW, _neighbour(state, row, random, True)]
    if new == old:
        new = (old + 1 + below(random, len(state.decoder.supply) - 1)) % len(state.decoder.supply)
    _choose_ancestors(state, row, 0, any_scale(random, 31), below(random, 2) == 0)
    own = group[state.job[_NOW, row]] if len(group) else FREE
    for other in range(state.size[_NOW]):
        moves = state.is_chosen[other]
        if len(group) and group[state.job[_NOW, other]] != FREE:
            moves = group[state.job[_NOW, other]] == own
        _append(
            state,
            other,
            new if moves and state.host[_NOW, other] == old else state.host[_NOW, other],
        )
    return True


@inlined
def _bring_input(state: Arranging, row: int, random: Ints) -> bool:
    """Make one of its inputs just before it, on its host. The decoder drops what goes unread."""
    source = _neighbour(state, row, random, False)
    if source == row:
        return False
    _choose_ancestors(state, source, 0, any_scale(random, 15), below(random, 2) == 0)
    for other in range(row):
        _append(state, other, state.host[_NOW, other])
    for other in range(row):
        if state.is_chosen[other]:
            _append(state, other, state.host[_NOW, row])
    _append_all(state, row, state.size[_NOW], False)
    return True


@inlined
def _drop_repeat(state: Arranging, first: int) -> bool:
    size = state.size[_NOW]
    for turn in range(size):
        row = (first + turn) % size
        if state.is_marked[state.job[_NOW, row]]:
            state.is_chosen[row] = True
            _append_all(state, 0, size, False)
            return True
        state.is_marked[state.job[_NOW, row]] = True
    return False


@inlined
def _change(state: Arranging, random: Ints) -> bool:
    for at in range(len(state.is_chosen)):
        state.is_chosen[at], state.is_marked[at] = False, False
    row, kind, state.size[_TRIAL] = below(random, state.size[_NOW]), below(random, 8), 0
    if kind < 3 and len(state.decoder.supply) > 1:
        return _rehost(state, row, random)
    if kind == 3 and state.size[_NOW] > len(state.decoder.first):
        return _drop_repeat(state, row)
    if kind == 4:
        return _bring_input(state, row, random)
    _shift(state, row, random)
    return True


@inlined
def _cost(state: Arranging, allowed: float) -> float:
    size, outcome = state.size[_TRIAL], state.decoder.outcome[0]
    if not decode(
        state.decoder, state.job[_TRIAL][:size], state.host[_TRIAL][:size], allowed, state.watch
    ):
        return np.inf
    guide = (
        _EARLY_ENDS * outcome.ends / len(state.decoder.first) + state.excess_price * outcome.excess
    )
    return outcome.makespan + state.transfer_price * outcome.transfers + guide


@inlined
def _take_trial(state: Arranging, into: int) -> None:
    size = 0
    for row in range(state.size[_TRIAL]):
        if state.decoder.copies[row].maker != NONE:
            state.job[into, size], state.host[into, size] = (
                state.job[_TRIAL, row],
                state.host[_TRIAL, row],
            )
            size += 1
    state.size[into] = size


@inlined
def _settle(state: Arranging, cost: float, is_accepted: bool) -> None:
    if is_accepted:
        _take_trial(state, _NOW)
    best, outcome = state.best[0], state.decoder.outcome[0]
    plain = outcome.makespan + state.transfer_price * outcome.transfers
    if cost < np.inf and (outcome.excess, plain) < (best.excess, best.cost):
        best.excess, best.cost = outcome.excess, plain
        _take_trial(state, _BEST)


_loop = annealing_loop(_change, _cost, _settle)


@kernel
def anneal_rows(state: Arranging, cooling: Cooling, random: Ints, watch: Ints) -> None:
    """It goes on from where the last call ended."""
    state.size[_TRIAL] = 0
    for row in range(state.size[_NOW]):
        _append(state, row, state.host[_NOW, row])
    _loop(state, cooling, random, watch)
