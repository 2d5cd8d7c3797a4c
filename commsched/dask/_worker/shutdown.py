"""A worker that closes in good order stays until its results have been handed on."""

import asyncio
from contextlib import suppress

from distributed import Worker, WorkerPlugin

from commsched._formats.dask import internals
from commsched.dask._worker.messages import end_key
from commsched.dask._worker.store import STORES, Store

_MOST_SECONDS = 30  # for a client that does not act
_SECONDS_BETWEEN_LOOKS = 0.05


class GracefulShutdown(WorkerPlugin):
    """Dask moves only the results that it knows of. The client has to hand the plan over first."""

    async def teardown(self, worker: Worker) -> None:
        stores = [store for store in list(STORES.values()) if store.worker is worker]
        await asyncio.gather(*map(_close_when_unwanted, stores))


async def _close_when_unwanted(store: Store) -> None:
    scheduler, end = internals.scheduler_of(store.worker), end_key(store.token)
    with suppress(OSError):  # the time is up, or the scheduler has gone
        async with asyncio.timeout(_MOST_SECONDS):
            while not store.closed.is_set() and await internals.knows_task(scheduler, end):
                await asyncio.sleep(_SECONDS_BETWEEN_LOOKS)
    store.close()
