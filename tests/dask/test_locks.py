"""Writes under a lock, and a `Scheduler` in Dask's configuration."""

import copy
import os
import pickle
from concurrent.futures import ThreadPoolExecutor

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
import zarr
from dask.utils import SerializableLock, get_scheduler_lock
from distributed import Client, Lock
from xarray.backends.locks import get_write_lock

from commsched.dask import Scheduler
from tests.dask.tasks import OneCallAtATime, OneChunk, logged, wait_until

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("unhurried")]


BLOCKS = da.arange(1, 17, chunks=1)


@pytest.fixture
def default_client(client):
    """Dask looks for the default client when it chooses a lock."""
    with Client(client.scheduler.address) as default:
        yield default


@pytest.mark.parametrize("configured", [False, True])
def test_a_locked_store_loses_no_write(default_client, tmp_path, configured):
    target = zarr.create_array(tmp_path / "zarr", shape=(16,), chunks=(16,), dtype="i8")
    scheduler = Scheduler(default_client)
    with dask.config.set(scheduler=scheduler if configured else "synchronous"):
        options = {} if configured else {"scheduler": scheduler}
        assert isinstance(get_scheduler_lock(**options), Lock)
        da.store(BLOCKS, target, lock=True, **options)
    assert target[:].tolist() == list(range(1, 17))
    assert scheduler.last_plan.dag.n_jobs >= 16


@pytest.mark.parametrize("options", [{}, {"retries": 1}], ids=["planned", "handed over"])
def test_a_lock_of_one_process_becomes_one_of_the_cluster(client, tmp_path, options):
    target = OneChunk(tmp_path / "chunk", 16)
    stored = da.store(BLOCKS, target, lock=SerializableLock(), compute=False)
    dask.compute(stored, scheduler=Scheduler(client), **options)
    assert np.fromfile(target.path).tolist() == list(range(1, 17))


@pytest.mark.parametrize("options", [{}, {"retries": 1}], ids=["planned", "handed over"])
@pytest.mark.parametrize("fused", [False, True])
def test_reads_and_writes_under_one_lock_exclude_each_other(client, tmp_path, options, fused):
    lock, file = SerializableLock(), OneCallAtATime(tmp_path)
    data = da.from_array(file, chunks=1, lock=lock, meta=np.ones(0), inline_array=fused)
    stored = da.store(data + 1, file, lock=lock, compute=False)
    semaphores = client.cluster.scheduler.extensions["semaphores"].max_leases
    before = set(semaphores)
    dask.compute(stored, scheduler=Scheduler(client), optimize_graph=fused, **options)
    assert logged(tmp_path / "written").total() == 40
    assert set(semaphores) == before  # and the fixture looks for our own locks


def test_a_write_excludes_a_function_that_takes_the_lock_itself(client, tmp_path):
    lock, file = SerializableLock(), OneCallAtATime(tmp_path, per_process=True)

    def read(block):
        with lock:
            file.call()
        return block

    data = da.ones(40, chunks=1).map_blocks(read, meta=np.ones(0))
    da.store(data, file, lock=lock, scheduler=Scheduler(client))
    assert logged(tmp_path / "written").total() == 40


def test_computations_share_a_lock_though_one_ends_first(client, tmp_path):
    lock, file = SerializableLock(), OneCallAtATime(tmp_path)

    def store(length):
        da.store(da.ones(length, chunks=1), file, lock=lock, scheduler=Scheduler(client))

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(store, [40, 4, 5]))
    assert logged(tmp_path / "written").total() == 49


def test_a_worker_that_dies_in_a_write_frees_the_lock(client, tmp_path):
    class Fatal(OneChunk):
        def __setitem__(self, index, value):
            if not (tmp_path / "died").exists():
                (tmp_path / "died").touch()
                os._exit(1)
            OneChunk.__setitem__(self, index, value)

    target = Fatal(tmp_path / "chunk", 16)
    da.store(BLOCKS, target, lock=SerializableLock(), scheduler=Scheduler(client))
    assert np.fromfile(target.path).tolist() == list(range(1, 17))
    wait_until(lambda: len(client.nthreads()) == 2)


def test_xarray_locks_a_netcdf_file_across_workers(default_client, tmp_path):
    # One block: with more, xarray's two locks can deadlock a worker's threads, on any scheduler.
    data = xr.Dataset({"a": ("x", BLOCKS.rechunk(16))})
    with dask.config.set(scheduler=Scheduler(default_client)):
        assert isinstance(get_write_lock("a.nc"), Lock)
        data.to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    assert xr.load_dataset(tmp_path / "a.nc", engine="h5netcdf").a.values.tolist() == [
        *range(1, 17)
    ]


def test_a_configuration_with_a_scheduler_can_be_pickled_and_copied(client):
    scheduler = Scheduler(client)
    with dask.config.set(scheduler=scheduler):
        assert pickle.loads(pickle.dumps(dask.config.config))["scheduler"] is None
        assert copy.deepcopy(dask.config.config)["scheduler"] is scheduler
    assert dask.delayed(abs)(-1).compute(scheduler=copy.copy(scheduler)) == 1
    assert scheduler.last_plan is None and scheduler != Scheduler(client)
