"""All that commsched leans on and Dask does not document.

tests/dask/test_internals.py tries each part alone, and docs/dask.md names the versions tested.
"""

import math
import re
from collections.abc import Awaitable, Callable, Hashable, Mapping, Sequence
from contextlib import suppress
from types import FunctionType
from typing import Any, NoReturn

from dask._task_spec import (
    Alias,
    DataNode,
    GraphNode,
    Task,
    TaskRef,
    _execute_subgraph,
    _identity_cast,
    convert_legacy_graph,
)
from dask.base import collections_to_expr
from dask.highlevelgraph import HighLevelGraph
from dask.utils import SerializableLock, funcname
from distributed import Client, Future, Status, Worker, WorkerPlugin, get_worker
from distributed.comm import Comm, connect
from distributed.core import clean_exception, error_message
from distributed.protocol import to_serialize
from distributed.protocol.pickle import dumps
from distributed.shuffle._core import P2PBarrierTask
from distributed.sizeof import safe_sizeof
from distributed.threadpoolexecutor import thread_state as pool_thread
from distributed.utils import sync

__all__ = [
    "Alias",
    "DataNode",
    "GraphNode",
    "P2PBarrierTask",
    "Task",
    "TaskRef",
    "dumps",
    "error_message",
    "safe_sizeof",
]

# Dask's functions, by module and name. These read or write a block under the lock given to them.
_READERS = {("dask.array.core", name) for name in ("getter", "getter_inline", "getter_nofancy")}
_WRITERS = {("dask.array.core", "load_store_chunk"), ("dask.dataframe.io.hdf", "_pd_to_hdf")}
# Its array kernels. These modules write nothing, and their random blocks are seeded.
_KERNEL_MODULES = {
    "dask.array._reductions_generic",
    "dask.array.chunk",
    "dask.array.overlap",
    "dask.array.random",
    "dask.array.reductions",
    "dask.array.routines",
    "dask.array.wrap",
}
_KERNELS = _READERS | {
    ("dask.array.core", "_concatenate2"),
    ("dask.array.core", "_enforce_dtype"),
    ("dask.array.core", "_pass_extra_kwargs"),
    ("dask.array.core", "concatenate3"),
    ("dask.array.core", "concatenate_axes"),
    ("dask.array.core", "concatenate_shaped"),
}
# The key of a plain `delayed` call ends in a random UUID, and that of a pure one in a hash.
_RANDOM_KEY = re.compile(r".*-\w{8}-?\w{4}-?4\w{3}-?[89ab]\w{3}-?\w{12}")
_HASHED_KEY = re.compile(r"(.*)-[0-9a-f]{32}")
_REDUCTION_STEP = re.compile(r"-(partial|aggregate)-[0-9a-f]{32}$")
_CLOSING = (Status.closing, Status.closed, Status.failed)
_SECONDS_TO_FIND_A_WORKER = 2


# Graphs and their tasks


def optimized(collections: Sequence[Any]) -> tuple[Any, list[Any]]:
    """The graph of some collections after Dask's optimizations, and the keys of their blocks."""
    expression = collections_to_expr(list(collections)).optimize()
    return expression, expression.__dask_keys__()


def tasks_of(graph: Any) -> dict[Any, Any]:
    """A mapping or an expression as callable tasks that know their `dependencies`."""
    return convert_legacy_graph(graph if isinstance(graph, Mapping) else graph.__dask_graph__())


def annotations_of(graph: Any) -> dict[str, dict[Any, Any]]:
    """For each kind of annotation, its value by key."""
    if not isinstance(graph, Mapping):
        return graph.__dask_annotations__()
    found: dict[str, dict[Any, Any]] = {}
    for layer in getattr(graph, "layers", {}).values():
        for kind, value in (layer.annotations or {}).items():
            values = {key: value(key) if callable(value) else value for key in layer}
            found.setdefault(kind, {}).update(values)
    return found


def block_bytes(graph: Any) -> dict[str, float]:
    """By the name of each NumPy-backed array in a graph: the size of its largest block."""
    parts = (
        [graph]
        if isinstance(graph, Mapping)
        else [at for one in graph.walk() for at in one.operands]
    )
    sizes: dict[str, float] = {}
    for part in (part for part in parts if isinstance(part, HighLevelGraph)):
        for name, layer in part.layers.items():
            array = layer.collection_annotations or {}
            if array.get("chunk_type", "").startswith("numpy."):
                sizes[name] = math.prod(array["chunksize"]) * array["dtype"].itemsize
        # The first step of a reduction states the size of its input, but gives that of the next.
        for name in filter(_REDUCTION_STEP.search, sizes.keys() & part.layers.keys()):
            for source in sizes.keys() & part.dependencies[name]:
                if not _REDUCTION_STEP.search(source):
                    sizes[source] = sizes[name]
    return sizes


def fused_tasks(task: Any) -> Mapping[Any, Any] | None:
    """The tasks that Dask fused into this one, if any. Its inputs are among `task.args[3:]`."""
    return task.args[0] if task.func is _execute_subgraph else None


def builds_container(task: Any) -> bool:
    """Whether the task only puts its `args` in a list, tuple, set or dict."""
    return task.func is _identity_cast or task.func is getattr(task, "to_container", None)


def is_finalizer(name: str) -> bool:
    """Whether Dask added this task, without annotations, to put a collection's blocks together."""
    return name.startswith("finalize-")


def has_random_key(task: Any) -> bool:
    return isinstance(task.key, str) and _RANDOM_KEY.fullmatch(task.key) is not None


def is_declared_pure(task: Any) -> bool:
    """Not for a task inside a fused one: there, the function of `map_blocks` has such a key too."""
    if not isinstance(task.key, str) or has_random_key(task):
        return False
    # A bag's `Item.apply` makes such keys too. Its input is an `Alias`, and never one of `delayed`.
    if any(isinstance(argument, Alias) for argument in task.args):
        return False
    named = _HASHED_KEY.fullmatch(task.key)
    # Dask's writers, such as `to_sql`, make such keys for calls that are not pure.
    of_dask = str(getattr(task.func, "__module__", "")).startswith("dask.")
    return named is not None and named[1] == funcname(task.func) and not of_dask


def _origin(function: Any) -> tuple[str, str]:
    """Not by `__module__`, which a wrapper takes over from the function that it wraps."""
    if not isinstance(function, FunctionType):
        return "", ""
    return function.__globals__.get("__name__", ""), function.__name__


def is_array_kernel(function: Any) -> bool:
    origin = _origin(function)
    return (origin in _KERNELS or origin[0] in _KERNEL_MODULES) and not function.__closure__


def is_reader(function: Any) -> bool:
    return _origin(function) in _READERS


def is_writer(function: Any) -> bool:
    return _origin(function) in _WRITERS


def process_locks_exist() -> bool:
    return len(SerializableLock._locks) > 0


def lock_token(lock: SerializableLock) -> Hashable:
    """The same for all copies of a lock."""
    return lock.token


# Calls to the scheduler and between workers


def scheduler_of(node: Client | Worker) -> Any:
    """What the functions below take as `scheduler`."""
    return node.scheduler


def add_handler(server: Any, operation: str, handler: Callable[..., Any]) -> bool:
    """Make a worker or the scheduler answer to `operation`. False if it did already."""
    known = operation in server.handlers
    server.handlers.setdefault(operation, handler)
    return not known


async def threads_by_worker(scheduler: Any) -> dict[str, int]:
    return await scheduler.ncores()


async def knows_task(scheduler: Any, key: Any) -> bool:
    return (await scheduler.get_task_status(keys=[key]))[key] is not None


async def without_worker(scheduler: Any, keys: list[Any]) -> list[Any]:
    """Those tasks that are ready, but that no worker may take."""
    states = await scheduler.get_task_status(keys=keys) if keys else {}
    return [key for key, state in states.items() if state == "no-worker"]


async def was_retired(scheduler: Any, address: str) -> bool:
    """Whether the worker has been taken out of the cluster in good order."""
    events = [event for _, event in await scheduler.events(topic=address)]
    return any(isinstance(event, dict) and event.get("expected") for event in events)


async def call_workers(
    scheduler: Any, addresses: list[str], operation: str, **arguments: Any
) -> dict[str, Any]:
    """The answers of those that give one. They need not be in the cluster any more."""
    message = {"op": operation, **arguments}
    return await scheduler.broadcast(msg=message, workers=addresses, on_error="ignore")


async def call_peer(worker: Worker, address: str, operation: str, **arguments: Any) -> Any:
    return await getattr(worker.rpc(address), operation)(**arguments)


async def call_scheduler(worker: Worker, operation: str, **arguments: Any) -> Comm:
    """A new connection, whose other end is the handler's argument `comm`."""
    comm = await connect(worker.scheduler.address, **worker.connection_args)
    await comm.write({"op": operation, "reply": False, **arguments})
    return comm


def on_loop(worker: Worker, function: Callable[..., Awaitable[Any]], *arguments: Any) -> Any:
    """From another thread: await a call on the event loop."""
    return sync(worker.loop, function, *arguments)


def soon_on_loop(node: Client | Worker, function: Callable[..., Any], *arguments: Any) -> None:
    """Does not wait."""
    if node.loop is not None:
        node.loop.add_callback(function, *arguments)


# On the scheduler, for `Client.run_on_scheduler`


def place_again(keys: list[Any], dask_scheduler: Any) -> None:
    """Once no worker is left, Dask gives even a loosely pinned task to no new one by itself."""
    stranded = [task.key for task in dask_scheduler.unrunnable if task.key in keys]
    dask_scheduler.transitions(dict.fromkeys(stranded, "processing"), "commsched-place-again")


def pin_known_tasks(addresses: Mapping[Any, list[str]], dask_scheduler: Any) -> None:
    known = addresses.keys() & dask_scheduler.tasks.keys()
    dask_scheduler.set_restrictions({key: addresses[key] for key in known})


# On a worker


async def add_plugin(worker: Worker, plugin: WorkerPlugin, name: str) -> None:
    """To this worker alone. As it closes, it takes calls until `teardown` has ended."""
    await worker.plugin_add(plugin, name)


def is_paused(worker: Worker) -> bool:
    return worker.status == Status.paused


def is_closing(worker: Worker) -> bool:
    return worker.status in _CLOSING


def is_leaving(worker: Worker) -> bool:
    return worker.status == Status.closing_gracefully or is_closing(worker)


def busy_threads(worker: Worker) -> int:
    return worker.state.executing_count


def memory_limit(worker: Worker) -> int | None:
    return worker.memory_manager.memory_limit


def process_bytes(worker: Worker) -> int:
    return worker.monitor.get_process_memory()


def cancellation_check() -> Callable[[], bool]:
    """A cheap test of whether the task on this thread is no longer wanted."""
    worker = get_worker()
    state = worker.state.tasks[worker.get_current_task()]
    return lambda: state.state == "cancelled" or worker.status in _CLOSING


def has_seceded() -> bool:
    """Whether this thread belonged to a worker's pool, and has left it."""
    return not getattr(pool_thread, "proceed", True)


def is_in_pool() -> bool:
    return getattr(pool_thread, "proceed", False)


def raise_error(message: Mapping[str, Any]) -> NoReturn:
    """Raise what `error_message` has packed."""
    _, error, traceback = clean_exception(**message)
    assert error is not None
    raise error.with_traceback(traceback)


async def give_to_dask(worker: Worker, values: Mapping[Any, Any], client: str) -> None:
    """Scatter results for the client with this id: to the worker that has them, unless it leaves.

    A key that Dask already knows, as from another computation, is left alone.
    """
    scheduler = worker.scheduler
    states = await scheduler.get_task_status(keys=list(values))
    if not (new := {key: value for key, value in values.items() if states[key] is None}):
        return
    if not is_leaving(worker):
        sizes, holders = worker.update_data(new)["nbytes"], {key: [worker.address] for key in new}
        with suppress(KeyError):  # it has just been retired
            return await scheduler.update_data(who_has=holders, nbytes=sizes, client=client)
    data = {key: to_serialize(value) for key, value in new.items()}
    await scheduler.scatter(
        data=data, workers=None, client=client, timeout=_SECONDS_TO_FIND_A_WORKER
    )


# On the client


def worker_details(client: Client) -> list[tuple[str, str, str, int, int]]:
    """Each worker's address, name, computer, threads and memory limit, which is 0 for none."""
    workers = client.sync(client.scheduler.identity, n_workers=-1)["workers"]
    return [
        (address, str(its["name"]), its["host"], its["nthreads"], its["memory_limit"] or 0)
        for address, its in workers.items()
    ]


def future_for(client: Client, key: Any) -> Future:
    """For a key that Dask need not know yet. A restart cancels it, like all other futures."""
    return Future(key, client)


def future_status(client: Client, key: Any) -> str | None:
    """None if the client has no future for this key."""
    return client.futures[key].status if key in client.futures else None


def most_workers(client: Client) -> float:
    """How far the client's cluster may grow by itself: 0 unless it is known to be adaptive."""
    adaptive = getattr(client.cluster, "_adaptive", None)
    return adaptive.maximum if adaptive is not None and adaptive.periodic_callback else 0
