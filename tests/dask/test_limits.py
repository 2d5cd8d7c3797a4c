"""`run` keeps to cores, memory and named resources, whatever the durations turn out to be."""

import os
import random
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pyarrow as pa
import pytest
from distributed import Reschedule, get_worker
from hypothesis import given, settings

import commsched as cs
from commsched._model.rows import schedule_from_table
from commsched.dask import run
from commsched.dask._planning.queues import HostLimits, route_in_order
from commsched.dask._worker_mapping import map_to_workers
from commsched.dask._workers import WorkerInfo
from tests.dask.clusters import checksums, local_client, wait_until_empty
from tests.dask.tasks import Block, Refusal, checksum, log, logged
from tests.holdings import anywhere, holding_cases, peaks_of, rows_of

slow = pytest.mark.slow


def planned_by_hand(dag, cluster, rows):
    table = pa.table(list(map(list, zip(*rows, strict=True))), ["job", "machine", "start"])
    return cs.Schedule._of(dag, schedule_from_table(dag._data, table, cluster._data, 0))


def nap(path, job, inputs):
    """Logs where and when it ran. Its duration has nothing to do with the plan's."""
    began = time.monotonic()
    time.sleep(random.Random(job).choice([0.002, 0.04]))
    log(path, f"{job},{get_worker().name},{began},{time.monotonic()}")


def spans(path):
    lines = (line.split(",") for line in logged(path))
    return [(int(job), worker, float(began), float(ended)) for job, worker, began, ended in lines]


def most_at_once(spans, amount):
    return max(
        sum(amount[job] for job, _, began, ended in spans if began <= now < ended)
        for _, _, now, _ in spans
    )


NEEDS = {
    "cores": lambda amounts: ({"cores": amounts}, {}),
    "memory": lambda amounts: ({"working_memory": amounts}, {"memory": 4}),
    "gpu": lambda amounts: ({"resources": {"gpu": amounts}}, {"resources": {"gpu": 4}}),
}
AMOUNTS = [1, 3, 2, 4, 2, 1, 3, 2, 2, 1, 3, 2]


def scarce_plan(resource, cores):
    """Each host has 4 of the resource."""
    needs, has = NEEDS[resource](AMOUNTS)
    dag = cs.Dag.from_edges([0, 0, 4], [5, 6, 9], jobs=range(len(AMOUNTS)), **needs)
    return cs.schedule(dag, cs.Cluster(cores, **has), method="fast", copies=False)


@slow
@pytest.mark.parametrize("resource", NEEDS)
def test_a_host_keeps_its_limit_across_its_workers(client, tmp_path, resource):
    run(scarce_plan(resource, [4]), partial(nap, tmp_path / "log"), client)
    ran = spans(tmp_path / "log")
    assert len(ran) == len(AMOUNTS) and most_at_once(ran, AMOUNTS) == 4
    assert len({worker for _, worker, _, _ in ran}) == 2


@slow
def test_a_job_that_does_not_fit_holds_up_those_after_it(client, tmp_path):
    def step(job, inputs):
        time.sleep(0.3 * (job == 0))
        log(tmp_path / "log", job)

    dag = cs.Dag.from_edges([], [], jobs=[0, 1, 2], cores=[3, 4, 1])
    run(planned_by_hand(dag, cs.Cluster([4]), [(0, 0, 0), (1, 1, 1), (2, 3, 2)]), step, client)
    assert list(logged(tmp_path / "log")) == ["0", "1", "2"]


@slow
@pytest.mark.parametrize("leaves", [False, True])
def test_limits_hold_after_a_hand_over(tmp_path, caplog, leaves):
    def step(job, inputs):
        if job == 2 and not (tmp_path / "once").exists():
            (tmp_path / "once").touch()
            if not leaves:
                raise Reschedule
            get_worker().loop.add_callback(get_worker().close)
        nap(tmp_path / "log", job, inputs)

    with local_client(2, 4) as client:
        run(scarce_plan("gpu", [4, 4]), step, client)
        wait_until_empty(client)
    ran = spans(tmp_path / "log")
    assert {job for job, *_ in ran} == set(range(len(AMOUNTS))) and "hands" in caplog.text
    for name in {worker for _, worker, _, _ in ran}:
        assert most_at_once([span for span in ran if span[1] == name], AMOUNTS) <= 4


@slow
@settings(max_examples=20)
@given(holding_cases().map(anywhere))
def test_no_plan_with_limits_deadlocks(shared_client, case):
    case = case._replace(devices=case.devices._replace(memory={}, capacity=None), gpu={})
    plan = cs.schedule(case.dag(), case.cluster(), case.delay, method="list")
    tight = case.with_memory([max(plan.peak_memory)] * len(case.hosts.cores))
    table = plan.to_arrow()
    data = schedule_from_table(plan.dag._data, table, tight.cluster()._data, case.delay)
    assert run(cs.Schedule._of(plan.dag, data), checksum, shared_client) == checksums(case)


@slow
def test_plans_that_share_a_cluster_do_not_deadlock():
    """Each has one worker's only thread, and waits for the other worker."""
    dag = cs.Dag.from_edges(range(5), range(1, 6), jobs=range(6), output=[1] * 6)
    rows = [[(job, (job + turn) % 2, job) for job in range(6)] for turn in range(4)]
    plans = [planned_by_hand(dag, cs.Cluster([1, 1]), some) for some in rows]
    with local_client(2, 1) as client, ThreadPoolExecutor(4) as threads:
        count = partial(run, function=lambda _, inputs: sum(inputs.values()) + 1, client=client)
        assert list(threads.map(count, plans)) == [{5: 6}] * 4


def make_block(path, output, job, inputs):
    """Logs what its process holds. The first jobs are quick, so they would run far ahead."""
    block = Block(output[job])
    time.sleep(0.03 * bool(inputs))
    log(path, f"{get_worker().name},{Block.held()}")
    return block


def held_by_worker(path):
    most = Counter()
    for name, held in (line.split(",") for line in logged(path)):
        most[name] = max(most[name], int(held))
    return most


@slow
def test_a_quick_sender_does_not_flood_a_slow_receiver(client, tmp_path):
    """Nor do the results for the client pile up."""
    output = [5] * 8 + [1] * 8
    dag = cs.Dag.from_edges(range(8), range(8, 16), jobs=range(16), output=output)
    rows = [(job, 0, job) for job in range(8)] + [(job + 8, 1, job + 1) for job in range(8)]
    plan = planned_by_hand(dag, cs.Cluster([1, 1], memory=[5, 6]), rows)
    results = run(plan, partial(make_block, tmp_path / "log", output), client)
    assert sorted(results) == list(range(8, 16))
    assert held_by_worker(tmp_path / "log") == {"0": 5, "1": 6}


@slow
def test_a_job_runs_again_on_its_machine_and_its_first_result_is_freed(client):
    def step(job, inputs):
        seen = {parent: block.made_by for parent, block in inputs.items()}
        return Block(output[job], (time.monotonic(), seen, Block.held()))

    output = {"a": 4, "b": 1, "c": 4, "d": 1, "e": 0}
    edges = zip("ab", "bc", "cd", "de", "ae", strict=True)
    dag = cs.Dag.from_edges(*edges, jobs=list(output), output=list(output.values()))
    rows = [(job, 0, at) for at, job in enumerate("abcdae")]
    plan = planned_by_hand(dag, cs.Cluster([1], memory=5), rows)
    _, last, held = run(plan, step, client)["e"].made_by
    assert last["a"][0] > last["d"][0] and held == 5
    assert last["d"][1]["c"][2] == 1  # as c began, b was all that was held


@given(holding_cases())
def test_a_worker_is_given_no_more_room_than_its_host_has(case):
    case = anywhere(case._replace(devices=case.devices._replace(memory={}, capacity=None)))
    plan = cs.schedule(case.dag(), case.cluster(), case.delay, method="list")
    took = (case.run_time(job, at) for job, at, _ in rows_of(plan))
    if all(took) and case.delay and all(map(case.shares_for_free, range(len(case.hosts.cores)))):
        peak = peaks_of(case, rows_of(plan))["memory"]
        limits = HostLimits(memory=[0] * len(peak))
        address_of = {at: str(case.hosts.host_of(at)) for at in range(case.machines)}
        for host, queue in route_in_order(plan._data, address_of, limits).queues.items():
            assert queue.room <= peak[int(host)] * (1 + 1e-8)


def test_hosts_that_differ_in_a_resource_must_be_workers():
    workers = [WorkerInfo(f"at-{name}", name, "computer", 2, 0) for name in ("ann", "bob")]
    dag = cs.Dag.from_edges([], [], jobs=[0, 1, 2], resources={"gpu": [1, 1, 0]})

    def mapped(gpus, names=None):
        cluster = cs.Cluster([2, 2], resources={"gpu": gpus}, names=names)
        return map_to_workers(cs.schedule(dag, cluster, method="fast")._data, workers)

    assert mapped([1, 1]).allowed == {}
    assert mapped([0, 1], ["x", "ann"]).allowed == {0: workers[:1], 1: workers[:1]}
    with pytest.raises(cs.CommschedError, match="resources of host '1', but no worker"):
        mapped([0, 1])


@slow
@pytest.mark.parametrize("retries", [1, 2])
def test_a_job_that_raises_is_tried_again(client, tmp_path, retries):
    def step(job, inputs):
        log(tmp_path / "log", job)
        if job == "b" and logged(tmp_path / "log")[job] < 3:
            raise Refusal
        return os.getpid()

    call = partial(run, cs.schedule(cs.Dag.from_edges(["a"], ["b"]), 1), step, client)
    if retries == 1:
        with pytest.raises(Refusal, match="in task 'b'"):
            call(retries=retries)
    else:
        assert call(retries=retries).keys() == {"b"}
    assert logged(tmp_path / "log") == {"a": 1, "b": retries + 1}
