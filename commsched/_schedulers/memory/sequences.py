"""One machine's runs in turn, and the memory that they hold. A job may be listed several times."""

from typing import NamedTuple

import numpy as np

from commsched._model.edges import parent_at, parent_edges
from commsched._runtime.arrays import Flags, Floats, Ints, frozen, ints
from commsched._runtime.jit import kernel

NONE = -1


class Jobs(NamedTuple):
    """A graph in topological order. Amounts of memory are int64, in a unit of their own."""

    parent_start: Ints
    parents: Ints
    child_start: Ints
    children: Ints
    duration: Floats
    output: Ints
    working: Ints
    once: Flags


def without_repeats(jobs: Jobs) -> Jobs:
    return jobs._replace(once=frozen(np.ones(len(jobs.once), bool)))


@kernel
def _find_last_readers(jobs: Jobs, sequence: Ints, reader: Ints, until: Ints) -> None:
    """`reader` starts as 0 for the sinks, which have to run though nothing reads them."""
    for at in range(len(sequence) - 1, -1, -1):
        job = sequence[at]
        until[at] = at if reader[job] == 0 else reader[job]
        reader[job] = NONE
        if until[at] != NONE:
            for edge in parent_edges(jobs, job):
                if reader[parent_at(jobs, edge)] == NONE:
                    reader[parent_at(jobs, edge)] = at


def last_readers(jobs: Jobs, sequence: Ints) -> Ints:
    """For each run, the place of the last that reads it, or its own; NONE for a needless repeat."""
    until = ints(len(sequence))
    reader = np.where(np.diff(jobs.child_start), NONE, 0).astype(np.int32)
    _find_last_readers(jobs, sequence, reader, until)
    return until


def without_needless(jobs: Jobs, sequence: Ints) -> Ints:
    return sequence[last_readers(jobs, sequence) != NONE]


def levels(jobs: Jobs, sequence: Ints) -> Ints:
    """The memory that is held during each run. None may be needless."""
    output = jobs.output[sequence]
    freed = np.zeros(len(sequence), np.int64)
    np.add.at(freed, last_readers(jobs, sequence), output)
    return np.cumsum(output - freed) + freed + jobs.working[sequence]


def peak_of(jobs: Jobs, sequence: Ints) -> int:
    return int(levels(jobs, sequence).max(initial=0))


def time_of(jobs: Jobs, sequence: Ints) -> float:
    return float(jobs.duration[sequence].sum())


def footprints(jobs: Jobs) -> Ints:
    """By job: the memory that it needs with its inputs, whatever the plan."""
    inputs = np.append(0, np.cumsum(jobs.output[jobs.parents]))  # a sum that wraps does no harm
    return np.diff(inputs[jobs.parent_start]) + jobs.output + jobs.working
