"""A lock of one process, widened to the whole cluster.

A `distributed.Lock` stays on the scheduler until it is closed, and no computation knows that it is
the last to use one. This lock is there only while someone holds it or waits for it. It is held for
as long as a connection stays open, so a worker that dies frees it at once.
"""

import asyncio
from contextlib import suppress
from typing import Any
from weakref import WeakValueDictionary

from dask.utils import SerializableLock
from distributed import Worker, get_worker
from distributed.comm import Comm, CommClosedError

from commsched._formats.dask import internals

_OPERATION = "commsched_lock"

# On the scheduler, by event loop and name: several schedulers may live in one process.
IN_USE: WeakValueDictionary[tuple[Any, str], asyncio.Lock] = WeakValueDictionary()


def serve_locks(dask_scheduler: Any) -> None:
    """For `Client.run_on_scheduler`."""
    internals.add_handler(dask_scheduler, _OPERATION, _hold)


async def _hold(comm: Comm, name: str) -> None:
    async with IN_USE.setdefault((asyncio.get_running_loop(), name), asyncio.Lock()):
        with suppress(CommClosedError):
            await comm.write("held")
            await comm.read()


class ClusterLock:
    """Takes `local` too, and so still excludes whoever uses that as it is."""

    def __init__(self, local: SerializableLock) -> None:
        self._local = local

    def acquire(self) -> None:
        self._local.acquire()
        try:
            self._comm = internals.on_loop(get_worker(), self._ask, get_worker())
        except BaseException:
            self._local.release()
            raise

    async def _ask(self, worker: Worker) -> Comm:
        name = repr(internals.lock_token(self._local))
        comm = await internals.call_scheduler(worker, _OPERATION, name=name)
        await comm.read()
        return comm

    def release(self) -> None:
        try:
            internals.soon_on_loop(get_worker(), self._comm.abort)
        finally:
            self._local.release()
