"""What commsched leans on and Dask does not document, each part alone.

If one of these fails after an upgrade, Dask has changed: mend the function that it names in
commsched/_formats/dask/internals.py. Other tests of Dask may then hang, or fail without a reason.
"""

import ast
import asyncio
import pickle
import threading
from importlib import import_module
from pathlib import Path

import dask
import dask.array as da
import numpy as np
import pytest
from dask.utils import SerializableLock
from distributed import WorkerPlugin, get_worker, rejoin, secede
from distributed.protocol import dumps, loads

import commsched
from commsched._formats.dask import internals
from commsched._formats.dask.internals import Task
from tests.dask.clusters import local_client
from tests.dask.tasks import Refusal, wait_until

pytestmark = pytest.mark.slow

DOCUMENTED = {
    "dask": {"is_dask_collection"},
    "dask.core": {"flatten"},
    "dask.highlevelgraph": {"HighLevelGraph", "MaterializedLayer"},
    "dask.order": {"order"},
    "dask.utils": {"M", "SerializableLock", "key_split", "parse_bytes"},
    "distributed": {"Client", "Future", "Reschedule", "Worker", "WorkerPlugin"}
    | {"get_worker", "rejoin", "secede"},
    "distributed.comm": {"Comm", "CommClosedError"},
    "distributed.protocol": {"to_serialize"},
}
# Attributes of Dask's clients and workers.
UNDOCUMENTED = {"futures", "handlers", "loop", "memory_manager", "monitor", "rpc", "scheduler"}
UNDOCUMENTED |= {"get_current_task", "plugins", "state"}


@pytest.fixture
def own_client():
    with local_client(2, 1, memory_limit="64GB") as client:
        yield client


@pytest.fixture
def worker(own_client):
    return own_client.cluster.workers[0]


def tasks_in(collection):
    return internals.tasks_of(internals.optimized([collection])[0])


def nested_in(things):
    for task in things:
        if isinstance(task, Task):
            yield task
            yield from nested_in([*(internals.fused_tasks(task) or {}).values(), *task.args])


def test_no_other_module_reaches_into_dask():
    root, found = Path(commsched.__file__).parent, []
    for path in {*root.glob("dask/**/*.py"), *root.glob("_formats/dask/*.py")}:
        if path.name == "internals.py":
            continue
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Attribute) and node.attr in UNDOCUMENTED:
                found.append((path.name, node.attr))
            elif isinstance(node, ast.ImportFrom) and node.module.startswith(("dask", "distrib")):
                names = {alias.name for alias in node.names} - DOCUMENTED.get(node.module, set())
                found += [(path.name, name) for name in names]
    assert not found, "these belong in internals.py"


def test_the_functions_known_by_name_are_still_there():
    for module in internals._KERNEL_MODULES:
        import_module(module)
    for module, name in internals._KERNELS | internals._WRITERS:
        assert internals._origin(getattr(import_module(module), name)) == (module, name)


def test_tasks_of_and_annotations_of():
    with dask.annotate(retries=3):
        call = dask.delayed(sum)([dask.delayed(abs)(-1, dask_key_name="a"), 2], dask_key_name="b")
    for graph in call.dask, internals.optimized([call])[0]:
        task = internals.tasks_of(graph)["b"]
        assert task.dependencies == {"a"} and task({"a": 1}) == 3
        assert internals.builds_container(task.args[0]) and not internals.builds_container(task)
        assert internals.annotations_of(graph)["retries"]["b"] == 3


def test_is_reader_is_writer_and_fused_tasks_lead_to_the_locks():
    lock, file = SerializableLock(), np.ones(4)
    data = da.from_array(file, chunks=2, lock=lock)
    tasks = list(nested_in(tasks_in(da.store(-data, file, lock=lock, compute=False)).values()))
    assert any(map(internals.fused_tasks, tasks)) and internals.process_locks_exist()
    for is_user in internals.is_reader, internals.is_writer:
        users = [task for task in tasks if is_user(task.func)]
        assert users, f"{is_user.__name__} finds no task"
        assert all(any(one is lock for one in (*t.args, *t.kwargs.values())) for t in users)
    tokens = map(internals.lock_token, [lock, pickle.loads(pickle.dumps(lock)), SerializableLock()])
    assert len(set(tokens)) == 2


@pytest.mark.parametrize("pure", [False, True])
def test_has_random_key_and_is_declared_pure(pure):
    (task,) = tasks_in(dask.delayed(abs, pure=pure)(-1)).values()
    assert (internals.has_random_key(task), internals.is_declared_pure(task)) == (not pure, pure)


def test_block_bytes_are_those_of_real_blocks():
    x = da.random.default_rng(0).random((80, 50), chunks=(10, -1)).astype("f4")
    total = x.sum(axis=0)
    sizes = internals.block_bytes(internals.optimized([total])[0])
    [first_step] = total.dask.dependents[x.name]
    assert (sizes[x.name], sizes[first_step], sizes[total.name]) == (2000, 200, 200)


def test_is_finalizer():
    asked = []

    def get(graph, keys, **_):
        asked.extend(dask.core.flatten([keys]))
        return dask.get(internals.tasks_of(graph), keys)

    da.ones(4, chunks=2).compute(scheduler=get)
    assert asked and all(map(internals.is_finalizer, asked))


def test_raise_error_undoes_error_message():
    message = loads(dumps(internals.error_message(Refusal("no"))))
    with pytest.raises(Refusal, match="no"):
        internals.raise_error(message)


def test_cancellation_check_and_busy_threads(own_client, worker):
    checks, ended = [], threading.Event()
    worker.probe = checks, ended

    def stay():
        checks, ended = get_worker().probe
        checks.append(internals.cancellation_check())
        ended.wait(60)

    future = own_client.submit(stay, key=("a tuple", 1), workers=[worker.address])
    try:
        wait_until(lambda: checks or future.done())
        assert checks, f"get_current_task gives no key of the worker: {future.exception()!r}"
        assert not checks[0]() and internals.busy_threads(worker) == 1
        future.release()
        wait_until(checks[0])
    finally:
        ended.set()


def test_is_in_pool_and_has_seceded(own_client):
    def look():
        return internals.is_in_pool(), internals.has_seceded()

    def leave():
        before = look()
        secede()
        away = look()
        rejoin()
        return before, away, look()

    assert look() == (False, False)
    assert own_client.submit(leave).result() == ((True, False), (False, True), (True, False))


def test_worker_details_and_memory(own_client, worker):
    limit = internals.memory_limit(worker)
    assert (worker.address, "0", "127.0.0.1", 1, limit) in internals.worker_details(own_client)
    assert 1e6 < internals.process_bytes(worker) < limit and not internals.is_paused(worker)
    threads = own_client.sync(internals.threads_by_worker, internals.scheduler_of(own_client))
    assert threads == own_client.nthreads()


def test_most_workers(own_client):
    assert internals.most_workers(own_client) == 0
    own_client.cluster.adapt(minimum=2, maximum=3)
    assert internals.most_workers(own_client) == 3


def test_add_handler_call_peer_and_call_scheduler(own_client, worker):
    async def greet(comm, name):
        await comm.write(name)

    async def call():
        comm = await internals.call_scheduler(worker, "greet", name="a")
        greeting = await comm.read()
        comm.abort()
        return greeting, await internals.call_peer(worker, peer.address, "double", number=2)

    peer = own_client.cluster.workers[1]
    assert internals.add_handler(own_client.cluster.scheduler, "greet", greet)
    assert internals.add_handler(peer, "double", lambda number: 2 * number)
    assert not internals.add_handler(peer, "double", abs)
    assert internals.on_loop(worker, asyncio.wait_for, call(), 30) == ("a", 4)


def test_a_retired_worker_can_call_and_be_called_until_its_plugin_ends(own_client, worker):
    """`add_plugin`, `was_retired`, `call_workers` and `give_to_dask`."""
    scheduler, ended = internals.scheduler_of(own_client), threading.Event()

    class Stay(WorkerPlugin):
        async def teardown(self, worker):
            await asyncio.to_thread(ended.wait, 60)

    async def give(key):
        await internals.give_to_dask(worker, {key: 7}, own_client.id)
        return internals.is_leaving(worker)

    def is_leaving_as_it_gives(key):
        assert not own_client.sync(internals.knows_task, scheduler, key)
        futures.append(internals.future_for(own_client, key))
        answers = own_client.sync(
            internals.call_workers, scheduler, [worker.address], "give", key=key
        )
        assert own_client.sync(internals.knows_task, scheduler, key) and futures[-1].result(30) == 7
        assert internals.future_status(own_client, key) == "finished"
        return answers[worker.address]

    futures = []
    internals.add_handler(worker, "give", give)
    internals.on_loop(worker, internals.add_plugin, worker, Stay(), "stay")
    try:
        assert not is_leaving_as_it_gives(("before", 0))
        assert not own_client.sync(internals.was_retired, scheduler, worker.address)
        own_client.retire_workers([worker.address])
        wait_until(lambda: internals.is_closing(worker))
        assert own_client.sync(internals.was_retired, scheduler, worker.address)
        assert is_leaving_as_it_gives(("after", 0))
    finally:
        ended.set()


def test_without_worker_and_place_again(own_client):
    def stranded():
        scheduler = internals.scheduler_of(own_client)
        return own_client.sync(internals.without_worker, scheduler, [future.key, "unknown"])

    future = own_client.submit(abs, -1, key=("a tuple", 1), workers=["nobody"])
    wait_until(lambda: stranded() == [future.key])
    own_client.cluster.scheduler.tasks[future.key].loose_restrictions = True
    own_client.run_on_scheduler(internals.place_again, [future.key])
    assert future.result(30) == 1 and not stranded()


def test_pin_known_tasks(own_client, worker):
    future = own_client.scatter(1)
    pins = dict.fromkeys([future.key, "unknown"], (worker.address,))
    own_client.run_on_scheduler(internals.pin_known_tasks, pins)
    assert own_client.cluster.scheduler.tasks[future.key].worker_restrictions == {worker.address}


def test_a_restart_cancels_a_future_for_an_unknown_key(own_client):
    future = internals.future_for(own_client, "unknown")
    assert future.status == "pending" and internals.future_status(own_client, "other") is None
    own_client.restart(wait_for_workers=False)
    wait_until(future.cancelled)
