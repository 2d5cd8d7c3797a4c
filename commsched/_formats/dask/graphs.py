"""From Dask's tasks to a `Dag`."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import dask
import numpy as np
import pyarrow as pa
from dask.core import flatten
from dask.order import order

from commsched._errors import CommschedError
from commsched._formats.dask import internals
from commsched._model.dag import DagData


def with_ancestors(tasks: Mapping[Any, Any], keys: Iterable[Any]) -> dict[Any, Any]:
    """The tasks that `keys` need. Keys without a task, which are futures, are passed over."""
    found = {}
    waiting = list(keys)
    while waiting:
        key = waiting.pop()
        if key not in found and key in tasks:
            found[key] = tasks[key]
            waiting.extend(tasks[key].dependencies)
    return found


def in_dask_order(tasks: Mapping[Any, Any]) -> list[Any]:
    """The keys in the topological order that Dask picks to keep few results in memory."""
    try:
        priority = order(tasks)
    except RuntimeError as error:
        raise CommschedError(f"the graph has a cycle: {error}") from None
    # Dask ranks some literals and aliases apart from the rest, so make sure that parents lead.
    ordered: dict[Any, None] = {}
    waiting = sorted(tasks, key=priority.__getitem__, reverse=True)
    while waiting:
        needs = tasks[waiting[-1]].dependencies
        if first := [key for key in needs if key not in ordered and key in tasks]:
            waiting += sorted(first, key=priority.__getitem__, reverse=True)
        else:
            ordered[waiting.pop()] = None
    return list(ordered)


def build_dag(
    keys: Sequence[Any],
    parents: Sequence[Sequence[int]],
    duration: Any = None,
    size: Any = None,
    **needs: Any,
) -> DagData:
    """Job i is named after `keys[i]`, and needs the jobs at the positions `parents[i]`.

    `size` is that of each job's result.
    """
    source = np.array([parent for some in parents for parent in some], np.int32)
    target = np.repeat(np.arange(len(keys), dtype=np.int32), np.fromiter(map(len, parents), int))
    ids = pa.array(map(str, keys), pa.large_string())
    sizes = None if size is None else size[source]
    return DagData.from_positions(ids, source, target, duration, np.empty(0), sizes, **needs)


def dag_of(collections: Sequence[Any], optimize: bool) -> DagData:
    """`Dag.from_dask`."""
    if not collections:
        raise CommschedError("from_dask needs at least one Dask collection")
    for collection in collections:
        if not dask.is_dask_collection(collection):
            raise CommschedError(
                f"from_dask takes Dask collections, not {type(collection).__name__}"
            )
    if optimize:
        graph, wanted = internals.optimized(collections)
    else:
        graph = {key: task for one in collections for key, task in one.__dask_graph__().items()}
        wanted = [one.__dask_keys__() for one in collections]
    tasks = with_ancestors(internals.tasks_of(graph), flatten(wanted))
    keys = in_dask_order(tasks)
    position = {key: at for at, key in enumerate(keys)}
    parents = [[position[k] for k in tasks[key].dependencies if k in tasks] for key in keys]
    return build_dag(keys, parents)
