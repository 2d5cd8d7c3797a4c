"""What the tasks of several workers take turns with: a host's resources, or a lock.

A `distributed.Semaphore` has one resource, and stays on the scheduler until it is closed. A pool is
there only while someone holds a part of it or waits for one. A part is held for as long as a
connection stays open, so a worker that dies frees it at once.
"""

import asyncio
import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

from dask.utils import SerializableLock
from distributed import Worker, get_worker
from distributed.comm import Comm, CommClosedError

from commsched._formats.dask import internals

_OPERATION = "commsched_reserve"


class Reservation(NamedTuple):
    pool: str
    supply: Sequence[float]  # by resource
    amounts: Sequence[float]

    @contextmanager
    def held(self) -> Iterator[None]:
        """On a worker. It waits until the amounts fit."""
        worker = get_worker()
        comm = internals.on_loop(worker, self._ask, worker)
        try:
            yield
        finally:
            internals.soon_on_loop(worker, comm.abort)

    async def _ask(self, worker: Worker) -> Comm:
        comm = await internals.call_scheduler(worker, _OPERATION, **self._asdict())
        await comm.read()
        return comm


class _Pool:
    """First come, first served."""

    def __init__(self) -> None:
        self._held: list[Sequence[float]] = []
        self._queue, self._freed = asyncio.Lock(), asyncio.Event()

    async def take(self, supply: Sequence[float], amounts: Sequence[float]) -> None:
        async with self._queue:
            while self._held and any(
                math.fsum(taken) > limit
                for limit, *taken in zip(supply, amounts, *self._held, strict=True)
            ):
                self._freed.clear()
                await self._freed.wait()
            self._held.append(amounts)

    def free(self, amounts: Sequence[float]) -> None:
        self._held.remove(amounts)
        self._freed.set()


# On the scheduler, by event loop and name: several schedulers may live in one process.
IN_USE: WeakValueDictionary[tuple[Any, str], _Pool] = WeakValueDictionary()


def serve_reservations(dask_scheduler: Any) -> None:
    """For `Client.run_on_scheduler`."""
    internals.add_handler(dask_scheduler, _OPERATION, _hold)


async def _hold(comm: Comm, pool: str, supply: Sequence[float], amounts: Sequence[float]) -> None:
    shared = IN_USE.setdefault((asyncio.get_running_loop(), pool), _Pool())
    await shared.take(supply, amounts)
    try:
        with suppress(CommClosedError):
            await comm.write("held")
            await comm.read()
    finally:
        shared.free(amounts)


class ClusterLock:
    """Takes `local` too, and so still excludes whoever uses that as it is."""

    def __init__(self, local: SerializableLock) -> None:
        self._local = local

    def acquire(self) -> None:
        name = repr(internals.lock_token(self._local))
        with ExitStack() as held:
            held.enter_context(self._local)
            held.enter_context(Reservation(name, [1], [1]).held())
            self._held = held.pop_all()

    def release(self) -> None:
        self._held.close()
