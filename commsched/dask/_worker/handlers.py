"""A worker's answers to the client and to other workers. All of this runs on its event loop."""

import asyncio
import inspect
import pickle
from collections.abc import Callable, Sequence
from typing import Any

from distributed import Reschedule, Worker
from distributed.protocol import to_serialize

from commsched._formats.dask import internals
from commsched._runtime.collector import collector_paused
from commsched.dask._reasons import Reason
from commsched.dask._worker.messages import OPERATION
from commsched.dask._worker.ordered import OrderedStore
from commsched.dask._worker.shutdown import GracefulShutdown
from commsched.dask._worker.store import STORES, Store


async def listen(dask_worker: Worker) -> None:
    """For `Client.run`: make a worker take our messages."""

    async def answer(token: str, action: str, details: dict[str, Any]) -> Any:
        """None if the store is gone."""
        if action == "open":
            return _open(dask_worker, token, **details)
        if (store := STORES.get((dask_worker.address, token))) is None:
            return None
        reply = _ACTIONS[action](store, **details)
        return await reply if inspect.iscoroutine(reply) else reply

    if internals.add_handler(dask_worker, OPERATION, answer):
        await internals.add_plugin(dask_worker, GracefulShutdown(), OPERATION)


def _open(worker: Worker, token: str, script: memoryview) -> bool:
    with collector_paused():
        loaded = pickle.loads(script)
        kind = Store if loaded.queue is None else OrderedStore
        STORES[worker.address, token] = kind(worker, token, loaded)
    return True


def _report(store: Store) -> Any:
    store.release(store.collected)
    store.collected = []
    if internals.is_leaving(store.worker):
        store.stop(Reason.LOST_WORKER)
    elif internals.is_paused(store.worker):
        store.stop(Reason.MEMORY)
    return store.report()


def _deliver(store: Store, slots: Sequence[int], values: Sequence[Any]) -> bool:
    return store.receive(dict(zip(slots, values, strict=True)))


def _collect(store: Store) -> Any:
    """The results for the client that are new. Its next call for a report says that it has them."""
    slots = store.collected = [slot for slot in store.results if slot in store.values]
    store.results.difference_update(slots)
    return slots, store.to_send(slots), store.measures()


def _freeze(store: Store, reason: str) -> Any:
    return store.freeze(Reason(reason))


async def _adopt(store: Store, keys: Sequence[tuple[int, Any]], client: str) -> bool:
    """Make Dask the owner of results, under the keys of their tasks, and drop all others."""
    if store.adoption is None:  # the client asks again if a retirement cuts its connection
        values = {key: store.values[slot] for slot, key in keys}
        store.values, store.runs = {}, {}
        store.adoption = asyncio.create_task(internals.give_to_dask(store.worker, values, client))
    await store.adoption
    return True


async def _outcome(store: Store, slot: int) -> dict[str, Any] | None:
    """The result or error of a job that was running at the freeze. None if it has to run again."""
    if (outcome := store.outcomes.get(slot)) is None:
        return None
    ended, loop = asyncio.Event(), asyncio.get_running_loop()
    outcome.add_done_callback(lambda _: loop.call_soon_threadsafe(ended.set))
    await ended.wait()
    store.outcomes.pop(slot, None)
    if (error := outcome.exception()) is None:
        return {"results": to_serialize([outcome.result()])}
    return None if isinstance(error, Reschedule) else dict(internals.error_message(error))


_ACTIONS: dict[str, Callable[..., Any]] = {
    "report": _report,
    "deliver": _deliver,
    "request": OrderedStore.request,
    "turn": OrderedStore.give_turn,
    "collect": _collect,
    "freeze": _freeze,
    "adopt": _adopt,
    "outcome": _outcome,
    "close": Store.close,
}
