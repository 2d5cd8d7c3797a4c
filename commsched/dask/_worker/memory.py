"""When a worker must stop following a plan, because Dask cannot spill what the plan holds."""

import math
import sys
import tempfile
import time
from typing import NamedTuple

from distributed import Worker

from commsched._formats.dask import internals
from commsched.dask._reasons import Reason

# Shares of the worker's memory limit.
_CEILING = 0.6  # by default Dask spills from here on, pauses at 0.8 and kills at 0.95
_LEAST_ROOM = 0.05  # for a worker that was near its limit already
_SECONDS_BETWEEN_LOOKS = 0.005
# A trial stays in the page cache, and has none of the pauses of real spilling.
_TRIAL_BYTES, _SPILL_OVER_TRIAL, _MOST_SPILL_BYTES_PER_SECOND = 8_000_000, 2, 2e8


class Headroom(NamedTuple):
    bytes: float  # by which the process may grow
    spill_seconds_per_byte: float  # to write a result and read it back


def headroom(dask_worker: Worker) -> Headroom:
    """For `Client.run`."""
    limit = internals.memory_limit(dask_worker) or math.inf
    spare = max(_CEILING * limit - internals.process_bytes(dask_worker), 0)
    began = time.perf_counter()
    with tempfile.TemporaryFile(dir=dask_worker.local_directory) as file:
        file.write(bytes(_TRIAL_BYTES))
        file.seek(0)
        file.read()
    seconds = _SPILL_OVER_TRIAL * (time.perf_counter() - began)
    return Headroom(spare, max(seconds / _TRIAL_BYTES, 1 / _MOST_SPILL_BYTES_PER_SECOND))


class MemoryGuard:
    def __init__(self, worker: Worker, most_bytes: float) -> None:
        self._worker, self._most_bytes = worker, most_bytes
        limit = internals.memory_limit(worker) or math.inf
        self._baseline, self._n_modules = internals.process_bytes(worker), len(sys.modules)
        self._ceiling = max(_CEILING * limit, self._baseline + _LEAST_ROOM * limit)
        self._next_look = 0.0

    def allow(self, size: int) -> None:
        self._most_bytes += size

    def objection(self, held_bytes: int) -> Reason | None:
        """The process is measured too: a result may hold far more than it says, as a view does."""
        if held_bytes > self._most_bytes:
            return Reason.LARGE_RESULTS
        if (now := time.perf_counter()) < self._next_look:
            return None
        self._next_look = now + _SECONDS_BETWEEN_LOOKS
        process_bytes = internals.process_bytes(self._worker)
        if process_bytes > self._ceiling:
            return Reason.MEMORY
        if len(sys.modules) != self._n_modules:  # what imports take is not the plan's doing
            self._baseline, self._n_modules = process_bytes, len(sys.modules)
        return Reason.LARGE_RESULTS if process_bytes - self._baseline > self._most_bytes else None
