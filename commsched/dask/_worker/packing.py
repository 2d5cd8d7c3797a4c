"""Pickling tasks so that each gets literals of its own, though what they share travels once.

A task is a small pickle that refers to *parts*: its functions, arrays and other objects, each
pickled once for the whole graph. A part is unpacked afresh for every task, as under `distributed`,
so that no task sees what another did to it.
"""

import io
import math
import pickle
import sys
import threading
from collections import Counter
from collections.abc import Iterable
from functools import partial
from types import FunctionType
from typing import Any, NamedTuple

import numpy as np

from commsched._formats.dask.internals import GraphNode, TaskRef, dumps
from commsched.dask._reasons import HandOver, Reason

_ATOMS = frozenset({bool, int, float, complex, slice, range, type(None), type(...)})
_WRAPPERS = (GraphNode, TaskRef, partial, np.number)
_FROZEN_CONTAINERS = frozenset({str, bytes, tuple, frozenset})
_CONTAINERS = frozenset({list, dict, set, bytearray})
_LONG = 1000  # items; shorter containers are quicker inside the task's own pickle
# A function this large is unpacked once for each worker: a copy would take longer than most tasks.
_LARGE_FUNCTION_BYTES = 1_000_000


class Part(NamedTuple):
    pickled: bytes
    shared: bool  # whether the tasks of a worker all get the same object


Packed = tuple[bytes, list[Part]]


def pack(
    tasks: Iterable[Any], most_bytes: float = math.inf, most_bytes_used_once: float = math.inf
) -> list[Packed]:
    """Raises `HandOver` as soon as the parts, or those of one task alone, take too much.

    They may be far larger than the graph: each holds a copy of what it shares with the others.
    """
    packer = _Packer()
    outlines = [packer.outline(task) for task in tasks]
    uses = Counter(key for _, keys in outlines for key in keys)
    parts: dict[int, Part] = {}
    total = 0
    for key in sorted(uses, key=uses.__getitem__):
        pickled = dumps(packer.things[key])
        total += len(pickled)
        if total > most_bytes or (uses[key] == 1 and total > most_bytes_used_once):
            raise HandOver(Reason.LARGE_INPUTS)
        parts[key] = Part(pickled, _is_shared(packer.things[key], len(pickled)))
    return [(pickled, [parts[key] for key in keys]) for pickled, keys in outlines]


class _Packer(pickle.Pickler):
    def __init__(self) -> None:
        self._file = io.BytesIO()
        super().__init__(self._file, pickle.HIGHEST_PROTOCOL)
        self._inline_types: set[type] = set()
        # By id. The objects are kept, so that no id is used again.
        self.things: dict[int, Any] = {}
        self._first_seen: dict[int, tuple[int, Any]] = {}
        self._n_tasks = 0
        self._place_in_task: dict[int, int] = {}

    def outline(self, task: Any) -> tuple[bytes, list[int]]:
        """The task's own pickle, and the ids of its parts."""
        self._n_tasks += 1
        self._place_in_task = {}
        self._file.seek(0)
        self._file.truncate()
        self.clear_memo()
        self.dump(task)
        return self._file.getvalue(), list(self._place_in_task)

    def persistent_id(self, thing: Any) -> int | None:
        kind = type(thing)
        if kind in self._inline_types or (kind in _FROZEN_CONTAINERS and len(thing) < _LONG):
            return None
        key = id(thing)
        if key not in self.things:
            if kind in _CONTAINERS and len(thing) < _LONG:
                # A short one may hold much, so it becomes a part when a second task has it.
                if self._first_seen.setdefault(key, (self._n_tasks, thing))[0] == self._n_tasks:
                    return None
            elif kind in _ATOMS or issubclass(kind, _WRAPPERS):
                self._inline_types.add(kind)
                return None
            self.things[key] = thing
        return self._place_in_task.setdefault(key, len(self._place_in_task))


def _is_shared(thing: Any, size: int) -> bool:
    if isinstance(thing, type | np.dtype | np.ufunc) or type(thing) in (str, bytes):
        return True
    # Not just any large callable: an object, or the method of one, is there to hold state.
    if isinstance(thing, FunctionType) and size >= _LARGE_FUNCTION_BYTES:
        return True
    return callable(thing) and _is_imported(thing)


def _is_imported(function: Any) -> bool:
    """Whether unpickling it only looks its name up."""
    module, name = getattr(function, "__module__", None), getattr(function, "__name__", None)
    if module == "__main__" or not (isinstance(module, str) and isinstance(name, str)):
        return False
    return getattr(sys.modules.get(module), name, None) is function


# Unpickling imports modules, and two threads that import one package can deadlock.
_unpacking = threading.RLock()


def unpack(packed: Packed, shared: dict[bytes, Any]) -> Any:
    """`shared` keeps the shared parts from one call to the next."""
    pickled, parts = packed
    things = []
    with _unpacking:
        for part, is_shared in parts:
            if not is_shared:
                things.append(pickle.loads(part))
            elif part in shared:
                things.append(shared[part])
            else:
                things.append(shared.setdefault(part, pickle.loads(part)))
        return _Unpacker(pickled, things).load()


class _Unpacker(pickle.Unpickler):
    def __init__(self, pickled: bytes, things: list[Any]) -> None:
        super().__init__(io.BytesIO(pickled))
        self._things = things

    def persistent_load(self, place: int) -> Any:
        return self._things[place]
