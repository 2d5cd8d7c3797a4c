"""The client's line to the workers' stores. It goes through Dask's scheduler."""

import asyncio
import pickle
import uuid
from collections.abc import Awaitable, Iterable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

from distributed import Client
from distributed.protocol import to_serialize

from commsched._formats.dask import internals
from commsched.dask._reasons import HandOver, Reason
from commsched.dask._worker.calls import while_present
from commsched.dask._worker.handlers import listen
from commsched.dask._worker.messages import OPERATION, Inventory, Script

_SECONDS_FOR_A_RETIRED_WORKER = 5  # to answer at all: its process may have been ended

_Question = tuple[list[str], dict[str, Any]]  # whom to ask, and the details


class Stores:
    def __init__(self, client: Client) -> None:
        self._client, self._scheduler = client, internals.scheduler_of(client)
        self.token = uuid.uuid4().hex
        self.addresses: list[str] = []
        self.threads: dict[str, int] = {}  # of every worker, at the latest question

    def open(self, scripts: Mapping[str, Script]) -> None:
        async def listen_all() -> None:
            client = self._client
            await while_present(
                self._scheduler, list(scripts), lambda some: client.run(listen, workers=some)
            )

        try:
            self._client.sync(listen_all)
        except OSError:
            raise HandOver(Reason.LOST_WORKER) from None
        self.addresses = list(scripts)
        details = {
            address: {"script": to_serialize(memoryview(pickle.dumps(script, protocol=5)))}
            for address, script in scripts.items()
        }
        if len(self._client.sync(self._ask, "open", _one_by_one(details))) < len(scripts):
            raise HandOver(Reason.LOST_WORKER)

    def ask(self, action: str) -> dict[str, Any]:
        """The answers by address. A worker that has left, or has lost its store, gives none."""
        return self._client.sync(self._ask, action, [(self.addresses, {})])

    def freeze(self, reason: Reason) -> dict[str, Inventory]:
        """By address, with those of retired workers first."""
        details = {address: {"reason": reason.value} for address in self.addresses}
        answers = self._ask_even_retired("freeze", details, _SECONDS_FOR_A_RETIRED_WORKER)
        return {address: Inventory(*answer) for address, answer in answers.items()}

    def give_to_dask(self, keys: Mapping[str, list[tuple[int, Any]]]) -> None:
        """For each worker, the slots of the results to keep, and their keys."""
        details = {at: {"keys": own, "client": self._client.id} for at, own in keys.items()}
        self._ask_even_retired("adopt", details, None)

    def close(self) -> None:
        """Does not wait. Where the message does not arrive, the keeper closes the store."""

        async def close_all() -> None:
            with suppress(Exception):
                await self._ask("close", [(self.addresses, {})])

        if self.addresses and self._client.status == "running":
            internals.soon_on_loop(self._client, close_all)

    def _ask_even_retired(
        self, action: str, details: Mapping[str, dict[str, Any]], seconds: float | None
    ) -> dict[str, Any]:
        async def ask_if_retired(address: str) -> dict[str, Any]:
            if await internals.was_retired(self._scheduler, address):
                with suppress(TimeoutError):
                    call = self._call(action, details[address], [address])
                    return await asyncio.wait_for(call, seconds)
            return {}

        async def ask_all() -> dict[str, Any]:
            answers = await self._ask(action, _one_by_one(details))
            return await _merged(map(ask_if_retired, details.keys() - answers)) | answers

        return self._client.sync(ask_all)

    async def _ask(self, action: str, questions: Iterable[_Question]) -> dict[str, Any]:
        self.threads = await internals.threads_by_worker(self._scheduler)
        return await _merged(
            while_present(
                self._scheduler,
                [address for address in addresses if address in self.threads],
                partial(self._call, action, details),
            )
            for addresses, details in questions
        )

    async def _call(
        self, action: str, details: dict[str, Any], addresses: list[str]
    ) -> dict[str, Any]:
        question = {"token": self.token, "action": action, "details": details}
        return await internals.call_workers(self._scheduler, addresses, OPERATION, **question)


def _one_by_one(details: Mapping[str, dict[str, Any]]) -> list[_Question]:
    return [([address], own) for address, own in details.items()]


async def _merged(calls: Iterable[Awaitable[dict[str, Any] | None]]) -> dict[str, Any]:
    answers = [pair for some in await asyncio.gather(*calls) if some for pair in some.items()]
    return {address: answer for address, answer in answers if answer is not None}
