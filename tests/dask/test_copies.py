"""Which tasks may run more than once."""

import functools
import operator
import uuid

import dask
import dask.array as da
import dask.bag as db
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

from commsched._formats.dask import internals
from commsched.dask import Scheduler
from commsched.dask._jobs import kind_of
from commsched.dask._planning.purity import safe_to_copy
from tests.dask.tasks import LoggingStore, log, logged

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("unhurried")]


def unsafe_tasks(collection):
    tasks = internals.tasks_of(internals.optimized([collection])[0])
    real = {key for key, task in tasks.items() if isinstance(task, internals.Task)}
    return {kind_of(key) for key in real - safe_to_copy(tasks)}


def write(block, *_):
    return block


@functools.wraps(np.sum)
def disguised(block):
    return block


X = da.ones((8, 8), chunks=4)
FRAME = dd.from_pandas(pd.DataFrame({"a": range(8)}), 2)


@pytest.mark.parametrize(
    "collection",
    [
        (X @ X.T).mean(),
        da.sin(X + da.roll(X, 1, 0)).reshape(64)[::2].max(),
        da.random.default_rng(0).random(8, chunks=2).std(),
        da.overlap.overlap(da.from_array(np.arange(8), 2), 1, "periodic"),
    ],
)
def test_dasks_own_array_arithmetic_may_be_copied(collection):
    assert unsafe_tasks(collection) == set()


def test_a_call_declared_pure_may_be_copied():
    # One hash in 64 looks like a random UUID, and is refused.
    refused = [bool(unsafe_tasks(dask.delayed(write, pure=True)(i))) for i in range(20)]
    assert sum(refused) <= 3


IMPURE = {
    "delayed": lambda _: dask.delayed(write)(1),
    "delayed operator": lambda _: dask.delayed(operator.add)(1, 2),
    "named": lambda _: dask.delayed(write)(1, dask_key_name="write-1"),
    "random name": lambda _: dask.delayed(write)(1, dask_key_name=f"write-{uuid.uuid4().hex}"),
    "from_delayed": lambda _: da.from_delayed(dask.delayed(np.ones)(2), (2,), float) + 1,
    "map_blocks": lambda _: (X + 1).map_blocks(write).sum(),
    "map_overlap": lambda _: X.map_overlap(write, depth=1, boundary="none"),
    "disguised": lambda _: X.map_blocks(disguised),
    "partial": lambda _: X.map_blocks(functools.partial(write)),
    "along axis": lambda _: da.apply_along_axis(write, 0, X),
    "ufunc": lambda _: da.frompyfunc(write, 1, 1)(X),
    "numpy random": lambda _: X.map_blocks(np.random.permutation),
    "empty": lambda _: da.empty(4, chunks=2),
    "store": lambda _: da.store(X + 1, np.zeros((8, 8)), lock=False, compute=False),
    "bag": lambda _: db.range(4, npartitions=2).map(write),
    "text": lambda at: db.from_sequence("ab").to_textfiles(f"{at}/*", compute=False)[0],
    "partitions": lambda _: FRAME.map_partitions(write),
    "csv": lambda at: FRAME.to_csv(f"{at}/*.csv", compute=False)[0],
    "parquet": lambda at: FRAME.to_parquet(at, compute=False),
}


@pytest.mark.parametrize("name", IMPURE)
def test_what_may_be_impure_is_not_copied(name, tmp_path):
    assert unsafe_tasks(IMPURE[name](tmp_path))


def test_a_function_applied_to_a_bags_item_is_not_taken_for_pure():
    for count in range(2, 6):  # the key is a hash, and some hashes are refused anyway
        assert "write" in unsafe_tasks(
            db.range(count, npartitions=2).sum().apply(write).to_delayed(False)
        )


@pytest.mark.parametrize(
    ("pure", "copies", "copied"),
    [(False, None, False), (False, True, True), (True, None, True), (True, False, False)],
)
def test_a_write_happens_once_unless_copies_are_allowed(client, tmp_path, pure, copies, copied):
    """Copying the root would save a delay."""
    name = {"dask_key_name": "log-" + "0" * 32} if pure else {}  # as pure=True names it
    root = dask.delayed(log)(tmp_path / "log", "written", **name)
    leaves = [dask.delayed(operator.is_)(root, None) for _ in range(4)]
    scheduler = Scheduler(client, durations={"log": 1, "is_": 10}, delay=5, copies=copies)
    assert dask.compute(*leaves, scheduler=scheduler) == (True,) * 4
    writes = logged(tmp_path / "log")["written"]
    assert writes == 1 + scheduler.last_plan.duplicated_work
    assert (writes > 1) == copied


def test_each_block_is_stored_once(client, tmp_path):
    target = LoggingStore(tmp_path / "log")
    stored = da.store(da.ones(4, chunks=2), target, lock=False, compute=False, return_stored=True)
    readers = [(stored * factor).sum() for factor in range(8)]
    scheduler = Scheduler(client, durations={"store": 1, "sum": 10}, delay=5)
    assert dask.compute(*readers, scheduler=scheduler) == tuple(range(0, 32, 4))
    assert logged(target.path) == {"0": 1, "2": 1}
