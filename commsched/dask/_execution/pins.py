"""Tasks that are pinned after a hand-over. Dask would wait for ever for a worker that has gone."""

import asyncio
from collections.abc import Awaitable, Sequence
from contextlib import suppress
from typing import Any

from distributed import Client, Future

from commsched._errors import CommschedError
from commsched._formats.dask import internals
from commsched.dask._jobs import Job
from commsched.dask._workers import WorkerInfo

_SECONDS_BETWEEN_LOOKS = 0.5


class Pins:
    def __init__(self, client: Client) -> None:
        self._client, self._scheduler = client, internals.scheduler_of(client)
        self._preferred: dict[Any, str] = {}
        self._required: dict[Any, tuple[Job, Sequence[WorkerInfo]]] = {}

    def require(self, job: Job, workers: Sequence[WorkerInfo]) -> dict[str, Any]:
        """The annotations for a job that may run nowhere else."""
        self._required[job.key] = job, workers
        return {"workers": self._addresses(job.key), "allow_other_workers": False}

    def _addresses(self, key: Any) -> list[str]:
        return [worker.address for worker in self._required[key][1]]

    def apply_to_results(self) -> None:
        """Dask ignores the annotations of a key that it holds, but computes it again if lost."""
        if self._required:
            addresses = {key: self._addresses(key) for key in self._required}
            self._client.run_on_scheduler(internals.pin_known_tasks, addresses)

    def prefer(self, key: Any, address: str) -> dict[str, Any]:
        """The annotations for a task that may also run elsewhere, unless it is required not to."""
        if key in self._required:
            return {}
        self._preferred[key] = address
        return {"workers": [address], "allow_other_workers": True}

    def gather(self, futures: list[Future]) -> list[Any]:
        """Raises if a job has yet to run, and all the workers that may run it have gone."""
        if not (self._preferred or self._required):
            return self._client.gather(futures)
        return self._client.sync(self._watch, self._client.gather(futures, asynchronous=True))

    async def _watch(self, results: Awaitable[list[Any]]) -> list[Any]:
        gathering = asyncio.ensure_future(results)
        # If a look raises, this ends once the futures are released. Its error must not be logged.
        gathering.add_done_callback(lambda _: gathering.cancelled() or gathering.exception())
        while not (await asyncio.wait([gathering], timeout=_SECONDS_BETWEEN_LOOKS))[0]:
            with suppress(OSError):  # the gathering will say what has become of the scheduler
                await self._look()
        return gathering.result()

    async def _look(self) -> None:
        present = await internals.threads_by_worker(self._scheduler)
        deserted = [
            key for key in self._required if present.keys().isdisjoint(self._addresses(key))
        ]
        for key in await internals.without_worker(self._scheduler, deserted):
            job, workers = self._required[key]
            names = " or ".join(sorted({repr(worker.name) for worker in workers}))
            raise CommschedError(f"job {job.name!r} must run on worker {names}, which has left")
        orphans = [key for key, address in self._preferred.items() if address not in present]
        if present and (stranded := await internals.without_worker(self._scheduler, orphans)):
            await self._client.run_on_scheduler(internals.place_again, stranded)
