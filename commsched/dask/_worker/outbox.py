"""Sending results straight to the workers that need them, while the run goes on."""

import logging
from typing import Any

from commsched._formats.dask import internals
from commsched.dask._reasons import Reason
from commsched.dask._worker.calls import ask
from commsched.dask._worker.store import Store

# Small results wait for the end of their run, and go in one message. Large ones go at once.
_PARCEL_BYTES = 4_000_000

logger = logging.getLogger("commsched.dask")


class Outbox:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._slots: dict[str, list[int]] = {}  # by receiver
        self._bytes = 0

    def add(self, address: str, slot: int, size: int) -> None:
        self._slots.setdefault(address, []).append(slot)
        self._bytes += size
        if self._bytes >= _PARCEL_BYTES:
            self.send()

    def send(self) -> None:
        for address, slots in self._slots.items():
            deliver(self._store, address, slots)
        self._slots, self._bytes = {}, 0


def deliver(store: Store, address: str, slots: list[int]) -> None:
    """Does not wait."""

    async def send() -> None:
        if not store.stopped and await _call(
            store, address, "deliver", slots=slots, values=store.to_send(slots)
        ):
            store.release(slots)

    internals.soon_on_loop(store.worker, send)


def tell(store: Store, address: str, action: str, **details: Any) -> None:
    """Does not wait."""
    internals.soon_on_loop(store.worker, lambda: _call(store, address, action, **details))


async def _call(store: Store, address: str, action: str, **details: Any) -> Any:
    try:
        return await ask(store.worker, address, store.token, action, **details)
    except Exception as error:  # `distributed` may not need to send it, or else will say why not
        logger.info("could not send results to %s: %r", address, error)
        store.stop(Reason.NOT_SENT)
