"""Tasks that are pinned after a hand-over. Dask would wait for ever for a worker that has gone."""

import asyncio
from collections.abc import Awaitable
from contextlib import suppress
from typing import Any

from distributed import Client, Future

from commsched._formats.dask import internals

_SECONDS_BETWEEN_LOOKS = 0.5


class Pins:
    def __init__(self, client: Client) -> None:
        self._client, self._scheduler = client, internals.scheduler_of(client)
        self._preferred: dict[Any, str] = {}

    def prefer(self, key: Any, address: str) -> dict[str, Any]:
        """The annotations for a task that may also run elsewhere."""
        self._preferred[key] = address
        return {"workers": [address], "allow_other_workers": True}

    def gather(self, futures: list[Future]) -> list[Any]:
        if not self._preferred:
            return self._client.gather(futures)
        return self._client.sync(self._watch, self._client.gather(futures, asynchronous=True))

    async def _watch(self, results: Awaitable[list[Any]]) -> list[Any]:
        gathering = asyncio.ensure_future(results)
        try:
            while not (await asyncio.wait([gathering], timeout=_SECONDS_BETWEEN_LOOKS))[0]:
                with suppress(OSError):  # the gathering will say what has become of the scheduler
                    await self._look()
            return gathering.result()
        finally:
            gathering.cancel()

    async def _look(self) -> None:
        present = await internals.threads_by_worker(self._scheduler)
        orphans = [key for key, address in self._preferred.items() if address not in present]
        if present and (stranded := await internals.without_worker(self._scheduler, orphans)):
            await self._client.run_on_scheduler(internals.place_again, stranded)
