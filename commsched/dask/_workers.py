"""A client's workers."""

import socket
from collections.abc import Sequence
from typing import NamedTuple

from distributed import Client

from commsched._formats.dask import internals
from commsched.dask._worker.memory import Headroom, headroom


class WorkerInfo(NamedTuple):
    address: str
    name: str
    computer: str
    threads: int
    memory_limit: int  # 0 if it has none
    hostname: str = ""  # of the computer, which Dask knows by its IP address

    def labels(self) -> set[str]:
        """All that a user may call it, or its computer."""
        protocol, _, place = self.address.rpartition("://")
        port, hostnames = place.rpartition(":")[2], {self.hostname, self.hostname.partition(".")[0]}
        computers = {self.computer, *hostnames, *map(str.lower, hostnames)} - {""}
        if self.computer in ("127.0.0.1", "::1"):
            computers.add("localhost")
        places = {place, *(f"{computer}:{port}" for computer in computers)}
        return {self.name, *computers, *places, *(f"{protocol}://{one}" for one in places)}


def workers_of(client: Client) -> list[WorkerInfo]:
    """Those of one computer come together."""
    workers = (WorkerInfo(*details) for details in internals.worker_details(client))
    return sorted(workers, key=lambda worker: (worker.computer, worker.address))


def with_hostnames(client: Client, workers: Sequence[WorkerInfo]) -> list[WorkerInfo]:
    names = client.run(socket.gethostname, on_error="ignore")
    return [worker._replace(hostname=names.get(worker.address, "")) for worker in workers]


def headrooms(client: Client, workers: Sequence[WorkerInfo]) -> list[Headroom]:
    """One that has left, or cannot write to its disk, has none."""
    answers = client.run(headroom, on_error="ignore")
    return [Headroom(*answers.get(worker.address, (0, 0))) for worker in workers]


def dealt_threads(workers: Sequence[WorkerInfo]) -> list[int]:
    """A worker's number for each thread, dealt so that few machines still use all processes."""
    turns = range(max(worker.threads for worker in workers))
    return [at for turn in turns for at, worker in enumerate(workers) if turn < worker.threads]
