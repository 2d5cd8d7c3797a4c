"""Locks that hold across workers.

Dask and xarray choose a lock by the scheduler in use, and take any that they do not know for one
that runs in a single process.
"""

import copy
from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any

from dask.utils import SerializableLock
from distributed import Client

from commsched._formats.dask import internals
from commsched._formats.dask.internals import Task
from commsched.dask._reservations import ClusterLock, serve_reservations


class ClientLookalike:
    """Passes for a client, but has no `persist`, to which Dask would turn instead of a plan."""

    persist = None

    def __init__(self, client: Client) -> None:
        self._client = client

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        return type(self._client)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._client, name)


def with_cluster_locks(tasks: dict[Any, Any], client: Client) -> dict[Any, Any]:
    """The same tasks, but a lock of one process that guards a write holds across the cluster.

    Dask gives such a lock to a graph that was built before the client, or for a client that is not
    the default one. One that guards only reads stays: it is for a library that is not thread-safe.
    """
    if not internals.process_locks_exist() or not (tokens := set(_write_locks(tasks.values()))):
        return tasks
    client.run_on_scheduler(serve_reservations)
    return _relocked_all(tasks, tokens)


def _write_locks(things: Iterable[Any]) -> Iterator[Hashable]:
    for task in things:
        if not isinstance(task, Task):
            continue
        if internals.is_writer(task.func):
            for argument in (*task.args, *task.kwargs.values()):
                if isinstance(argument, SerializableLock):
                    yield internals.lock_token(argument)
        fused = internals.fused_tasks(task)
        yield from _write_locks(task.args if fused is None else fused.values())


def _relocked_all(tasks: Mapping[Any, Any], tokens: set[Hashable]) -> Any:
    relocked = {key: _relocked(task, tokens) for key, task in tasks.items()}
    return tasks if all(relocked[key] is task for key, task in tasks.items()) else relocked


def _relocked(task: Any, tokens: set[Hashable]) -> Any:
    """A copy if anything changes: the caller's graph may run on threads next."""
    if not isinstance(task, Task):
        return task
    kwargs = task.kwargs
    if internals.is_writer(task.func) or internals.is_reader(task.func):
        args = [_widened(argument, tokens) for argument in task.args]
        kwargs = {name: _widened(value, tokens) for name, value in kwargs.items()}
    elif (fused := internals.fused_tasks(task)) is not None:
        args = [_relocked_all(fused, tokens), *task.args[1:]]
    else:
        args = [_relocked(argument, tokens) for argument in task.args]
    if kwargs is task.kwargs and all(new is old for new, old in zip(args, task.args, strict=True)):
        return task
    task = copy.copy(task)
    task.args, task.kwargs = tuple(args), kwargs
    return task


def _widened(argument: Any, tokens: set[Hashable]) -> Any:
    if isinstance(argument, SerializableLock) and internals.lock_token(argument) in tokens:
        return ClusterLock(argument)
    return _relocked(argument, tokens)
