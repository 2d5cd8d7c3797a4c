"""A graph's needs on one cluster: names become numbers, and what is impossible is refused."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from commsched._errors import CommschedError, NoRoom
from commsched._model import columns
from commsched._model.cluster import ClusterData, PlainMachines
from commsched._model.cluster_checks import equal_hosts, new_cluster
from commsched._model.dag import DagData
from commsched._model.hosts import host_name
from commsched._model.needs import MEMORY
from commsched._model.resources import (
    Scarce,
    amount_text,
    by_fit,
    nothing_scarce,
    scarce_resources,
    shortage,
    usable,
)
from commsched._runtime.arrays import Floats, Ints, ints

FREE = -1  # in place of a pin or a group


class Demands(NamedTuple):
    """Hosts have the user's numbers. A group's jobs all have its pin, its kinds and its memory."""

    work: Floats  # [job, kind]: the duration at speed 1; infinite where the job cannot run
    kind: Ints  # by host: its column of `work`
    pin: Ints  # by job, as the rest. Each is empty if no job has one.
    group: Ints
    memory: Floats  # also empty if no host could run out
    capacity: Floats  # by host
    scarce: Scarce


def no_demands(duration: Floats, hosts: int) -> Demands:
    nothing = ints(0), ints(0), np.empty(0)
    return Demands(
        duration[:, None], ints(hosts), *nothing, np.full(hosts, np.inf), nothing_scarce()
    )


def as_hosts(dag: DagData, machines: int | ClusterData) -> int | ClusterData:
    """Where jobs name their hosts, each identical machine is a host."""
    needs = dag.needs
    if isinstance(machines, ClusterData) or not {"duration", "host", "together"} & {*needs.given()}:
        return machines
    return PlainMachines(**vars(new_cluster(equal_hosts(machines, 1), 1, 0, None, None)))


def kinds_of(dag: DagData, cluster: ClusterData | None) -> Ints:
    """For each host, its column of the graph's durations by kind."""
    kinds = ", ".join(map(repr, dag.needs.kinds))
    if cluster is None or cluster.kind is None:
        raise CommschedError(
            f"the graph has durations for the kinds {kinds}, but the hosts have no kind: "
            "give a Cluster with kind=, or a cluster file with kind"
        )
    column = {kind: at for at, kind in enumerate(dag.needs.kinds)}
    for host, kind in enumerate(cluster.kind):
        if kind not in column:
            raise CommschedError(
                f"{host_name(cluster, host)} is of the unknown kind {kind!r}: "
                f"the graph has durations for {kinds}"
            )
    return np.array([column[kind] for kind in cluster.kind], np.int32)


def numbered(labels: pa.Array) -> tuple[Ints, pa.Array]:
    """Each job's index into the distinct labels, or FREE."""
    encoded = labels.dictionary_encode()
    return columns.to_numpy(encoded.indices.fill_null(FREE)).astype(np.int32), encoded.dictionary


def groups_of(dag: DagData) -> Ints:
    return ints(0) if dag.needs.together is None else numbered(dag.needs.together)[0]


def pins_of(dag: DagData, n_hosts: int, names: tuple[str, ...] | None) -> Ints:
    """Text is a host's name, or else its number."""
    if dag.needs.host is None:
        return ints(0)
    index, labels = numbered(dag.needs.host)
    named, hosts = {name: host for host, name in enumerate(names or ())}, []
    for at, label in enumerate(labels.to_pylist()):
        is_number = isinstance(label, int) or (label.isascii() and label.isdigit())
        hosts.append(named.get(label, int(label) if is_number else FREE))
        if not 0 <= hosts[-1] < n_hosts:
            known = f"0 to {n_hosts - 1}" + (
                f", or {', '.join(map(repr, names[:8]))}" if names else ""
            )
            raise CommschedError(
                f"job {dag.label(int(np.argmax(index == at)))!r} is pinned to the unknown host "
                f"{label!r}: the hosts are {known}{', ...' * (len(named) > 8)}"
            )
    return np.array([*hosts, FREE], np.int32)[index]


def capacity_of(dag: DagData, cluster: ClusterData) -> Floats:
    """The memory of each host that jobs may fill."""
    amounts = dag.needs.memory, dag.needs.working_memory, dag.needs.output
    return usable(cluster.supply(MEMORY), *(each for each in amounts if each is not None))


def unit_name(dag: DagData, job: int) -> str:
    """A job's group, or else the job, for a message."""
    label = None if dag.needs.together is None else dag.needs.together[int(job)].as_py()
    return f"job {dag.label(job)!r}" if label is None else f"group {label!r}"


def new_demands(dag: DagData, cluster: ClusterData) -> Demands:
    """Raises if a job or a group has no host even when it is alone."""
    needs, (work, kind, *_) = dag.needs, no_demands(dag.graph.duration, cluster.n_hosts)
    if needs.duration is not None:
        used, kind = np.unique(kinds_of(dag, cluster), return_inverse=True)
        work = np.ascontiguousarray(needs.duration[:, used])
        for job in np.flatnonzero(~np.isfinite(work).any(axis=1))[:1]:
            able = [
                name
                for name, time in zip(needs.kinds, needs.duration[job], strict=True)
                if time < np.inf
            ]
            raise CommschedError(
                f"no host can run job {dag.label(job)!r}: it needs the kind "
                + " or ".join(map(repr, able))
            )
    capacity, memory = capacity_of(dag, cluster), needs.memory
    scarce = scarce_resources(dag, cluster, capacity)
    work, kind = _distinct_kinds(*by_fit(dag, cluster, scarce, work, kind))
    if memory is None or (memory.sum() <= capacity.min() and MEMORY not in scarce.names):
        memory = np.empty(0)
    pin = pins_of(dag, cluster.n_hosts, cluster.names)
    demands = Demands(work, kind.astype(np.int32), pin, groups_of(dag), memory, capacity, scarce)
    if len(demands.group):
        demands = _by_group(dag, cluster, demands)
    _refuse_misfits(dag, cluster, demands)
    return demands


def _distinct_kinds(work: Floats, kind: Ints) -> tuple[Floats, Ints]:
    """Kinds on which every job takes the same time are one kind."""
    first = [
        next(
            other for other in range(at + 1) if other == at or np.array_equal(work.T[other], times)
        )
        for at, times in enumerate(work.T)
    ]
    kept, merged = np.unique(first, return_inverse=True)
    return (
        (work, kind) if len(kept) == len(first) else (work[:, kept].copy(order="C"), merged[kind])
    )


def _by_group(dag: DagData, cluster: ClusterData, demands: Demands) -> Demands:
    work, pin, memory = demands.work.copy(), demands.pin.copy(), demands.memory.copy()
    members = np.flatnonzero(demands.group != FREE)
    group = demands.group[members]

    def shared(values: Any, combine: np.ufunc, start: float) -> Any:
        total = np.full((group.max() + 1, *values.shape[1:]), start, values.dtype)
        combine.at(total, group, values[members])
        return total[group]

    is_barred = shared(work == np.inf, np.logical_or, False)
    for job in members[is_barred.all(axis=1)][:1]:
        raise CommschedError(f"no one kind of host can run all jobs of {unit_name(dag, job)}")
    work[members] = np.where(is_barred, np.inf, work[members])
    if len(pin):
        common = shared(pin, np.maximum, FREE)
        for at in np.flatnonzero((pin[members] != FREE) & (pin[members] != common))[:1]:
            jobs = members[at], members[np.argmax((group == group[at]) & (pin[members] == common))]
            pins = (f"job {dag.label(job)!r} to {host_name(cluster, pin[job])}" for job in jobs)
            raise CommschedError(f"{unit_name(dag, jobs[0])} has two pins: {' and '.join(pins)}")
        pin[members] = common
    if len(memory):
        memory[members] = shared(memory, np.add, 0)
    return demands._replace(work=work, pin=pin, memory=memory)


def _refuse_misfits(dag: DagData, cluster: ClusterData, demands: Demands) -> None:
    work, kind, pin, _, memory, capacity, scarce = demands
    pinned = np.flatnonzero(pin != FREE)
    for job in pinned[work[pinned, kind[pin[pinned]]] == np.inf][:1]:
        raise NoRoom(
            f"{unit_name(dag, job)} is pinned to {host_name(cluster, pin[job])}, "
            + (shortage(dag, cluster, job, pin[job]) or "but cannot run on its kind")
        )
    if len(memory) == 0:
        return
    if MEMORY in scarce.names:
        memory = memory + scarce.held[:, 0]
    roomiest = np.zeros(work.shape[1])
    np.maximum.at(roomiest, kind, capacity)
    room = np.where(work < np.inf, roomiest, 0.0).max(axis=1)
    room[pinned] = capacity[pin[pinned]]
    for job in np.flatnonzero(memory > room)[:1]:
        is_pinned = len(pin) and pin[job] != FREE
        most = room[job] if cluster.memory is None else cluster.memory[capacity == room[job]].max()
        where = f"its {host_name(cluster, pin[job])}" if is_pinned else "a host that can run it"
        needed, has = (amount_text(dag, MEMORY, amount) for amount in (memory[job], most))
        raise NoRoom(
            f"{unit_name(dag, job)} fits nowhere: it needs {needed}, "
            f"and {where} has at most {has.removesuffix(' of memory')}"
        )
