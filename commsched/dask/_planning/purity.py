"""Which tasks are safe to run twice. Dask does not record it, so whatever is unknown is unsafe."""

import operator
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from dask.utils import M
from tlz.functoolz import Compose, curry

from commsched._formats.dask import internals
from commsched._formats.dask.internals import Alias, DataNode, Task, TaskRef

_OPERATORS = """abs add and_ eq floordiv ge getitem gt invert le lshift lt matmul mod mul ne neg or_
    pos pow rshift sub truediv xor"""
_NUMPY = """all any arange argmax argmin asanyarray asarray broadcast_to clip concatenate cumprod
    cumsum dot einsum expand_dims eye full full_like linspace max mean min nanmax nanmin nanprod
    nansum ones ones_like prod reshape squeeze stack sum tensordot transpose where zeros
    zeros_like"""
# By identity, since a user's callable need not be hashable.
_SAFE = {
    *(id(getattr(operator, name)) for name in _OPERATORS.split()),
    *(id(getattr(np, name)) for name in _NUMPY.split()),
    *map(id, (bool, int, float, complex, M.reshape)),
}
_PLAIN = (
    *(TaskRef, Alias, str, bytes, int, float, complex, slice, range, type(None), type(...)),
    *(np.generic, np.dtype, np.random.SeedSequence),
)
_PLAIN_CLASSES = (np.generic, np.random.BitGenerator, np.random.RandomState)


def _is_safe_function(function: Any) -> bool:
    if id(function) in _SAFE or internals.is_array_kernel(function):
        return True
    if isinstance(function, partial | curry):
        return _is_safe([function.func, function.args, function.keywords])
    if isinstance(function, Compose):
        return _is_safe([function.first, function.funcs])
    if isinstance(function, np.ufunc):
        return getattr(np, function.__name__, None) is function  # others may wrap any function
    return isinstance(function, type) and issubclass(function, _PLAIN_CLASSES)


def _is_safe(thing: Any) -> bool:
    """Whether a task, or an argument of one, holds only plain data and known functions."""
    if isinstance(thing, _PLAIN):
        return True
    if isinstance(thing, Task):
        return _is_safe_task(thing)
    if isinstance(thing, list | tuple | set | frozenset):
        return all(map(_is_safe, thing))
    if isinstance(thing, dict):
        return thing.get("out") is None and all(map(_is_safe, thing.values()))
    if isinstance(thing, DataNode):
        return _is_safe(thing.value)
    if type(thing) is np.ndarray:
        return not thing.dtype.hasobject
    return callable(thing) and _is_safe_function(thing)


def _is_safe_task(task: Any) -> bool:
    if internals.has_random_key(task):
        return False
    if internals.builds_container(task):
        return all(map(_is_safe, task.args))
    if (fused := internals.fused_tasks(task)) is not None:
        return _is_safe([*fused.values(), *task.args[3:]])
    return _is_safe(task.func) and _is_safe(task.args) and _is_safe(task.kwargs)


def safe_to_copy(tasks: Mapping[Any, Any]) -> set[Any]:
    """The keys of the tasks that give the same result each time and have no side effect."""
    # A literal in the graph may be a function, or an object that acts when it is indexed.
    opaque = {
        key for key, task in tasks.items() if isinstance(task, DataNode) and not _is_safe(task)
    }
    return {
        key
        for key, task in tasks.items()
        if isinstance(task, Task)
        and (
            internals.is_declared_pure(task)
            or (_is_safe(task) and opaque.isdisjoint(task.dependencies))
        )
    }
