"""What jobs hold of their hosts while they run: cores, memory and named resources, all alike."""

from typing import Any, NamedTuple

import numpy as np

from commsched._errors import NoRoom
from commsched._model.cluster import ClusterData, PlainMachines
from commsched._model.columns import all_whole
from commsched._model.dag import DagData
from commsched._model.hosts import host_name
from commsched._model.needs import CORES, MEMORY, role_of
from commsched._model.units import readable
from commsched._runtime.arrays import Floats, Ints

TOLERANCE = 2.0**-40  # fractional amounts may pass a limit by this share, as 0.1 + 0.2 does


class Scarce(NamedTuple):
    """The resources that some host could run out of. Memory, if it is one, comes first."""

    names: tuple[str, ...]
    held: Floats  # [job, resource]
    supply: Floats  # [host, resource]


def nothing_scarce() -> Scarce:
    return Scarce((), np.empty((0, 0)), np.empty((0, 0)))


def usable(supply: Any, *amounts: Floats) -> Floats:
    """How much of a supply these amounts may fill."""
    return np.floor(supply) if all(map(all_whole, amounts)) else supply * (1 + TOLERANCE)


def supplies(dag: DagData, cluster: ClusterData | None) -> dict[str, Floats]:
    """By host, for each resource that jobs hold while they run. Plain machines limit none."""
    if cluster is None or isinstance(cluster, PlainMachines):
        return {}
    found = {}
    for name, amounts in dag.needs.held().items():
        if (supply := cluster.supply(name)) is None:
            named = ", ".join(map(repr, cluster.resources or ()))
            raise NoRoom(
                f"job {dag.label(int(amounts.argmax()))!r} needs the resource {name!r}, but the "
                f"cluster names {f'only {named}' if named else 'no resources'}: say how much each "
                f"host has, as in resources={{{name!r}: 2}} or --resource {name}=2"
            )
        found[name] = supply
    return found


def scarce_resources(dag: DagData, cluster: ClusterData, memory: Floats) -> Scarce:
    """`memory` is what jobs may fill of each host's."""
    held, scarce = dag.needs.held(), {}
    for name, supply in supplies(dag, cluster).items():
        most = np.minimum(held[name].max() * cluster.cores, held[name].sum())
        if name == MEMORY and dag.needs.memory is not None:
            most += dag.needs.memory.sum()
        supply = memory if name == MEMORY else usable(supply, held[name])
        if np.any(most > supply):
            scarce[name] = np.minimum(supply, np.maximum(most, supply[supply < np.inf].max()))
    if not scarce:
        return nothing_scarce()
    if CORES not in scarce and cluster.cores.min() < dag.n_jobs:  # so that the table says it all
        held[CORES], scarce[CORES] = np.ones(dag.n_jobs), cluster.cores.astype(float)
    by_job = np.column_stack([held[name] for name in scarce])
    return Scarce(tuple(scarce), by_job, np.column_stack(list(scarce.values())))


def by_fit(
    dag: DagData, cluster: ClusterData, scarce: Scarce, work: Floats, kind: Ints
) -> tuple[Floats, Ints]:
    """Durations by kind and each host's kind, where hosts that are too small form kinds apart."""
    most = scarce.held.max(axis=0, initial=0.0)
    if np.all(scarce.supply >= most):
        return work, kind
    hosts = np.column_stack([kind, np.minimum(scarce.supply, most)])
    for at, amounts in enumerate(
        scarce.held.T, 1
    ):  # only the largest need that a host meets counts
        hosts[:, at] = np.searchsorted(np.unique(amounts), hosts[:, at], "right")
    _, first, new_kind = np.unique(hosts, axis=0, return_index=True, return_inverse=True)
    fits = np.column_stack([(scarce.held <= scarce.supply[host]).all(axis=1) for host in first])
    split = np.where(fits, work[:, kind[first]], np.inf)
    for job in np.flatnonzero((split == np.inf).all(axis=1))[:1]:
        able = np.flatnonzero(work[job, kind] < np.inf)
        lack = np.maximum(1 - scarce.supply[able] / np.maximum(scarce.held[job], 1e-300), 0)
        host = able[lack.sum(axis=1).argmin()]
        short = np.array(scarce.names)[scarce.held[job] > scarce.supply[host]]
        flags = " ".join(f"--column {role_of(name)}=" for name in short)
        raise NoRoom(
            f"job {dag.label(job)!r} fits no host: the nearest is {host_name(cluster, host)}, "
            f"{shortage(dag, cluster, job, host)} "
            f"(to read a graph without that need: {flags}, or columns= in Python)"
        )
    return np.ascontiguousarray(split), new_kind.ravel()


def amount_text(dag: DagData, resource: str, amount: float) -> str:
    """Such as "4 cores", "1.5 GB of memory" or "2 of 'gpu'"."""
    if resource == CORES:
        return f"{amount:g} core{'' if amount == 1 else 's'}"
    if resource == MEMORY:
        number = readable(amount, "size") if "memory" in dag.units else f"{amount:.12g}"
        return f"{number} of memory"
    return f"{amount:.12g} of {resource!r}"


def shortage(dag: DagData, cluster: ClusterData, job: int, host: int) -> str:
    """What a host lacks for a job, to follow its name in a message. Empty if it lacks nothing."""
    held = dag.needs.held()
    return "; and ".join(
        f"which has {amount_text(dag, name, has[host])}, "
        f"where the job needs {amount_text(dag, name, held[name][job])}"
        for name, has in supplies(dag, cluster).items()
        if held[name][job] > has[host] * (1 + TOLERANCE)
    )
