"""The quickest sequence within a limit, by A* over the sets of results that are held.

Sets of jobs are the bits of an integer. This is the pebble game, with weights.
"""

import heapq
import math
from collections.abc import Iterator
from functools import cache
from itertools import count
from typing import NamedTuple, TypeAlias

import numpy as np

from commsched._runtime.arrays import Ints
from commsched._runtime.control import Run
from commsched._schedulers.memory.sequences import NONE, Jobs, without_needless

_State: TypeAlias = tuple[int, int]  # held; and spent: the sinks and single jobs that have run


class Proof(NamedTuple):
    """No sequence within the limit is quicker than `time`, which is infinite if there is none."""

    time: float
    sequence: Ints | None = None  # one that takes this time


def _members(bits: int) -> Iterator[int]:
    while bits:
        yield (job := bits.bit_length() - 1)
        bits ^= 1 << job


def _as_bits(jobs: Ints) -> int:
    return sum(1 << job for job in set(jobs.tolist()))


def shortest_sequence(jobs: Jobs, limit: int, known: float, most_states: int, run: Run) -> Proof:
    """It looks only for sequences that are quicker than the `known` time."""
    inputs = [_as_bits(each) for each in np.split(jobs.parents, jobs.parent_start[1:-1])]
    duration, output, working = (each.tolist() for each in jobs[4:7])
    sinks = _as_bits(np.flatnonzero(np.diff(jobs.child_start) == 0))
    single = sinks | _as_bits(np.flatnonzero(jobs.once))

    def with_ancestors(wanted: int, held: int) -> int:
        found = 0
        while wanted:
            job = wanted.bit_length() - 1
            found |= 1 << job
            wanted = (wanted | inputs[job]) & ~found & ~held
        return found

    @cache
    def of_use(spent: int) -> int:
        """The jobs that may yet run, and their inputs."""
        useful = with_ancestors(sinks & ~spent, spent)
        for job in _members(useful):
            useful |= inputs[job]
        return useful

    def moves(held: int, spent: int) -> Iterator[tuple[int, _State]]:
        """A result is dropped only when some job lacks room."""
        free, lacks_room = limit - sum(output[job] for job in _members(held)), False
        for job in _members(of_use(spent) & ~held & ~spent):
            if inputs[job] & ~held == 0:
                lacks_room |= (is_large := output[job] + working[job] > free)
                if not is_large:
                    after = spent | (1 << job & single)
                    yield job, ((held | 1 << job) & of_use(after), after)
        for job in _members(held if lacks_room else 0):
            yield NONE, (held ^ 1 << job, spent)

    turn = count(0, -1)  # of equals, the newest first
    queue = [(0.0, 0, 0.0, (0, 0))]
    reached: dict[_State, tuple[float, int, _State]] = {(0, 0): (0.0, NONE, (0, 0))}
    while queue:
        run.check()
        at_least, _, time, state = heapq.heappop(queue)
        if sinks & ~state[1] == 0:
            path = []
            while state != (0, 0):
                _, job, state = reached[state]
                path += [job] * (job != NONE)
            return Proof(time, without_needless(jobs, np.array(path[::-1], np.int32)))
        if len(reached) > most_states:
            return Proof(at_least)
        for job, (held, spent) in moves(*state) if time == reached[state][0] else ():
            then = time + (0.0 if job == NONE else duration[job])
            if then < reached.get((held, spent), (math.inf,))[0]:
                reached[held, spent], to_run = (
                    (then, job, state),
                    with_ancestors(sinks & ~spent, held),
                )
                total = then + sum(duration[each] for each in _members(to_run))
                if total < known and to_run & spent == 0:
                    heapq.heappush(queue, (total, next(turn), then, (held, spent)))
    return Proof(known)
