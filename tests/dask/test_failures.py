"""Tasks that fail or leave their thread, and workers that come and go."""

import os
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import dask
import dask.array as da
import pytest
from distributed import Client, Reschedule, secede

from commsched.dask import Scheduler
from commsched.dask._reasons import Reason
from commsched.dask._worker.store import STORES
from tests.dask.clusters import local_client, wait_until_empty
from tests.dask.tasks import FrozenRefusal, Refusal, log, logged, wait_until

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("unhurried")]


def test_an_error_keeps_its_type_names_its_task_and_cancels_the_rest(client, tmp_path):
    path = tmp_path / "log"

    def slow(_):
        log(path, "step")
        time.sleep(0.2)

    def fail():
        wait_until(path.exists)
        raise Refusal("no")

    chain = None
    for _ in range(100):
        chain = dask.delayed(slow)(chain)
    # By these durations the whole chain fits in one run, which has to stop half way.
    scheduler = Scheduler(client, durations={"slow": 1, "bad": 1000})
    with pytest.raises(Refusal, match="no") as caught:
        dask.compute(chain, dask.delayed(fail)(dask_key_name="bad-7"), scheduler=scheduler)
    assert caught.value.__notes__ == ["in task 'bad-7'"]
    wait_until_empty(client)
    assert logged(path)["step"] < 50


def test_an_exception_that_takes_no_note_is_not_hidden(client):
    def fail():
        raise FrozenRefusal(7)

    errors = []
    for get in Scheduler(client), client.get:
        with pytest.raises(Exception, match="7") as caught:
            get({"a": (fail,)}, "a")
        errors.append(repr(caught.value))
    assert errors[0] == errors[1]


def test_tasks_may_secede_without_rejoining(client):
    def leave(number):
        secede()
        return number

    scheduler = Scheduler(client)
    assert dask.compute(*map(dask.delayed(leave), range(64)), scheduler=scheduler) == (*range(64),)
    assert scheduler.last_handover is None


def test_a_reschedule_repeats_only_its_own_task(client, tmp_path):
    def step(before, number):
        log(tmp_path / "log", number)
        if number == 13 and logged(tmp_path / "log")["13"] == 1:
            raise Reschedule
        return before + number

    chain, scheduler = 0, Scheduler(client)
    for number in range(20):
        chain = dask.delayed(step)(chain, number)
    assert chain.compute(scheduler=scheduler) == 190
    assert logged(tmp_path / "log") == Counter(map(str, [*range(20), 13]))
    assert scheduler.last_handover == Reason.RESCHEDULED


def test_the_death_of_a_worker_repeats_only_what_it_had(client, tmp_path):
    def step(before, chain, number):
        log(tmp_path / "log", f"{chain}-{number}@{os.getpid()}")
        if (chain, number) == (0, 5) and not (tmp_path / "died").exists():
            (tmp_path / "died").write_text(str(os.getpid()))
            os._exit(1)
        return before + number

    chains, scheduler = [0] * 4, Scheduler(client)
    for number in range(10):
        chains = [dask.delayed(step)(value, at, number) for at, value in enumerate(chains)]
    with dask.config.set(scheduler=scheduler):  # which the new worker's process has to inherit
        assert dask.compute(*chains) == (45,) * 4
        wait_until(lambda: len(client.nthreads()) == 2)
    assert scheduler.last_handover == Reason.LOST_WORKER
    dead, runs = (tmp_path / "died").read_text(), logged(tmp_path / "log").elements()
    survivors = Counter(run.split("@")[0] for run in runs if not run.endswith(f"@{dead}"))
    assert set(survivors.values()) == {1}


def test_a_new_worker_takes_over_when_all_others_have_gone(tmp_path):
    def stay_once():
        if not (tmp_path / "began").exists():
            (tmp_path / "began").touch()
            wait_until((tmp_path / "gone").exists)
        return 1

    with local_client(1, 1) as client, ThreadPoolExecutor(1) as pool:
        result = pool.submit(dask.delayed(stay_once)().compute, scheduler=Scheduler(client))
        wait_until((tmp_path / "began").exists)
        client.sync(client.cluster.workers[0].close, executor_wait=False)
        (tmp_path / "gone").touch()
        client.cluster.scale(2)
        assert result.result(60) == 1


def test_a_new_worker_takes_over_when_all_others_go_after_a_hand_over(tmp_path, monkeypatch):
    def stay_once():
        if not (tmp_path / "began").exists():
            (tmp_path / "began").touch()
            wait_until((tmp_path / "gone").exists)
        return 1

    def verdict(*_):
        return Reason.UNEVEN if (tmp_path / "began").exists() else None

    monkeypatch.setattr("commsched.dask._execution.pace.Pace.verdict", verdict)
    with local_client(2, 1) as client, ThreadPoolExecutor(1) as pool:
        call, tasks = dask.delayed(stay_once)(), client.cluster.scheduler.tasks
        result = pool.submit(call.compute, scheduler=Scheduler(client))
        wait_until(lambda: call.key in tasks)
        for worker in list(client.cluster.workers.values()):
            client.sync(worker.close, executor_wait=False)
        wait_until(lambda: tasks[call.key].state == "no-worker")
        (tmp_path / "gone").touch()
        client.cluster.scale(3)
        assert result.result(60) == 1


def test_an_adaptive_cluster_starts_from_no_workers():
    with local_client(0, 1) as client:
        client.cluster.adapt(minimum=0, maximum=1, interval="50ms", wait_count=1000)
        scheduler = Scheduler(client)
        assert da.ones(100, chunks=10).sum().compute(scheduler=scheduler) == 100
        assert scheduler.last_handover == Reason.NO_WORKERS and scheduler.last_plan is None


def test_the_stores_of_a_client_that_has_gone_are_freed(tmp_path):
    def stay():
        (tmp_path / "began").touch()
        wait_until((tmp_path / "gone").exists)

    with local_client(1, 2) as host, ThreadPoolExecutor(1) as pool:
        with Client(host.scheduler.address, set_as_default=False) as client:
            result = pool.submit(dask.delayed(stay)().compute, scheduler=Scheduler(client))
            wait_until((tmp_path / "began").exists)
            assert STORES
        wait_until(lambda: not STORES)
        (tmp_path / "gone").touch()
        assert result.exception(60) is not None
