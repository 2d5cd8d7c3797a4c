"""The results that a worker holds for one computation. Its threads and its event loop share them.

A store goes through up to three changes. Once *stopped*, it starts no job. Once *frozen*, it
neither gains nor loses a result, so that Dask can take them over. Once *closed*, it holds nothing.
"""

import threading
import time
from collections.abc import Awaitable, Callable, Generator, Iterable, Mapping
from concurrent.futures import Future
from typing import Any

from distributed import Worker
from distributed.protocol import to_serialize

from commsched._formats.dask import internals
from commsched.dask._reasons import Reason
from commsched.dask._worker.memory import MemoryGuard
from commsched.dask._worker.messages import Inventory, Measure, Report, Script, Step

SECONDS_BETWEEN_CHECKS = 0.1  # for cancellation, while an input is on its way

# By worker's address and computation's token: several workers may live in one process.
STORES: dict[tuple[str, str], "Store"] = {}


class Store:
    def __init__(self, worker: Worker, token: str, script: Script) -> None:
        self.worker, self.token = worker, token
        self.runs, self.results = script.runs, set(script.results)
        self.collected: list[int] = []  # results that are on their way to the client
        self.shared_parts: dict[bytes, Any] = {}
        self.values: dict[int, Any] = {}
        self.outcomes: dict[int, Future[Any]] = {}  # of jobs that failed or outlasted the freeze
        self.adoption: Awaitable[None] | None = None  # of the results, by Dask
        self.stopped: Reason | None = None
        self.closed = threading.Event()
        self._frozen = False
        self._changed = threading.Condition()
        self._uses = dict(script.uses)  # a Counter is slower
        self._sizes: dict[int, int] = {}
        self._held_bytes = 0
        self._guard = MemoryGuard(worker, script.most_bytes)
        self._began: dict[int, float] = {}  # the running jobs
        self._unreported: list[int] = []
        self._measures: dict[str, tuple[int, float, float, float]] = {}

    def steps(self, number: int, cancelled: Callable[[], bool]) -> Generator[Step]:
        """Those of a run. One that Dask starts a second time has none."""
        steps = self.runs.pop(number, [])[::-1]
        while steps:
            yield steps.pop()

    def begin(self, step: Step, cancelled: Callable[[], bool]) -> list[Any] | None:
        """The job's inputs, once they have arrived. None if it is not to run."""
        with self._changed:
            while not (self.stopped or cancelled()):
                try:
                    inputs = [self.values[slot] for slot in step.input_slots]
                except KeyError:
                    self._changed.wait(SECONDS_BETWEEN_CHECKS)
                else:
                    self._began[step.slot] = time.perf_counter()
                    return inputs
        return None

    def finish(self, step: Step, value: Any, seconds: float) -> int:
        """Keep a job's result, free what it was the last to use, and return its size."""
        size = internals.safe_sizeof(value)
        with self._changed:
            del self._began[step.slot]
            if self._frozen:
                self.outcomes[step.slot].set_result(value)
                return size
            self._unreported.append(step.slot)
            calls, took, sizes, most = self._measures.get(step.kind, (0, 0.0, 0.0, 0.0))
            self._measures[step.kind] = calls + 1, took + seconds, sizes + size, max(most, seconds)
            self._release(step.input_slots)
            if step.slot in self.results:
                self._guard.allow(size)  # any scheduler has to hold what the client wants
            if step.slot in self._uses:
                self._hold(step.slot, value, size)
        return size

    def fail(self, step: Step, error: BaseException) -> None:
        """The job goes on counting as running, so that a hand-over does not run it again."""
        with self._changed:
            self.outcomes.setdefault(step.slot, Future()).set_exception(error)

    def receive(self, values: Mapping[int, Any]) -> bool:
        """Whether the results were taken. If not, the sender keeps them."""
        with self._changed:
            if self._frozen:
                return False
            for slot, value in values.items():
                self._hold(slot, value, internals.safe_sizeof(value))
            self._changed.notify_all()
            return True

    def to_send(self, slots: Iterable[int]) -> Any:
        """A list, since Dask serializes the items of the outermost container one by one."""
        return to_serialize([self.values[slot] for slot in slots])

    def release(self, slots: Iterable[int]) -> None:
        with self._changed:
            if not self._frozen:
                self._release(slots)

    def _hold(self, slot: int, value: Any, size: int) -> None:
        self.values[slot], self._sizes[slot] = value, size
        self._held_bytes += size
        if objection := self._guard.objection(self._held_bytes):
            self.stop(objection)

    def _release(self, slots: Iterable[int]) -> None:
        uses = self._uses
        for slot in slots:
            uses[slot] -= 1
            if not uses[slot]:
                self._drop(slot)

    def _drop(self, slot: int) -> None:
        del self.values[slot]
        self._held_bytes -= self._sizes.pop(slot)

    def measures(self) -> dict[str, Measure]:
        with self._changed:
            return {kind: Measure(*totals) for kind, totals in self._measures.items()}

    def report(self) -> Report:
        with self._changed:
            finished, self._unreported = self._unreported, []
            now = time.perf_counter()
            seconds = sum(now - began for began in self._began.values())
            seconds += sum(totals[1] for totals in self._measures.values())
            stopped = self.stopped and self.stopped.value
            busy = max(internals.busy_threads(self.worker), len(self._began))
            return Report(stopped, finished, list(self._began), seconds, busy, {})

    def stop(self, reason: Reason) -> None:
        with self._changed:
            self.stopped = self.stopped or reason
            self._changed.notify_all()

    def freeze(self, reason: Reason) -> Inventory:
        with self._changed:
            self.stop(reason)
            self._frozen = True
            for slot in self._began:
                self.outcomes.setdefault(slot, Future())
            return Inventory(list(self.values), list(self._began), self.measures())

    def close(self) -> None:
        self.freeze(Reason.LOST_WORKER)  # the reason, should anyone still ask for this store
        STORES.pop((self.worker.address, self.token), None)
        self.values, self.runs, self.shared_parts = {}, {}, {}
        self.closed.set()
