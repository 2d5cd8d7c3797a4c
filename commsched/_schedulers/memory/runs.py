"""A sequence under change: runs are added and removed on trial, and then kept or taken back.

Each run has a key that rises along the sequence. A trial adds its runs in one gap, with keys
between those of its neighbours, so nothing has to shift until it is kept.
"""

from typing import NamedTuple

import numpy as np

from commsched._model.edges import child_at, child_edges, parent_at, parent_edges
from commsched._runtime.arrays import Flags, Ints, ints
from commsched._runtime.indexing import between, unsigned
from commsched._runtime.jit import called, inlined
from commsched._schedulers.memory.sequences import NONE, Jobs

GAP = 128  # the run at place p has the key GAP * p + GAP - 1
_GONE = 2**60  # takes a removed run's level below any threshold

_COUNTS = np.dtype(
    [(name, np.int64) for name in ("size", "spare", "gap", "added", "touched", "steps", "effort")],
    align=True,
)


class Runs(NamedTuple):
    """Run j, for each job j, only heads the list of that job's runs, from the last to the first."""

    job: Ints  # by run
    key: Ints
    older: Ints  # the job's run before
    until: Ints  # its last reader, or itself; NONE if the run is not in the sequence
    order: Ints  # by place: the run
    level: Ints  # by place: the memory that is held
    spare: Ints  # runs not in use. A trial takes them from the end.
    added_level: Ints
    is_touched: Flags  # by run
    touched: Ints  # [entry, (run, its `older`, its `until`)], as before the trial
    steps: Ints  # [entry, (key, change)]: from that key on, the trial changes the level
    moved: Ints  # [place, (run, level)]: scratch
    tally: Ints  # one record


def new_runs(jobs: Jobs, sequence: Ints, until: Ints, level: Ints) -> Runs:
    n_jobs, size = len(jobs.output), len(sequence)
    room = 2 * size + 2 * GAP
    total, run = n_jobs + room, n_jobs + np.arange(size)
    runs = Runs(
        ints(total),
        np.full(total, 2**31 - 1, np.int32),
        np.full(total, NONE, np.int32),
        np.full(total, NONE, np.int32),
        ints(room),
        np.zeros(room, np.int64),
        np.arange(total - 1, n_jobs - 1, -1, dtype=np.int32),
        np.zeros(GAP, np.int64),
        np.zeros(total, bool),
        np.zeros((total, 3), np.int32),
        np.zeros((3 * total, 2), np.int64),
        np.zeros((room, 2), np.int64),
        np.zeros(1, _COUNTS),
    )
    runs.job[run], runs.key[run] = sequence, GAP * np.arange(size) + GAP - 1
    runs.until[run], runs.order[:size], runs.level[:size] = n_jobs + until, run, level
    runs.job[:n_jobs] = np.arange(n_jobs)
    listed = np.append(run, np.arange(n_jobs))
    listed = listed[np.argsort(runs.job[listed], kind="stable")]
    runs.older[listed[1:]] = np.where(listed[:-1] < n_jobs, NONE, listed[:-1])
    runs.tally["size"], runs.tally["spare"] = size, room - size
    return runs


@inlined
def place_of(runs: Runs, run: int) -> int:
    return unsigned(runs.key[unsigned(run)]) // GAP


@inlined
def run_from(runs: Runs, job: int, key: int) -> int:
    """The job's first run from a key on, or else its head."""
    run = unsigned(job)
    while runs.older[run] != NONE and runs.key[unsigned(runs.older[run])] >= key:
        run = unsigned(runs.older[run])
    return run


@inlined
def run_before(runs: Runs, job: int, key: int) -> int:
    return runs.older[run_from(runs, job, key)]


@inlined
def _set(runs: Runs, run: int, older: int, until: int) -> None:
    run = unsigned(run)
    if not runs.is_touched[run]:
        at = unsigned(runs.tally[0].touched)
        runs.is_touched[run], runs.tally[0].touched = True, at + 1
        runs.touched[at, 0], runs.touched[at, 1] = run, runs.older[run]
        runs.touched[at, 2] = runs.until[run]
    runs.older[run], runs.until[run] = older, until


@inlined
def _end_before(jobs: Jobs, runs: Runs, run: int, key: int) -> None:
    """Hold a result only until its last reader before a key."""
    last = unsigned(run)
    for edge in child_edges(jobs, runs.job[last]):
        reader = run_before(runs, child_at(jobs, edge), key)
        if reader != NONE and runs.key[unsigned(reader)] > runs.key[last]:
            last = unsigned(reader)
        runs.tally[0].effort += 4
    _set(runs, run, runs.older[run], last)


@inlined
def added_run(runs: Runs, number: int) -> int:
    return unsigned(runs.spare[unsigned(runs.tally[0].spare - 1 - number)])


@inlined
def add(jobs: Jobs, runs: Runs, job: int) -> None:
    """Add a run at the end of the trial's gap. Each of its parents must have run by then."""
    count = runs.tally[0]
    run, key = added_run(runs, count.added), GAP * count.gap + count.added
    count.added += 1
    runs.job[run], runs.key[run] = job, key
    newer = run_from(runs, job, key)
    older = runs.older[newer]
    _set(runs, newer, run, runs.until[newer])
    _set(runs, run, older, run)
    if older != NONE and runs.key[runs.until[older]] > key:
        runs.until[run] = runs.until[older]
        _end_before(jobs, runs, older, key)
    for edge in parent_edges(jobs, job):
        source = unsigned(run_before(runs, parent_at(jobs, edge), key))
        if runs.key[unsigned(runs.until[source])] < key:
            _set(runs, source, runs.older[source], run)
        count.effort += 8


@called
def remove(jobs: Jobs, runs: Runs, run: int) -> None:
    """Remove a run, if the job's other runs can serve all its readers."""
    job, key, older, until = runs.job[run], runs.key[run], runs.older[run], runs.until[run]
    if until == NONE or (older == NONE and (until != run or runs.older[job] == run)):
        return
    newer = run_from(runs, job, key + 1)
    _set(runs, newer, older, runs.until[newer])
    _set(runs, run, NONE, NONE)
    if until != run:
        _set(runs, older, runs.older[older], until)
    for edge in parent_edges(jobs, job):
        source = run_before(runs, parent_at(jobs, edge), key)
        if source != NONE and runs.until[unsigned(source)] == run:
            _end_before(jobs, runs, source, key)
        runs.tally[0].effort += 8


@inlined
def remove_unread(jobs: Jobs, runs: Runs) -> None:
    """Remove the repeats that the trial has left without a reader, and then theirs."""
    is_settled = False
    while not is_settled:
        is_settled, at = True, 0
        while at < runs.tally[0].touched:
            run, at = unsigned(runs.touched[at, 0]), at + 1
            if runs.until[run] == run:
                remove(jobs, runs, run)
                is_settled &= runs.until[run] == run


@inlined
def _step(runs: Runs, key: int, change: int) -> None:
    at = unsigned(runs.tally[0].steps)
    runs.tally[0].steps = at + 1
    while at > 0 and runs.steps[at - 1, 0] > key:
        runs.steps[at, 0], runs.steps[at, 1] = runs.steps[at - 1, 0], runs.steps[at - 1, 1]
        at = unsigned(at - 1)
        runs.tally[0].effort += 2
    runs.steps[at, 0], runs.steps[at, 1] = key, change


@inlined
def list_steps(jobs: Jobs, runs: Runs) -> None:
    """Work out how the trial changes the levels."""
    for at in between(0, runs.tally[0].touched):
        run, before = unsigned(runs.touched[at, 0]), runs.touched[at, 2]
        job, key, after = unsigned(runs.job[run]), runs.key[run], runs.until[run]
        if before == after:
            continue
        output, working = jobs.output[job], jobs.working[job] if before == NONE else -_GONE
        if before != NONE:
            _step(runs, runs.key[before] + 1, output)
        if after != NONE:
            _step(runs, runs.key[after] + 1, -output)
        if before == NONE or after == NONE:
            _step(runs, key, working + (output if before == NONE else -output))
            if working:
                _step(runs, key + 1, -working)
    _find_added_levels(jobs, runs)


@inlined
def _find_added_levels(jobs: Jobs, runs: Runs) -> None:
    count, level, at = runs.tally[0], 0, 0
    if count.added and count.gap < count.size:
        job = runs.job[runs.order[count.gap]]
        level = runs.level[count.gap] - jobs.output[job] - jobs.working[job]
    for number in range(count.added):
        while at < count.steps and runs.steps[at, 0] <= GAP * count.gap + number:
            level, at = level + runs.steps[at, 1], at + 1
        runs.added_level[number] = 0 if runs.until[added_run(runs, number)] == NONE else level


@inlined
def _places(runs: Runs, step: int) -> range:
    return between(runs.steps[step, 0] // GAP, runs.steps[step + 1, 0] // GAP)


@inlined
def change_above(runs: Runs, high: int, low: int) -> tuple[int, int]:
    """What the trial adds to the sum of all levels' excess, over each of two thresholds."""
    over_high = over_low = change = 0
    for step in range(runs.tally[0].steps - 1):
        change += runs.steps[step, 1]
        if change:
            for place in _places(runs, step):
                level = runs.level[place]
                over_high += max(level + change, high) - max(level, high)
                over_low += max(level + change, low) - max(level, low)
            runs.tally[0].effort += 8 + (runs.steps[step + 1, 0] - runs.steps[step, 0]) // GAP
    for number in range(runs.tally[0].added):
        over_high += max(runs.added_level[number] - high, 0)
        over_low += max(runs.added_level[number] - low, 0)
    return over_high, over_low


@inlined
def _shift(runs: Runs, first: int, last: int) -> None:
    """Close up the places from first to last, with the added runs among them."""
    count, size = runs.tally[0], 0
    for place in between(first, last + 1):
        for number in range(count.added if place == count.gap else 0):
            if runs.until[added_run(runs, number)] != NONE:
                runs.moved[size, 0] = added_run(runs, number)
                runs.moved[size, 1], size = runs.added_level[number], unsigned(size + 1)
        if place < last and runs.level[place] >= 0:
            runs.moved[size, 0], runs.moved[size, 1] = runs.order[place], runs.level[place]
            size = unsigned(size + 1)
    for at in between(0, size):
        run, place = unsigned(runs.moved[at, 0]), unsigned(first + at)
        runs.order[place], runs.level[place] = run, runs.moved[at, 1]
        runs.key[run] = GAP * place + GAP - 1
    count.effort += 4 * size


@inlined
def keep_trial(jobs: Jobs, runs: Runs) -> None:
    count, change = runs.tally[0], 0
    for step in range(count.steps - 1):
        change += runs.steps[step, 1]
        if change:
            for place in _places(runs, step):
                runs.level[place] += change
    first, last, growth = count.size, 0, count.added
    if count.added:
        first = last = count.gap
    for at in range(count.touched):
        run = runs.touched[at, 0]
        if run >= len(jobs.output) and runs.until[run] == NONE:
            place, growth = place_of(runs, run), growth - 1
            first, last = min(first, place), max(last, min(place + 1, count.size))
    _shift(runs, first, count.size if growth else last)
    count.size, count.spare = count.size + growth, count.spare - count.added
    for at in range(count.touched):
        run = runs.touched[at, 0]
        runs.is_touched[run] = False
        if run >= len(jobs.output) and runs.until[run] == NONE:
            runs.spare[count.spare] = run
            count.spare += 1
    count.added = count.touched = count.steps = 0


@inlined
def undo_trial(runs: Runs) -> None:
    count = runs.tally[0]
    for at in between(0, count.touched):
        run = unsigned(runs.touched[at, 0])
        runs.older[run], runs.until[run] = runs.touched[at, 1], runs.touched[at, 2]
        runs.is_touched[run] = False
    count.added = count.touched = count.steps = 0
