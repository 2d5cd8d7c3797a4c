"""Which worker each machine of a user's plan goes to, and where its jobs must stay."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from commsched._errors import CommschedError
from commsched._model.cluster import ClusterData
from commsched._model.demands import FREE, Demands, as_hosts, new_demands, unit_name
from commsched._model.needs import CORES
from commsched._model.plan import Plan
from commsched._runtime.arrays import Flags
from commsched.dask._workers import WorkerInfo, dealt_threads

_NAMES_SHOWN = 8

# For a job, the hosts that could run it, each with the workers that stand for it.
_AbleHosts = Callable[[int], Mapping[int, Sequence[WorkerInfo]]]


class WorkerMapping(NamedTuple):
    worker_of: dict[int, WorkerInfo]  # by machine; empty if there are no workers
    allowed: dict[int, Sequence[WorkerInfo]]  # by job, unless it may run anywhere
    able_hosts: _AbleHosts


class _Bound(NamedTuple):
    """By row: what ties it to its host."""

    pinned: Flags
    grouped: Flags
    takes_memory: Flags  # where a host could run out
    by_kind: Flags
    by_supply: Flags  # it holds memory or a named resource, of which hosts have different amounts


def map_to_workers(plan: Plan, workers: Sequence[WorkerInfo]) -> WorkerMapping:
    """Raises if the workers cannot keep to what the graph asks of its hosts."""
    cluster = as_hosts(plan.dag, plan.cluster or plan.machines)
    if not isinstance(cluster, ClusterData):
        return WorkerMapping(_dealt(plan, workers) if workers else {}, {}, lambda _: {})
    demands = new_demands(plan.dag, cluster)
    bound = _bound(plan, demands)
    # Where the graph tells hosts apart, one without a name goes by its number.
    apart = bound.pinned | bound.by_kind | bound.takes_memory | bound.by_supply
    named = _named_hosts(cluster, workers) if cluster.names or apart.any() else {}
    _require_workers(plan, cluster, bound, named, workers)
    together = bound.grouped | _holds_results(plan, demands)
    worker_of = _by_host(plan, cluster, together, named, workers) if workers else {}
    of_host: dict[int, dict[WorkerInfo, None]] = {}
    for machine, worker in worker_of.items():
        of_host.setdefault(int(cluster.host[machine]), {})[worker] = None
    standing_in = {host: [*some] for host, some in of_host.items()} | named

    def able(job: int) -> dict[int, Sequence[WorkerInfo]]:
        hosts = np.flatnonzero(demands.work[job, demands.kind] < np.inf).tolist()
        return {host: standing_in.get(host, ()) for host in hosts}

    return WorkerMapping(worker_of, _allowed_workers(plan, demands, bound, able, worker_of), able)


def _dealt(plan: Plan, workers: Sequence[WorkerInfo]) -> dict[int, WorkerInfo]:
    threads = dealt_threads(workers)
    return {at: workers[threads[at % len(threads)]] for at in np.unique(plan.machine).tolist()}


def _bound(plan: Plan, demands: Demands) -> _Bound:
    by_job = demands.pin != FREE, demands.group != FREE, demands.memory > 0
    by_row = (flags[plan.job] if len(flags) else np.zeros(len(plan.job), bool) for flags in by_job)
    by_kind = np.full(len(plan.job), plan.dag.needs.duration is not None)
    by_supply = _holds_results(plan, demands) & (len(set(demands.capacity)) > 1)
    names, held, supply = demands.scarce
    for name, amounts, has in zip(names, held.T, supply.T, strict=True):
        by_supply |= (amounts[plan.job] > 0) & (name != CORES and len(set(has)) > 1)
    return _Bound._make([*by_row, by_kind, by_supply])


def _holds_results(plan: Plan, demands: Demands) -> Flags:
    """By row: whether results could fill its host. Two workers would each hold a copy of them."""
    output = plan.dag.needs.output
    if output is None:
        return np.zeros(len(plan.job), bool)
    amounts = output, plan.dag.needs.working_memory, plan.dag.needs.memory
    total = sum(each[plan.job].sum() for each in amounts if each is not None)
    return demands.capacity[plan.hosts] < total


def _host_label(cluster: ClusterData, host: int) -> str:
    return str(host) if cluster.names is None else cluster.names[host]


def _named_hosts(
    cluster: ClusterData, workers: Sequence[WorkerInfo]
) -> dict[int, list[WorkerInfo]]:
    called: dict[str, list[WorkerInfo]] = {}
    for worker in workers:
        for name in worker.labels():
            called.setdefault(name, []).append(worker)
    labels = (_host_label(cluster, host) for host in range(cluster.n_hosts))
    return {host: called[label] for host, label in enumerate(labels) if label in called}


def _require_workers(
    plan: Plan,
    cluster: ClusterData,
    bound: _Bound,
    named: Mapping[int, object],
    workers: Sequence[WorkerInfo],
) -> None:
    """Dask knows nothing of a host's data, kind or memory. Only a name says which worker it is."""
    hosts = plan.hosts
    unknown = ~np.isin(hosts, list(named))
    names = ", ".join(repr(worker.name) for worker in workers[:_NAMES_SHOWN])
    names += ", ..." * (len(workers) > _NAMES_SHOWN)
    advice = f"name the Cluster's hosts after the workers ({names or 'there are none yet'})"
    for rows, tie in (
        (bound.pinned, "is pinned to"),
        (bound.by_kind, "is planned for the kind of"),
        (bound.takes_memory, "is planned for the memory of"),
        (bound.by_supply, "is planned for the memory or resources of"),
    ):
        for row in np.flatnonzero(rows & unknown)[:1]:
            raise CommschedError(
                f"{unit_name(plan.dag, plan.job[row])} {tie} host "
                f"{_host_label(cluster, hosts[row])!r}, but no worker has that name: {advice}"
            )
    if not workers and bound.grouped.any():
        group = unit_name(plan.dag, plan.job[bound.grouped.argmax()])
        raise CommschedError(f"{group} must stay on one worker, but there are no workers yet")


def _by_host(
    plan: Plan,
    cluster: ClusterData,
    grouped: Flags,
    named: Mapping[int, Sequence[WorkerInfo]],
    workers: Sequence[WorkerInfo],
) -> dict[int, WorkerInfo]:
    used = np.unique(plan.machine)
    if plan.dag.needs.cores is not None:  # a row names just one of the cores that it takes
        used = np.flatnonzero(np.isin(cluster.host, plan.hosts))
    host_of = dict(zip(used.tolist(), cluster.host[used].tolist(), strict=True))
    with_groups = set(plan.machine[grouped].tolist())
    machines_of: dict[int, list[int]] = {}
    for machine in sorted(host_of, key=lambda machine: (machine not in with_groups, machine)):
        machines_of.setdefault(host_of[machine], []).append(machine)
    load: Counter[WorkerInfo] = Counter()
    worker_of: dict[int, WorkerInfo] = {}
    for host in sorted(machines_of, key=lambda at: (at not in named, -len(machines_of[at]), at)):
        machines = machines_of[host]
        together = len(with_groups.intersection(machines))
        chosen = _place(len(machines), together, named.get(host, workers), load)
        worker_of.update(zip(machines, chosen, strict=True))
    return worker_of


def _place(
    cores: int, together: int, workers: Sequence[WorkerInfo], load: Counter[WorkerInfo]
) -> list[WorkerInfo]:
    """Threads for the cores of one host: of one worker if they fit, and else of one computer.

    The first `together` of them go to one worker even if they do not fit.
    """

    def room(worker: WorkerInfo) -> int:
        return worker.threads - load[worker]

    room_on: Counter[str] = Counter()
    for worker in workers:
        room_on[worker.computer] += room(worker)
    worker = max(workers, key=lambda one: (room(one) >= cores, room_on[one.computer], room(one)))
    neighbours = [other for other in workers if other.computer == worker.computer]
    chosen = []
    for core in range(cores):
        if core >= together and room(worker) <= 0 < room(roomiest := max(neighbours, key=room)):
            worker = roomiest
        load[worker] += 1
        chosen.append(worker)
    return chosen


def _allowed_workers(
    plan: Plan,
    demands: Demands,
    bound: _Bound,
    able: _AbleHosts,
    worker_of: Mapping[int, WorkerInfo],
) -> dict[int, Sequence[WorkerInfo]]:
    """Each case keeps to the needs of those after it too, since the plan does."""
    allowed: dict[int, Sequence[WorkerInfo]] = {}
    hosts = plan.hosts
    too_large = np.isinf(demands.work[plan.job]).any(axis=1) & bool(worker_of)  # for some host
    for row in np.flatnonzero(np.any(bound, axis=0) | too_large).tolist():
        job = int(plan.job[row])
        if bound.grouped[row] or bound.takes_memory[row]:
            allowed[job] = [*allowed.get(job, ()), worker_of[plan.machine[row]]]
        elif bound.pinned[row]:
            allowed[job] = able(job)[hosts[row]]
        else:
            allowed[job] = [worker for some in able(job).values() for worker in some]
    return allowed
