"""A `Scheduler` gives what Dask's synchronous scheduler gives."""

import asyncio
import operator
from concurrent.futures import ThreadPoolExecutor

import dask
import dask.array as da
import dask.bag as db
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from dask.dataframe.utils import assert_eq
from distributed import Client, get_worker, worker_client

import commsched as cs
from commsched.dask import Scheduler
from tests.dask.clusters import local_client

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("unhurried")]


def stencil(x):
    for _ in range(3):
        x = x.map_overlap(lambda b: b + np.roll(b, 1, 0), depth=1, boundary="periodic")
    return x


X = da.random.default_rng(0).random((40, 40), chunks=10)
TABLE = pd.DataFrame({"a": np.arange(200) * 7 % 11, "b": np.arange(200.0)})
ARRAYS = {
    "stencil": stencil(X),
    "rolls": (X + da.roll(X, 3, 0) + da.roll(X, 1, 1)).sum(axis=0),
    "product": X @ X.T,
    "svd": da.linalg.svd(X.rechunk((10, 40)))[1],
    "literal": da.from_array(np.arange(12), 3)[::-1].cumsum(0),
    "one block": da.from_array(np.arange(3)),
    "empty": da.ones(0),
}
FRAMES = {
    "groupby": lambda df: df.groupby("a").b.mean(),
    "filter": lambda df: df[df.a > 3].assign(c=df.b + 1),
    "rolling": lambda df: df.b.rolling(3).sum(),
    "shuffle": lambda df: df.shuffle("a").map_partitions(lambda part: part * 2),
    "set_index": lambda df: df.assign(c=-df.b).set_index("c"),
    "merge": lambda df: df.merge(df, on="b").set_index("b"),
}


@pytest.mark.parametrize("options", [{}, {"copies": True, "delay": 0.1}, {"delay": 0}])
@pytest.mark.parametrize("name", ARRAYS)
def test_arrays(client, name, options):
    scheduler = Scheduler(client, **options)
    result = ARRAYS[name].compute(scheduler=scheduler)
    np.testing.assert_allclose(result, ARRAYS[name].compute(scheduler="sync"))
    assert scheduler.last_plan.machines == 4 and scheduler.last_handover is None
    cs.validate(scheduler.last_plan.dag, scheduler.last_plan)


@pytest.mark.parametrize("shuffle", ["p2p", "tasks", "disk"])
@pytest.mark.parametrize("name", FRAMES)
def test_dataframes(client, name, shuffle):
    def compute(method, scheduler):
        # Each method gets its own table: Dask caches what it has lowered.
        frame = dd.from_pandas(TABLE.rename_axis(method), 5)
        with dask.config.set({"dataframe.shuffle.method": method, "scheduler": scheduler}):
            return FRAMES[name](frame).compute()

    result = compute(shuffle, Scheduler(client))
    assert_eq(result, compute("tasks", "sync"), check_names=False, scheduler="sync")


def test_bags_delayed_and_several_at_once(client):
    words = db.from_sequence(range(100), npartitions=7).map(lambda n: str(n % 9))
    total = dask.delayed(sum)([dask.delayed(operator.mul)(n, n) for n in range(20)])
    several = {
        "counts": words.frequencies(sort=True),
        "folded": words.foldby(len, max).map(str),
        "delayed": [total, total + 1, total, dask.delayed(5), "plain"],
        "array": (X > 0.5).sum(),
    }
    assert dask.compute(several, scheduler=Scheduler(client)) == dask.compute(
        several, scheduler="sync"
    )


def test_a_plain_graph_with_nested_keys(client):
    graph = {"a": 1, "b": (operator.neg, "a"), "c": "b", "d": "c", "e": (sum, ["a", "d", 5])}
    scheduler = Scheduler(client)
    assert scheduler(graph, "e") == 5
    assert scheduler(graph, [["a", "d"], [], "b"]) == [[1, -1], [], -1]
    assert scheduler(graph, []) == []
    with pytest.raises(cs.CommschedError, match="'z'"):
        scheduler(graph, "z")


def test_persisted_collections_and_futures_are_inputs(client):
    held, scheduler = client.persist(X + 1), Scheduler(client)
    expected = X.compute(scheduler="sync") + 1
    np.testing.assert_allclose((held + held.T).compute(scheduler=scheduler), expected + expected.T)
    np.testing.assert_allclose(held.compute(scheduler=scheduler), expected)
    future = client.scatter(20)
    assert dask.delayed(operator.add)(future, 1).compute(scheduler=scheduler) == 21
    assert client.persist(dask.delayed(abs)(-2)).compute(scheduler=scheduler) == 2
    np.testing.assert_allclose((X + 1).persist(scheduler=scheduler).compute(), expected)
    assert scheduler.last_plan.dag.n_jobs >= 16 and scheduler.last_handover is None


def test_tasks_that_only_dask_can_run_are_left_to_it(client):
    async def later():
        await asyncio.sleep(0)
        return "async"

    def where():
        return get_worker().address

    scheduler = Scheduler(client)
    for address in client.nthreads():
        with dask.annotate(workers=[address]):
            placed = dask.delayed(where)()
        both = dask.delayed(list)([placed, dask.delayed(later)()])
        assert both.compute(scheduler=scheduler) == [address, "async"]
        assert scheduler.last_plan.dag.n_jobs == 1
        assert dask.delayed(where)().compute(scheduler=scheduler, workers=[address]) == address
        assert scheduler.last_plan is None


def test_a_plan_goes_on_from_what_dask_computed(client):
    with dask.annotate(retries=1):
        first = dask.delayed(abs)(-3)
    scheduler = Scheduler(client)
    results = dask.compute(first, *(first + number for number in range(8)), scheduler=scheduler)
    assert results == (3, *range(3, 11))
    assert scheduler.last_plan.dag.n_jobs == 8 and scheduler.last_handover is None


def test_xarray(client):
    days = xr.DataArray(X, dims=("time", "x"), coords={"day": ("time", np.arange(40) % 4)})
    for lazy in days.groupby("day").mean("time"), days.rolling(time=3).mean():
        xr.testing.assert_allclose(lazy.compute(scheduler=Scheduler(client)), lazy.compute())


def test_computations_side_by_side_and_tasks_that_submit_tasks(client):
    with ThreadPoolExecutor(3) as pool:
        sums = pool.map(lambda _: stencil(X).sum().compute(scheduler=Scheduler(client)), range(3))
        np.testing.assert_allclose(list(sums), stencil(X).sum().compute())

    def inner(number):
        with worker_client() as own:
            return own.submit(operator.neg, number).result()

    nested = dask.compute(*map(dask.delayed(inner), range(8)), scheduler=Scheduler(client))
    assert nested == tuple(range(0, -8, -1))


def test_a_task_can_use_a_scheduler_on_the_only_thread():
    def inner(address):
        with Client(address, set_as_default=False) as own:
            return dask.delayed(abs)(-4).compute(scheduler=Scheduler(own))

    with local_client(1, 1) as client:
        assert client.submit(inner, client.scheduler.address).result(60) == 4
