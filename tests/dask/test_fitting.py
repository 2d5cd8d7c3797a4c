"""With more data than the workers can hold, a `Scheduler` runs tasks again rather than spill."""

import time

import dask.array as da
import numpy as np
import pytest
from dask.core import flatten

from commsched._analysis.validate import check_plan
from commsched._formats.dask import internals
from commsched._formats.dask.graphs import build_dag
from commsched.dask import Scheduler, _scheduler
from commsched.dask._jobs import computation_of
from commsched.dask._planning.estimates import Estimator
from commsched.dask._planning.fitting import Footprint
from commsched.dask._planning.site import site_of
from commsched.dask._reasons import Reason
from commsched.dask._worker.memory import Headroom
from commsched.dask._workers import WorkerInfo, headrooms, workers_of
from tests.dask.clusters import local_client, wait_until_empty

BLOCK = 1_000_000


def blocks():
    return da.random.default_rng(0).random((48, BLOCK // 8), chunks=(1, -1))


def centred(x):
    return abs(x - x.mean()).max()


def fitted(spare, durations=None, once=False):
    graph, keys = internals.optimized([centred(blocks())])
    computation = computation_of(internals.tasks_of(graph), {}, list(flatten(keys)))
    jobs = computation.jobs
    dag = build_dag([job.key for job in jobs], [job.parents for job in jobs])
    footprint = Footprint(computation, dag, internals.block_bytes(graph), Estimator(durations))
    assert footprint.peak == pytest.approx(48 * BLOCK, rel=0.001)
    site = site_of([WorkerInfo(name, name, "computer", 1, 1) for name in "ab"], None)
    return footprint.fit(site, [Headroom(spare, 1e-8)] * 2, lambda: np.full(len(jobs), once))


def test_blocks_are_made_again_and_all_workers_share_the_work():
    plan, repeats = fitted(10 * BLOCK)
    check_plan(plan)
    assert set(repeats.kind) == {"random"} and 38 <= len(repeats.job) <= 48
    assert plan.makespan < 0.75 * plan.durations().sum()


@pytest.mark.parametrize(
    "options",
    [
        {"spare": 25 * BLOCK},  # Dask would not spill
        {"spare": BLOCK},
        {"spare": 10 * BLOCK, "once": True},
        {"spare": 10 * BLOCK, "durations": {"random": 0.1}},  # a block spills in 0.01 s
    ],
)
def test_no_plan_is_made_where_it_cannot_beat_spilling(options):
    assert fitted(**options) is None


@pytest.mark.slow
@pytest.mark.usefixtures("unhurried")
@pytest.mark.parametrize(("stored", "copies"), [(False, None), (True, True), (True, None)])
def test_a_first_computation_keeps_within_the_memory(monkeypatch, tmp_path, stored, copies):
    """The workers share this process, so their headroom is made up."""
    monkeypatch.setattr(_scheduler, "headrooms", lambda *_: [Headroom(10 * BLOCK, 1e-8)] * 2)
    x = blocks()
    if stored:
        pytest.importorskip("zarr")
        x.to_zarr(tmp_path / "x", compute=False).compute(scheduler="sync")
        x = da.from_zarr(tmp_path / "x")
    with local_client(2, 2, memory_limit="64GB") as client:
        scheduler = Scheduler(client, copies=copies)
        assert centred(x).compute(scheduler=scheduler) == centred(x).compute(scheduler="sync")
        wait_until_empty(client)
    plan = scheduler.last_plan
    if stored and not copies:
        assert len(plan.to_arrow()) == plan.dag.n_jobs
    else:
        assert scheduler.last_handover is None and max(plan.peak_memory) <= 10 * BLOCK


@pytest.mark.slow
def test_a_plan_with_repeats_can_be_handed_over(monkeypatch):
    def verdict(pace, elapsed, reports, threads):
        return Reason.SLOW_REPEATS if any(report.finished for report in reports) else None

    monkeypatch.setattr(_scheduler, "headrooms", lambda *_: [Headroom(10 * BLOCK, 1e-8)] * 2)
    monkeypatch.setattr(_scheduler.Pace, "verdict", verdict)
    total = centred(blocks().map_blocks(napping, dtype=float))
    with local_client(2, 1, memory_limit="64GB") as client:
        scheduler = Scheduler(client, copies=True)
        assert total.compute(scheduler=scheduler) == centred(blocks()).compute(scheduler="sync")
        assert scheduler.last_handover == Reason.SLOW_REPEATS
        wait_until_empty(client)


def napping(block):
    time.sleep(0.02)
    return block


@pytest.mark.slow
def test_headroom_is_what_a_process_lacks_of_where_dask_spills():
    with local_client(1, 1, memory_limit="10GB") as client:
        client.cluster.workers[0].monitor.get_process_memory = lambda: 1e9
        [room] = headrooms(client, workers_of(client))
    assert room.bytes == 5e9 and room.spill_seconds_per_byte >= 5e-9
