"""How much data a plan may hold. Dask can spill, place and free it one result at a time."""

from collections.abc import Mapping, Sequence
from typing import Any

from commsched.dask._jobs import Job
from commsched.dask._planning.cutting import RunCut

# A plan saves a millisecond or two for each task, and that is worth only so much memory.
_BYTES_FOR_NOTHING = 32_000_000
_BYTES_PER_JOB = 60_000
# Dask loads all the inputs of a run before it starts, and holds them until it ends.
_BORROWED_BYTES_PER_RUN = 32_000_000
_UNKNOWN_BYTES = _BORROWED_BYTES_PER_RUN // 4


def affordable_bytes(n_jobs: int) -> int:
    return _BYTES_FOR_NOTHING + _BYTES_PER_JOB * n_jobs


def with_few_borrowed(cut: RunCut, jobs: Sequence[Job], sizes: Mapping[Any, int]) -> RunCut:
    """The same rows in the same order, with a new run wherever one would borrow too much."""
    runs: list[list[int]] = []
    for run in cut.runs:
        runs.append([])
        held: set[Any] = set()
        held_bytes = 0
        for row in run:
            if borrowed := jobs[cut.copies.job[row]].borrowed:
                keys = {key for _, key in borrowed}
                if held_bytes >= _BORROWED_BYTES_PER_RUN and not keys <= held:
                    runs.append([])
                    held, held_bytes = set(), 0
                held_bytes += sum(sizes.get(key, _UNKNOWN_BYTES) for key in keys - held)
                held |= keys
            runs[-1].append(row)
    return cut._replace(runs=runs)
