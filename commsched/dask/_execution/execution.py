"""One computation on the cluster: following its plan, and handing it over to `distributed`."""

import logging
import threading
import time
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import partial
from types import MappingProxyType
from typing import Any, Self

from distributed import Client, Future, rejoin, secede

from commsched._formats.dask import internals
from commsched._formats.dask.internals import Task, TaskRef
from commsched.dask._execution.pace import Pace
from commsched.dask._execution.pins import Pins
from commsched.dask._execution.scripts import add_runs
from commsched.dask._execution.stores import Stores
from commsched.dask._execution.submission import Submission
from commsched.dask._jobs import Computation
from commsched.dask._planning.cutting import WorkerRoute
from commsched.dask._reasons import HandOver, Reason
from commsched.dask._worker.messages import Inventory, Measure, Report, Script, end_key
from commsched.dask._worker.tasks import claim
from commsched.dask._workers import WorkerInfo

# The workers are asked for their progress after this share of the time so far, within bounds.
_PAUSE_OVER_ELAPSED = 0.1
_LEAST_PAUSE, _LONGEST_PAUSE = 0.05, 0.5
_PAUSE_PER_WORKER = 0.005  # each question takes the time of Dask's scheduler

logger = logging.getLogger("commsched.dask")


class Execution:
    """A context manager. On leaving it, all that is still running is cancelled and freed."""

    def __init__(
        self, client: Client, computation: Computation, options: Mapping[str, Any]
    ) -> None:
        self.measures: list[Mapping[str, Measure]] = []  # from each worker
        self._client, self._computation, self._options = client, computation, options
        self._stores, self._pins = Stores(client), Pins(client)
        self._job_of_slot: list[int] = []
        self._values: dict[int, Any] = {}  # the wanted results that have arrived, by job
        self._keepers: dict[str, Future] = {}
        self._futures: list[Future] = []
        # Made ahead of its task, so that a restart cancels it at any time from now on.
        self._end = internals.future_for(client, end_key(self._stores.token))

    def __enter__(self) -> Self:
        # Called from a task, this would wait for runs that are pinned to its own thread.
        self._inside_task = internals.is_in_pool()
        if self._inside_task:
            secede()
        return self

    def __exit__(self, *_: object) -> None:
        _release([self._end, *self._futures, *self._keepers.values()])
        self._stores.close()
        if self._inside_task:
            rejoin()

    def follow(
        self, route: WorkerRoute, scripts: dict[str, Script], pace: Pace | None, priority: float = 0
    ) -> dict[Any, Any]:
        """The wanted results by key. Empties `scripts`, which may be large. Raises `HandOver`."""
        computation = self._computation
        self._job_of_slot = route.cut.copies.job
        # Where memory is granted, a result for the client must not keep its room to the end.
        early = {slot for one in scripts.values() if one.queue for slot in one.results}
        self._stores.open(scripts)
        scripts.clear()
        submission = Submission(computation.left_to_dask, computation.annotations)
        keepers = add_runs(submission, route, computation.jobs, self._stores.token, priority)
        awaited = [self._end.key, *computation.borrowed_results.values()]
        self._raise_any_error()
        futures = submission.start(self._client, [*awaited, *keepers.values()], **self._options)
        self._futures = futures[: len(awaited)]
        self._keepers = dict(zip(keepers, futures[len(awaited) :], strict=True))
        self._watch(pace, early)
        self._collect()
        if not self._values.keys() >= set(computation.results.values()):
            raise HandOver(Reason.LOST_WORKER)
        borrowed = self._client.gather(self._futures[1:]) if len(awaited) > 1 else []
        return self._arrived() | dict(zip(computation.borrowed_results, borrowed, strict=True))

    def _arrived(self) -> dict[Any, Any]:
        results = self._computation.results.items()
        return {key: self._values[job] for key, job in results if job in self._values}

    def _watch(self, pace: Pace | None, early: set[int]) -> None:
        """Return when the last run has ended. The `early` slots are collected as they are made."""
        ended, began = threading.Event(), time.monotonic()
        self._end.add_done_callback(lambda _: ended.set())
        pause = least = max(_LEAST_PAUSE, _PAUSE_PER_WORKER * len(self._stores.addresses))
        while not ended.wait(pause):
            self._raise_any_error()
            reports = [Report(*answer) for answer in self._ask_all("report")]
            elapsed = time.monotonic() - began
            reason = next((report.stopped for report in reports if report.stopped), None)
            if reason is None and pace is not None:
                reason = pace.verdict(elapsed, reports, self._possible_threads())
            if reason is not None and not ended.is_set():
                raise HandOver(reason)
            pause = max(min(_PAUSE_OVER_ELAPSED * elapsed, _LONGEST_PAUSE), least)
            if any(slot in early for report in reports for slot in report.finished):
                self._collect()
                pause = 0.0
            elif len(early) > 1:
                pause = least
        self._raise_any_error()

    def _raise_any_error(self) -> None:
        for future in (self._end, *self._futures):
            if future.status in ("error", "cancelled"):
                future.result()

    def _raise_if_dropped(self) -> None:
        """The workers may tell of a restart before the client has heard of it."""
        scheduler = internals.scheduler_of(self._client)
        while self._keepers and not self._client.sync(
            internals.knows_task, scheduler, self._end.key
        ):
            self._raise_any_error()
            time.sleep(_LEAST_PAUSE)  # either that news or the runs are still on their way
        if self._end.cancelled():
            self._end.result()

    def _ask_all(self, action: str) -> Collection[Any]:
        answers = self._stores.ask(action)
        if len(answers) < len(self._stores.addresses):
            raise HandOver(Reason.LOST_WORKER)
        return answers.values()

    def _possible_threads(self) -> float:
        threads = self._stores.threads
        growth = max(internals.most_workers(self._client) / len(threads), 1)
        return growth * sum(threads.values())

    def _collect(self) -> None:
        answers = self._ask_all("collect")
        self.measures[:] = [measures for _, _, measures in answers]
        for slots, values, _ in answers:
            self._values.update(zip(map(self._job_of_slot.__getitem__, slots), values, strict=True))

    def hand_over(
        self, reason: Reason, allowed: Mapping[int, Sequence[WorkerInfo]] = MappingProxyType({})
    ) -> dict[Any, Any]:
        """Let `distributed` compute the wanted results, from what the plan has made so far.

        Dask gets the whole graph, so that it can make again whatever a worker loses later.
        A job in `allowed` runs only on the workers listed there.
        """
        computation = self._computation
        submission = Submission(computation.tasks, computation.annotations)
        for number, workers in allowed.items():
            job = computation.jobs[number]
            submission.add(computation.tasks[job.key], **self._pins.require(job, workers))
        self._raise_if_dropped()
        busy_workers = self._salvage(submission, reason) if self._stores.addresses else set()
        self._pins.apply_to_results()
        self._raise_if_dropped()
        arrived = self._arrived()
        keys = [key for key in computation.wanted if key not in arrived]
        wanted = submission.start(self._client, keys, **self._options)
        # Only now, or Dask would free the results that it has been given.
        _release([self._end, *self._futures])
        self._futures = wanted
        _release(self._keepers.pop(address) for address in self._keepers.keys() - busy_workers)
        return arrived | dict(zip(keys, self._pins.gather(wanted), strict=True))

    def _salvage(self, submission: Submission, reason: Reason) -> set[str]:
        """Stop the runs without repeating a job. Returns the workers that are still in one."""
        inventories = self._stores.freeze(reason)
        self.measures[:] = [inventory.measures for inventory in inventories.values()]
        jobs = self._computation.jobs

        def place_by_job(slots_of: Callable[[Inventory], Iterable[int]]) -> dict[int, Any]:
            places = ((at, slot) for at, one in inventories.items() for slot in slots_of(one))
            return {self._job_of_slot[slot]: (at, slot) for at, slot in places}

        held, running = place_by_job(lambda one: one.held), place_by_job(lambda one: one.running)
        gifts: dict[str, list[tuple[int, Any]]] = {address: [] for address in inventories}
        for job, (address, slot) in held.items():
            gifts[address].append((slot, jobs[job].key))
            self._futures.append(internals.future_for(self._client, jobs[job].key))
        self._stores.give_to_dask(gifts)
        for job in running.keys() - held.keys():
            (address, slot), key = running[job], jobs[job].key
            task = self._computation.tasks[key]
            names = list(task.dependencies)
            stand_in = partial(claim, self._stores.token, address, slot, task, names)
            pin = self._pins.prefer(key, address)
            submission.add(Task(key, stand_in, *map(TaskRef, names)), **pin)
        return {address for address, _ in running.values()}


def _release(futures: Iterable[Future]) -> None:
    for future in futures:
        future.release()


def announce(reason: Reason, level: int = logging.WARNING) -> None:
    logger.log(level, "commsched hands the work over to distributed: %s", reason)
