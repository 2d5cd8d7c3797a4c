"""A plan holds little, and gives what it holds to Dask before memory runs short."""

import time

import dask
import dask.array as da
import numpy as np
import pytest
from distributed import wait

from commsched.dask import Scheduler
from commsched.dask._execution import limits
from commsched.dask._jobs import Job
from commsched.dask._planning.cutting import CopyRows, RunCut
from commsched.dask._reasons import Reason
from tests.dask.clusters import local_client
from tests.dask.tasks import log, logged

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("unhurried")]


def anomaly(rows, columns):
    """Every block is needed again once the mean of all is known."""
    x = da.random.default_rng(0).random((rows, columns), chunks=(1, -1))
    return abs(x - x.mean(axis=0)).sum()


def test_large_results_are_handed_over_and_can_spill(monkeypatch):
    monkeypatch.setattr(limits, "_BYTES_FOR_NOTHING", 0)
    total = anomaly(24, 200_000)
    # Spill by the sizes of results alone: the workers share this process's memory.
    by_size = {"target": 1e-4, "spill": False, "pause": False}
    with (
        dask.config.set(
            {f"distributed.worker.memory.{name}": value for name, value in by_size.items()}
        ),
        local_client(1, 1, memory_limit="20GB") as client,
    ):
        scheduler = Scheduler(client)
        np.testing.assert_allclose(
            total.compute(scheduler=scheduler), total.compute(scheduler="sync")
        )
        assert scheduler.last_handover == Reason.LARGE_RESULTS
        assert client.cluster.workers[0].data.cumulative_metrics["disk-write", "count"] > 0


@pytest.mark.parametrize(
    ("swollen", "reason"), [(6.5e8, Reason.MEMORY), (2e8, Reason.LARGE_RESULTS)]
)
def test_a_worker_that_swells_gives_the_plan_up(tmp_path, swollen, reason):
    """The results claim to be small. The process has 100 MB at first, and a limit of 1 GB."""
    path = tmp_path / "log"

    def step(number):
        log(path, number)
        time.sleep(0.01)
        return number

    def process_bytes():
        return swollen if path.exists() and logged(path).total() > 5 else 1e8

    with local_client(1, 1) as client:
        worker = client.cluster.workers[0]
        worker.monitor.get_process_memory, worker.memory_manager.memory_limit = process_bytes, 10**9
        scheduler = Scheduler(client)
        assert dask.compute(*map(dask.delayed(step), range(20)), scheduler=scheduler) == (
            *range(20),
        )
    assert scheduler.last_handover == reason and logged(path).total() == 20


@pytest.mark.parametrize("persisted", [False, True])
def test_large_inputs_are_left_where_they_are(client, monkeypatch, persisted):
    monkeypatch.setattr(limits, "_BYTES_FOR_NOTHING", 0)
    x = da.from_array(np.arange(500_000.0), chunks=250_000)
    if persisted:
        wait(x := client.persist(x))
    scheduler = Scheduler(client)
    assert x.max().compute(scheduler=scheduler) == 499_999
    assert scheduler.last_handover == Reason.LARGE_INPUTS and scheduler.last_plan is not None


def test_a_run_borrows_only_so_much_at_a_time():
    keys = [*"aabcd", "unknown", *"ef"]
    jobs = [Job(at, at, "", None, (), (), [(key, key)]) for at, key in enumerate(keys)]
    rows = list(range(len(jobs)))
    cut = RunCut(CopyRows(rows, *[[]] * 5), [rows], 0.0)
    sizes = dict.fromkeys("abcdef", 20_000_000)
    assert limits.with_few_borrowed(cut, jobs, sizes).runs == [[0, 1, 2], [3, 4], [5, 6, 7]]
