"""A set of (job, machine) pairs, in space that does not grow with jobs x machines.

Up to 64 machines, a job's word is a bit mask. With more, it names the job's first machine, and
further pairs go in a hash table.
"""

from typing import NamedTuple

import numpy as np

from commsched._machines.problem import Problem
from commsched._runtime.arrays import Ints
from commsched._runtime.bits import bit
from commsched._runtime.chance import scramble
from commsched._runtime.indexing import unsigned
from commsched._runtime.jit import inlined

_HAS_MORE = 1 << 32


class CopySet(NamedTuple):
    word: Ints  # int64
    table: Ints  # int64; empty when words are bit masks


def new_copy_set(problem: Problem, rows: int) -> CopySet:
    """Room for `rows` pairs that cover all jobs."""
    n_jobs = len(problem.duration)
    slots = 0 if problem.machines <= 64 else 2 << (rows - n_jobs).bit_length()
    return CopySet(np.zeros(n_jobs, np.int64), np.zeros(slots, np.int64))


@inlined
def _slot(table: Ints, pair: int) -> int:
    mask = len(table) - 1
    slot = np.int64(scramble(np.uint64(pair))) & mask
    while table[slot] != 0 and table[slot] != pair:
        slot = (slot + 1) & mask
    return slot  # type: ignore[return-value]


@inlined
def holds(pairs: CopySet, job: int, machine: int) -> bool:
    word = pairs.word[unsigned(job)]
    if len(pairs.table) == 0:
        return (word >> machine) & 1 != 0
    if word & (_HAS_MORE - 1) == machine + 1:
        return True
    pair = job * _HAS_MORE + machine + 1
    return word >= _HAS_MORE and pairs.table[_slot(pairs.table, pair)] == pair


@inlined
def add(pairs: CopySet, job: int, machine: int) -> None:
    word = pairs.word[unsigned(job)]
    if len(pairs.table) == 0:
        pairs.word[unsigned(job)] = word | bit(machine)
    elif word == 0:
        pairs.word[unsigned(job)] = machine + 1
    elif word & (_HAS_MORE - 1) != machine + 1:
        pairs.word[unsigned(job)] = word | _HAS_MORE
        pair = job * _HAS_MORE + machine + 1
        pairs.table[_slot(pairs.table, pair)] = pair
