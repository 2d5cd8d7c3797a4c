"""A client's workers."""

from collections.abc import Sequence
from typing import NamedTuple

from distributed import Client

from commsched._errors import CommschedError
from commsched._formats.dask import internals


class WorkerInfo(NamedTuple):
    address: str
    name: str
    computer: str
    threads: int
    memory_limit: int  # 0 if it has none


def require_client(client: object) -> Client:
    if not isinstance(client, Client):
        raise CommschedError(f"client must be a distributed.Client, not {type(client).__name__}")
    if client.asynchronous:
        raise CommschedError("client must not be asynchronous")
    return client


def workers_of(client: Client) -> list[WorkerInfo]:
    """Those of one computer come together."""
    workers = map(WorkerInfo._make, internals.worker_details(client))
    return sorted(workers, key=lambda worker: (worker.computer, worker.address))


def dealt_threads(workers: Sequence[WorkerInfo]) -> list[int]:
    """A worker's number for each thread, dealt so that few machines still use all processes."""
    turns = range(max(worker.threads for worker in workers))
    return [at for turn in turns for at, worker in enumerate(workers) if turn < worker.threads]
