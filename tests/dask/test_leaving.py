"""Workers that leave in good order, and a cluster that is restarted."""

import asyncio
import time
from concurrent.futures import CancelledError, ThreadPoolExecutor

import dask
import pytest
from distributed import get_worker

import commsched as cs
from commsched.dask import Scheduler, run
from commsched.dask._execution.execution import Execution
from commsched.dask._execution.stores import Stores
from commsched.dask._execution.submission import Submission
from commsched.dask._reasons import Reason
from tests.dask.clusters import local_client, wait_until_empty
from tests.dask.tasks import log, logged, wait_until

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("unhurried")]

CHAINS, LENGTH = 6, 20


class Work:
    """Chains of logged tasks. They crawl from half way on until they are told to hurry."""

    def __init__(self, folder):
        self.log, self.hurried = folder / "log", folder / "hurry"
        self.log.touch()

    def step(self, name, before):
        log(self.log, name)
        if logged(self.log).total() > CHAINS * LENGTH / 2 and not self.hurried.exists():
            time.sleep(0.2)
        return before + 1

    def compute(self, scheduler):
        row = [0] * CHAINS
        for number in range(LENGTH):
            row = [dask.delayed(self.step)(f"{at}-{number}", row[at]) for at in range(CHAINS)]
        return dask.compute(*row, scheduler=scheduler)

    def wait_for_half(self):
        wait_until(lambda: logged(self.log).total() > CHAINS * LENGTH / 2)

    def repeats(self):
        return logged(self.log).total() - CHAINS * LENGTH


def on_first_worker(client, method):
    return client.sync(getattr(client.cluster.workers[0], method))


# With the number of workers that go.
WAYS_TO_LEAVE = {
    "retired": (1, lambda client, workers: client.retire_workers(workers[:1])),
    "two retired": (2, lambda client, workers: client.retire_workers(workers[:2])),
    "drained": (1, lambda client, workers: client.retire_workers(workers[:1], False, remove=False)),
    "lifetime": (1, lambda client, _: on_first_worker(client, "close_gracefully")),
    "closed": (1, lambda client, _: on_first_worker(client, "close")),
}


@pytest.mark.parametrize("way", WAYS_TO_LEAVE)
def test_a_worker_that_leaves_in_good_order_hands_its_results_on(tmp_path, way):
    work, (n_leaving, leave) = Work(tmp_path), WAYS_TO_LEAVE[way]
    with local_client(3, 1) as client, ThreadPoolExecutor(1) as pool:
        scheduler = Scheduler(client)
        result = pool.submit(work.compute, scheduler)
        work.wait_for_half()
        leave(client, list(client.nthreads()))
        wait_until(lambda: scheduler.last_handover)
        work.hurried.touch()
        assert result.result(60) == (LENGTH,) * CHAINS
        assert scheduler.last_handover in (Reason.LOST_WORKER, Reason.NOT_SENT)
        assert work.repeats() <= n_leaving  # the tasks under way
        wait_until_empty(client)


def test_a_worker_retired_in_the_middle_of_a_hand_over_loses_nothing(tmp_path, monkeypatch):
    work, give = Work(tmp_path), Stores.give_to_dask

    def retire_and_give(stores, keys):
        client.retire_workers(list(keys)[-1:])
        work.hurried.touch()
        give(stores, keys)

    monkeypatch.setattr(Stores, "give_to_dask", retire_and_give)
    with local_client(3, 1) as client, ThreadPoolExecutor(1) as pool:
        result = pool.submit(work.compute, Scheduler(client))
        work.wait_for_half()
        client.retire_workers(list(client.nthreads())[:1])
        assert result.result(60) == (LENGTH,) * CHAINS
    assert work.repeats() <= 2


def test_the_last_worker_is_not_retired_while_it_holds_results(tmp_path):
    def step(job, inputs):
        log(tmp_path / "log", job)
        if job == "b":
            wait_until((tmp_path / "asked").exists)
        return get_worker().address

    plan = cs.schedule(cs.Dag.from_edges(["a"], ["b"]), 1, 0, method="list")
    with local_client(1, 1) as client, ThreadPoolExecutor(1) as pool:
        (address,) = client.nthreads()
        result = pool.submit(run, plan, step, client)
        wait_until(lambda: client.has_what()[address] and (tmp_path / "log").exists())
        retired = client.retire_workers([address])
        (tmp_path / "asked").touch()
        assert not retired and result.result(60) == {"b": address}
    assert logged(tmp_path / "log") == {"a": 1, "b": 1}


def test_a_restart_cancels_the_work(client, tmp_path):
    work = Work(tmp_path)
    with ThreadPoolExecutor(1) as pool:
        result = pool.submit(work.compute, Scheduler(client))
        work.wait_for_half()
        client.restart()
        assert isinstance(result.exception(60), CancelledError)
    assert set(logged(work.log).values()) == {1}


@pytest.mark.parametrize("heard", ["at once", "late"])
@pytest.mark.parametrize(
    ("owner", "moment"), [(Execution, "hand_over"), (Stores, "freeze"), (Stores, "give_to_dask")]
)
def test_a_restart_during_a_hand_over_sends_nothing_in(tmp_path, monkeypatch, owner, moment, heard):
    work, method, start, starts = Work(tmp_path), getattr(owner, moment), Submission.start, []

    def restart_first(*arguments):
        client.restart(wait_for_workers=False)
        return method(*arguments)

    def counted(*arguments, **options):
        starts.append(None)
        return start(*arguments, **options)

    monkeypatch.setattr(owner, moment, restart_first)
    monkeypatch.setattr(Submission, "start", counted)
    monkeypatch.setattr("commsched.dask._execution.pace.Pace.verdict", lambda *_: Reason.UNEVEN)
    with local_client(2, 1) as client:
        if heard == "late":
            hear = client._stream_handlers["restart"]
            client._stream_handlers["restart"] = lambda: asyncio.get_running_loop().call_later(
                0.5, hear
            )
        with pytest.raises(CancelledError, match="restart"):
            work.compute(Scheduler(client))
        wait_until(lambda: not client.cluster.scheduler.tasks)
    assert len(starts) == 1


def test_a_restart_while_the_plan_is_made_cancels_the_work(tmp_path, monkeypatch):
    work, open_stores = Work(tmp_path), Stores.open

    def restart_first(*arguments):
        client.restart(wait_for_workers=False)
        open_stores(*arguments)

    monkeypatch.setattr(Stores, "open", restart_first)
    with local_client(2, 1) as client, pytest.raises(CancelledError, match="restart"):
        work.compute(Scheduler(client))
    assert not logged(work.log)
