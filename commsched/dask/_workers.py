"""A client's workers, and which of them each machine of a plan goes to."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from distributed import Client

from commsched._errors import CommschedError
from commsched._formats.dask import internals
from commsched._model.plan import Plan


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


def addresses_for(plan: Plan, workers: Sequence[WorkerInfo]) -> dict[int, str]:
    """The worker of each machine that the plan uses."""
    used = np.unique(plan.machine).tolist()
    if plan.cluster is None:
        threads = dealt_threads(workers)
        return {machine: workers[threads[machine % len(threads)]].address for machine in used}
    machines_of: dict[int, list[int]] = {}
    for machine in used:
        machines_of.setdefault(int(plan.cluster.host[machine]), []).append(machine)
    called: dict[str, list[WorkerInfo]] = {}
    for worker in workers:
        for name in {worker.address, worker.name, worker.computer}:
            called.setdefault(name, []).append(worker)
    named = {host: called[n] for host, n in enumerate(plan.cluster.names or ()) if n in called}
    load: Counter[WorkerInfo] = Counter()
    addresses: dict[int, str] = {}
    for host in sorted(machines_of, key=lambda host: (host not in named, -len(machines_of[host]))):
        chosen = _place(len(machines_of[host]), named.get(host, workers), load)
        addresses.update(zip(machines_of[host], chosen, strict=True))
    return addresses


def _place(cores: int, workers: Sequence[WorkerInfo], load: Counter[WorkerInfo]) -> list[str]:
    """Threads for the cores of one host: of one worker if they fit, and else of one computer."""

    def room(worker: WorkerInfo) -> int:
        return worker.threads - load[worker]

    room_on: Counter[str] = Counter()
    for worker in workers:
        room_on[worker.computer] += room(worker)
    worker = max(workers, key=lambda one: (room(one) >= cores, room_on[one.computer], room(one)))
    neighbours = [other for other in workers if other.computer == worker.computer]
    addresses = []
    for _ in range(cores):
        if room(worker) <= 0 < room(roomiest := max(neighbours, key=room)):
            worker = roomiest
        load[worker] += 1
        addresses.append(worker.address)
    return addresses
