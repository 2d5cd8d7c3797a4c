"""Where a plan cannot help, `distributed` takes over, and no task runs twice."""

import asyncio
import logging
import time
from collections import Counter
from types import SimpleNamespace

import dask
import dask.array as da
import pytest
from distributed import Reschedule, get_worker
from hypothesis import given, settings
from hypothesis import strategies as st

import commsched as cs
from commsched.dask import Scheduler, run
from commsched.dask._execution.submission import Submission
from commsched.dask._reasons import Reason
from commsched.dask._worker.calls import while_present
from tests.dask.clusters import checksums, local_client, wait_until_empty
from tests.dask.tasks import Refusal, checksum, log, logged, wait_until
from tests.reference import random_case

pytestmark = pytest.mark.slow


@pytest.fixture(params=["at home", "stolen"])
def stand_ins(request, client, monkeypatch):
    """Dask may move the stand-in for a running task to another worker."""
    add = Submission.add

    def add_elsewhere(self, task, **annotations):
        if annotations["allow_other_workers"]:
            others = client.nthreads().keys() - annotations["workers"]
            annotations = {"workers": list(others), "allow_other_workers": False}
        add(self, task, **annotations)

    if request.param == "stolen":
        monkeypatch.setattr(Submission, "add", add_elsewhere)


def test_tasks_that_wait_behind_a_slow_one_move_to_idle_threads(
    client, stand_ins, tmp_path, caplog
):
    """The first task ends only after all others, some of which are planned to follow it."""
    path = tmp_path / "log"

    def step(number):
        log(path, number)
        if path.read_text().split()[0] == str(number):
            wait_until(lambda: len(logged(path)) == 32)
        return number

    scheduler = Scheduler(client)
    assert dask.compute(*map(dask.delayed(step), range(32)), scheduler=scheduler) == (*range(32),)
    assert logged(path) == Counter(map(str, range(32)))
    assert scheduler.last_handover in (Reason.UNEVEN, Reason.LONG_TASKS)
    assert scheduler.last_plan.dag.n_jobs == 32
    assert scheduler.last_handover in caplog.text


def test_the_error_of_a_task_that_outlasts_the_hand_over_is_raised(client, stand_ins, tmp_path):
    path = tmp_path / "log"

    def step(number):
        log(path, number)
        if path.read_text().split()[0] == str(number):
            wait_until(lambda: len(logged(path)) == 32)
            raise Refusal("late")

    with pytest.raises(Refusal, match="late"):
        dask.compute(*map(dask.delayed(step), range(32)), scheduler=Scheduler(client))
    assert set(logged(path).values()) == {1}


@settings(max_examples=12)
@given(st.integers(0, 1000), st.integers(0, 59))
def test_a_hand_over_at_any_task_repeats_no_other(shared_client, tmp_path_factory, seed, last):
    case, path = random_case(seed, 60, 4, 1, reach=20), tmp_path_factory.mktemp("run") / "log"
    last = sorted(case.duration)[last]

    def step(job, inputs):
        log(path, job)
        if job == last and logged(path)[str(job)] == 1:
            raise Reschedule
        return checksum(job, inputs)

    plan = cs.schedule(case.dag(), 4, 1, method="list", copies=False)
    assert run(plan, step, shared_client) == checksums(case)
    assert logged(path) == Counter(map(str, [*case.duration, last]))


def test_an_adaptive_cluster_grows_from_one_worker(tmp_path):
    def step(_):
        log(tmp_path / "log", get_worker().address)
        time.sleep(0.1 if len(logged(tmp_path / "log")) < 2 else 0)

    with local_client(1, 1) as client:
        client.cluster.adapt(minimum=1, maximum=2, interval="50ms", target_duration="1s")
        dask.compute(*map(dask.delayed(step), range(100)), scheduler=Scheduler(client))
    assert len(logged(tmp_path / "log")) == 2 and logged(tmp_path / "log").total() == 100


def test_priorities_are_honoured(unhurried, tmp_path, caplog):
    calls = []
    for number in [3, 1, 4, 0, 2]:
        with dask.annotate(priority=-number):
            calls.append(dask.delayed(log)(tmp_path / "log", number))
    with local_client(1, 1) as client:
        scheduler = Scheduler(client)
        for _ in range(2):
            dask.compute(*calls, scheduler=scheduler)
            wait_until_empty(client)
        assert (tmp_path / "log").read_text().split() == list("01234") * 2
        assert scheduler.last_handover == Reason.PRIORITIES and scheduler.last_plan is not None
        warnings = [record for record in caplog.records if record.levelno == logging.WARNING]
        assert [record.name for record in warnings].count("commsched.dask") == 1

        with dask.annotate(priority=9):
            own = dask.delayed(
                lambda: get_worker().state.tasks[get_worker().get_current_task()].priority[0]
            )()
        assert own.compute(scheduler=scheduler) == -9 and scheduler.last_handover is None


def test_one_urgent_result_among_plain_ones_counts_as_a_priority(client, unhurried):
    scheduler = Scheduler(client)
    with dask.annotate(priority=1):
        urgent, blocks = dask.delayed(abs)(-1), da.ones(4, chunks=2)
    assert dask.compute(urgent, dask.delayed(abs)(-2), scheduler=scheduler) == (1, 2)
    assert scheduler.last_handover == Reason.PRIORITIES
    assert blocks.compute(scheduler=scheduler).sum() == 4 and scheduler.last_handover is None


def test_nobody_waits_for_a_worker_that_has_left(monkeypatch):
    monkeypatch.setattr("commsched.dask._worker.calls._SECONDS_BETWEEN_LOOKS", 0.01)

    async def ncores():
        return {"slow": 1, "other": 1}

    async def call(addresses):
        await asyncio.sleep(30 if "gone" in addresses else 0.03)
        return addresses

    scheduler = SimpleNamespace(ncores=ncores)
    assert asyncio.run(while_present(scheduler, ["gone", "slow"], call)) == ["slow"]
    assert asyncio.run(while_present(scheduler, ["gone"], call)) is None
