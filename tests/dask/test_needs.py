"""`run` keeps to pins, groups, kinds and memory, or says why it cannot."""

import socket
from concurrent.futures import ThreadPoolExecutor

import pytest
from distributed import Reschedule, get_worker

import commsched as cs
from commsched.dask import run
from commsched.dask._worker_mapping import map_to_workers
from commsched.dask._workers import WorkerInfo
from tests.dask.clusters import local_client, wait_until_empty
from tests.dask.tasks import log, logged, wait_until

pytestmark = pytest.mark.slow

JOBS = list(range(9))
WORKERS = [WorkerInfo(f"at-{name}", name, "computer", 1, 0) for name in ("ann", "bob", "cy")]


def fan(cluster, **needs):
    """Job 0 feeds all others, so Dask would choose their workers freely."""
    dag = cs.Dag.from_edges([0] * 8, JOBS[1:], jobs=JOBS, **needs)
    return cs.schedule(dag, cluster, 0, method="list", copies=False)


def hosts(*names, **more):
    return cs.Cluster([1] * len(names), names=names, **more)


@pytest.fixture(scope="module")
def three():
    """Its workers are called 0, 1 and 2."""
    with local_client(3, 1) as client:
        yield client


@pytest.fixture(params=["planned", "handed over"])
def where(request, three, tmp_path):
    """Runs a plan, and gives the name of the worker of each job but the first."""
    hands_over = request.param == "handed over"

    def step(job, inputs):
        log(tmp_path / "log", job)
        if hands_over and logged(tmp_path / "log").total() == 1:
            raise Reschedule
        return str(get_worker().name)

    yield lambda plan: "".join(name for _, name in sorted(run(plan, step, three).items()))
    wait_until_empty(three)


@pytest.mark.parametrize("cluster", [hosts("2", "0", "1"), 3], ids=["named", "numbered"])
def test_a_pinned_job_runs_on_the_worker_of_that_name(where, cluster):
    assert where(fan(cluster, host=list("022222211"))) == "22222211"


@pytest.mark.parametrize("computer", ["127.0.0.1", "localhost", socket.gethostname()])
def test_a_host_may_be_named_after_a_computer_or_a_port(three, where, computer):
    address = next(
        at for at, name in three.run(lambda dask_worker: dask_worker.name).items() if name == 1
    )
    place = f"{computer}:{address.rpartition(':')[2]}"
    assert where(fan(hosts(computer, place), host=[computer] + [place] * 8)) == "1" * 8


def test_a_group_stays_on_one_worker_though_its_host_is_wider(where):
    assert len(set(where(fan(cs.Cluster([3]), together=[None] + ["weights"] * 8)))) == 1


def test_a_job_runs_only_on_a_kind_that_can_run_it(where):
    duration = {"cpu": [1] + [None] * 8, "gpu": [None] + [1] * 8}
    assert where(fan(hosts("0", "2", kind=["cpu", "gpu"]), duration=duration)) == "2" * 8


def test_no_worker_takes_more_than_its_memory(where):
    plan = fan(hosts("2", "1", "0", memory=[7, 1, 0]), memory=[0] + [1] * 8)
    assert sorted(where(plan)) == ["1"] + ["2"] * 7


@pytest.mark.parametrize(
    ("cluster", "needs", "message"),
    [
        (hosts("ann", "dan"), {"host": ["ann"] * 8 + ["dan"]}, "job 8 is pinned to host 'dan'"),
        (2, {"host": [None] * 8 + [1]}, "job 8 is pinned to host '1'"),
        (hosts("dan", kind="gpu"), {"duration": {"gpu": [1] * 9}}, "the kind of host 'dan'"),
        (hosts("ann", "dan", memory=5), {"memory": [1] * 9}, "the memory of host 'dan'"),
    ],
)
def test_a_host_that_matters_must_be_a_worker(cluster, needs, message):
    with pytest.raises(cs.CommschedError, match=f"{message}, but no worker .*'ann', 'bob', 'cy'"):
        map_to_workers(fan(cluster, **needs)._data, WORKERS)


def test_other_hosts_need_no_worker_of_their_name():
    plan = fan(hosts("dan", "bob", memory=9), host=[None] * 8 + ["bob"], memory=[1] * 9)
    assert map_to_workers(plan._data, WORKERS).allowed == {8: [WORKERS[1]]}


@pytest.mark.parametrize("need", ["host", "together"])
def test_without_workers_no_need_is_left_to_dask(need):
    with local_client(0, 1) as client, pytest.raises(cs.CommschedError, match="yet"):
        run(fan(2, **{need: [1] * 9}), lambda job, inputs: job, client)


@pytest.mark.parametrize("pinned", ["first", "last"])
def test_a_pinned_job_whose_worker_is_retired_runs_nowhere_else(tmp_path, pinned):
    def step(job, inputs):
        log(tmp_path / "log", job)
        if job == "middle":
            wait_until((tmp_path / "gone").exists)
        return job

    jobs = ["first", "middle", "last"]
    host = [1 if job == pinned else 0 for job in jobs]
    dag = cs.Dag.from_edges(jobs[:2], jobs[1:], jobs=jobs, host=host)
    with local_client(2, 1) as client, ThreadPoolExecutor(1) as pool:
        result = pool.submit(run, cs.schedule(dag, 2, 0, method="list"), step, client)
        wait_until(lambda: (tmp_path / "log").exists() and "middle" in logged(tmp_path / "log"))
        client.retire_workers([client.cluster.workers[1].address])
        (tmp_path / "gone").touch()
        if pinned == "first":
            assert result.result(60) == {"last": "last"}
        else:
            with pytest.raises(cs.CommschedError, match="'last' must run on worker '1', which has"):
                result.result(60)
    assert logged(tmp_path / "log") == dict.fromkeys(jobs[: 3 if pinned == "first" else 2], 1)


def test_a_pinned_result_that_is_lost_after_a_hand_over_is_made_nowhere_else(tmp_path):
    def step(job, inputs):
        log(tmp_path / "log", job)
        if job == "hold":
            if logged(tmp_path / "log")["hold"] == 1:
                raise Reschedule
            wait_until((tmp_path / "gone").exists)

    jobs = ["kept", "start", "hold", "last"]  # only its own worker ever holds "kept"
    edges = ["kept", "start", "hold", "kept"], ["start", "hold", "last", "last"]
    dag = cs.Dag.from_edges(*edges, jobs=jobs, host=[1, None, 0, 1])
    with local_client(2, 1) as client, ThreadPoolExecutor(1) as pool:
        result = pool.submit(run, cs.schedule(dag, 2, 0, method="list"), step, client)
        wait_until(lambda: (tmp_path / "log").exists() and logged(tmp_path / "log")["hold"] == 2)
        client.sync(client.cluster.workers[1].close, executor_wait=False)
        error = result.exception(60)
        (tmp_path / "gone").touch()
    assert "'kept' must run on worker '1'" in str(error) and logged(tmp_path / "log")["kept"] == 1
