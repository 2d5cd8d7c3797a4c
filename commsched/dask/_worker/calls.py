"""Calling workers that may leave at any moment."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import Any

from distributed import Worker

from commsched._formats.dask import internals
from commsched.dask._worker.messages import OPERATION

_SECONDS_BETWEEN_LOOKS = 0.5


async def while_present(
    scheduler: Any, addresses: list[str], call: Callable[[list[str]], Awaitable[Any]]
) -> Any:
    """What `call(addresses)` gives. If one leaves, it is called again for the rest; None if all do.

    Dask would try for half a minute to reach a worker that has left.
    """
    while addresses:
        answer = asyncio.ensure_future(call(addresses))
        asked = len(addresses)
        try:
            while len(addresses) == asked:
                await asyncio.wait([answer], timeout=_SECONDS_BETWEEN_LOOKS)
                if answer.done():
                    return answer.result()
                present = await internals.threads_by_worker(scheduler)
                addresses = [address for address in addresses if address in present]
        finally:
            answer.cancel()
    return None


async def ask(worker: Worker, address: str, token: str, action: str, **details: Any) -> Any:
    """Put a question to another worker's store. None if that is gone."""
    question = {"token": token, "action": action, "details": details}
    return await while_present(
        internals.scheduler_of(worker),
        [address],
        lambda _: internals.call_peer(worker, address, OPERATION, **question),
    )
