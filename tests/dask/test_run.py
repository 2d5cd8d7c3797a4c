"""`run`: any plan, with any function."""

import os
import threading

import pytest
from hypothesis import given, settings

import commsched as cs
from commsched.dask import run
from commsched.dask._reasons import Reason
from commsched.dask._worker_mapping import map_to_workers
from commsched.dask._workers import WorkerInfo
from tests.clusters import cluster_cases
from tests.dask.clusters import checksums, plan_of
from tests.dask.tasks import Tracked, Unpicklable, checksum, log, logged
from tests.reference import cases

pytestmark = pytest.mark.slow


@settings(max_examples=25)
@given(cases())
def test_run_carries_out_any_plan(shared_client, case):
    plan = cs.schedule(case.dag(), case.machines, case.delay)
    assert run(plan, checksum, shared_client) == checksums(case)


@settings(max_examples=15)
@given(cluster_cases())
def test_run_carries_out_a_plan_for_any_cluster(shared_client, case):
    plan = cs.schedule(case.dag(), case.cluster(), case.delay, method="list")
    assert run(plan, checksum, shared_client) == checksums(case)


def on_every_core(cluster):
    """A plan with one job for each machine, which has the machine's number as its id."""
    jobs = list(range(cluster.n_machines))
    dag = cs.Dag.from_edges([], [], jobs=jobs)
    plan = cs.schedule(dag, cluster, method="list")
    assert sorted(plan.to_arrow()["machine"].to_pylist()) == jobs
    return plan


def test_the_cores_of_a_host_go_to_one_worker(client):
    plan = on_every_core(cs.Cluster([2, 2], delay=1))
    pid_of = run(plan, lambda job, inputs: os.getpid(), client)
    rows = sorted(plan.to_arrow().to_pylist(), key=lambda row: row["machine"])
    first, second, third, fourth = (pid_of[row["job"]] for row in rows)
    assert first == second != third == fourth


@pytest.mark.parametrize(
    ("cores", "names", "workers", "expected"),
    [
        ([1, 3], None, "a1 a3", "0111"),
        ([2, 2], None, "a1 a1 b1 b1", "0123"),  # too wide for a worker, so each gets a computer
        ([1, 1], None, "a2 a2 b2 b2", "02"),
        ([3, 3], None, "a2 b2", "000111"),  # too few threads
        ([1, 1, 1], None, "a1", "000"),
        ([1, 2], ["b", "w0"], "a1 b2", "100"),  # named after a computer and a worker
    ],
)
def test_where_hosts_go(cores, names, workers, expected):
    workers = [
        WorkerInfo(str(at), f"w{at}", computer, int(threads), 0)
        for at, (computer, threads) in enumerate(workers.split())
    ]
    worker_of, *_ = map_to_workers(on_every_core(cs.Cluster(cores, names=names))._data, workers)
    assert "".join(worker_of[machine].address for machine in range(sum(cores))) == expected


def test_run_recomputes_copies_on_their_own_workers(client, tmp_path):
    def trail(job, inputs):
        log(tmp_path / "log", job)
        return {os.getpid()}.union(*inputs.values())

    rows = [("a", 0, 0), ("a", 1, 0), ("b", 0, 1), ("c", 1, 1), ("c", 1, 2)]
    results = run(plan_of(["ab", "ac"], rows, 2, 9), trail, client)
    assert len(results["b"]) == len(results["c"]) == 1 and results["b"] != results["c"]
    assert logged(tmp_path / "log") == {"a": 2, "b": 1, "c": 2}


def test_machines_that_wait_on_each_other_do_not_deadlock(client):
    edges = [(job, job + 1) for job in range(30)]
    plan = plan_of(edges, [(job, job % 6, 2 * job) for job in range(31)], 6, 1)
    assert run(plan, lambda job, inputs: job + sum(inputs.values()), client) == {30: 465}


def test_only_what_is_needed_is_sent_and_only_once(client, tmp_path):
    path = tmp_path / "log"
    edges = ["ab", "bc", "cd", "bx", "xy", "by", "xz", "bz"]
    rows = [(job, 0, at) for at, job in enumerate("abcd")] + [("x", 1, 3), ("y", 1, 4), ("z", 3, 5)]
    run(plan_of(edges, rows, 4, 1), lambda job, _: Tracked(path, job), client)
    assert logged(path) == dict.fromkeys("bdyz", 1)  # machines 1 and 3 share a worker


def test_results_are_freed_after_their_last_use(client, tmp_path):
    def step(job, inputs):
        made = Tracked(tmp_path / "log", job)
        made.most = max([len(made.seen), *(before.most for before in inputs.values())])
        return made

    plan = cs.schedule(cs.Dag.from_edges(range(199), range(1, 200)), 1)
    assert run(plan, step, client)[199].most == 1


def test_results_that_only_dask_can_serialize(client):
    def add(job, inputs):
        return Unpicklable(1 + sum(thing.number for thing in inputs.values()))

    plan = plan_of(["ab", "bc"], [("a", 0, 0), ("b", 1, 2), ("c", 0, 4)], 2, 1)
    assert run(plan, add, client)["c"].number == 3


def test_a_result_that_cannot_be_sent_is_left_to_dask(client, caplog):
    def step(job, inputs):
        return threading.Lock() if job == "a" else inputs["a"].locked()

    assert run(plan_of(["ab"], [("a", 0, 0), ("b", 1, 2)], 2, 1), step, client) == {"b": False}
    assert Reason.NOT_SENT in caplog.text
