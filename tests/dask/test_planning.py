"""Choosing a plan and cutting it into runs. No cluster is needed."""

from collections import Counter

import dask
import dask.array as da
import numpy as np
import pytest
from dask.core import flatten
from hypothesis import given

import commsched as cs
from commsched._analysis.validate import check_plan
from commsched._formats.dask import internals
from commsched._formats.dask.graphs import build_dag
from commsched.dask._jobs import computation_of
from commsched.dask._planning import choosing
from commsched.dask._planning.choosing import best_plan
from commsched.dask._planning.cutting import cut_in_order
from commsched.dask._planning.estimates import Estimator, Forecast
from commsched.dask._planning.site import site_of
from commsched.dask._workers import WorkerInfo
from tests.reference import cases, random_case


@given(cases())
def test_each_run_needs_only_runs_before_it(case):
    plan = cs.schedule(case.dag(), case.machines, case.delay)
    copies, runs, _ = cut_in_order(plan._data)
    ids, done = plan.dag._data.ids.to_pylist(), []
    for run in runs:
        assert len({copies.machine[row] for row in run}) == 1
        for row in run:
            parents = {source for source, target in case.edges if target == ids[copies.job[row]]}
            assert {ids[copies.job[source]] for source in copies.sources[row]} == parents
            assert set(copies.sources[row]) <= set(done)
            done.append(row)
    planned = [(row["job"], row["machine"]) for row in plan.to_arrow().to_pylist()]
    assert sorted((ids[copies.job[row]], copies.machine[row]) for row in done) == sorted(planned)


def test_many_jobs_make_few_runs():
    plan = cs.schedule(random_case(0, 3000, 2, 30, reach=400).dag(), 2, 30)
    assert len(cut_in_order(plan._data).runs) < 150


def write(block):
    return block


def planned(collections, workers, threads=1):
    """The job and machine of each row, run by run."""
    graph, keys = internals.optimized(collections)
    jobs = computation_of(internals.tasks_of(graph), {}, list(flatten(keys))).jobs
    keys, kinds = [job.key for job in jobs], [job.kind for job in jobs]
    site = site_of([WorkerInfo(f"w{at}", str(at), "c", threads, 0) for at in range(workers)], None)
    estimate = Estimator(None).estimate(keys, kinds, site.n_threads)
    dag = build_dag(keys, [job.parents for job in jobs], estimate.seconds)
    plan, (copies, runs, _) = best_plan(dag, site, estimate, lambda: np.ones(len(keys), bool))
    check_plan(plan)
    return [[(jobs[copies.job[row]], copies.machine[row]) for row in run] for run in runs]


@pytest.mark.parametrize("machines", [2, 5])
def test_a_reduction_holds_few_blocks_at_a_time(machines):
    x = da.random.default_rng(0).random(1000, chunks=1)
    held = most = 0
    for run in planned([x.sum(split_every=2)], machines):
        for job, _ in run:
            held += 1 - len(job.parents)
            most = max(most, held)
    assert most < 25 * machines


def test_each_unknown_prefix_is_spread_over_the_machines():
    """Either might be the slow one."""
    chains = []
    for name in ["cheap"] * 8 + ["dear"] * 8:
        value = None
        for step in range(3):
            value = dask.delayed(write)(value, dask_key_name=f"{name}-{len(chains)}-{step}")
        chains.append(value)
    counts = Counter((job.kind, machine) for run in planned(chains, 2) for job, machine in run)
    assert len(counts) == 4 and max(counts.values()) <= 15


def test_a_fork_and_join_uses_the_threads_of_one_worker():
    join = None
    for _ in range(12):
        join = dask.delayed(write)([dask.delayed(write)(join) for _ in range(4)])
    counts = Counter(machine for run in planned([join], 1, 4) for _, machine in run)
    assert len(counts) == 4 and min(counts.values()) >= 10


def workers_on(layout):
    """Each word is a worker: its computer, and its threads."""
    return [
        WorkerInfo(f"w{at}", str(at), computer, int(threads), 0)
        for at, (computer, threads) in enumerate(layout.split())
    ]


def test_on_one_computer_each_worker_is_a_host_and_nothing_is_shared():
    cluster = site_of(workers_on("a2 a3"), None).machines
    assert cluster.cores.tolist() == [2, 3] and cluster.names == ("w0", "w1")
    assert cluster.bandwidth[0].tolist() == [np.inf, 1e9] and cluster.host_bandwidth is None


def test_the_workers_of_a_computer_share_its_connection():
    workers = workers_on("a1 a1 b3 c2 c2 d1")
    with dask.config.set({"distributed.scheduler.bandwidth": "50 MB"}):
        site = site_of(workers, None)
    cluster = site.machines
    assert cluster.cores.tolist() == [2, 3, 4, 1] and cluster.names == tuple("abcd")
    assert cluster.host_bandwidth.tolist() == [5e7] * 4
    assert site.waits.worker == [0, 1, 2, 2, 2, 3, 3, 4, 4, 5]
    # On c, a thread has one neighbour in its own worker and two in the other.
    assert cluster.delay.diagonal() == pytest.approx([0.05, 0.005, 0.035, 0.005])
    assert cluster.bandwidth.diagonal() == pytest.approx([1e9, np.inf, 1.5e9, np.inf])
    assert site_of(workers, 0.5).machines == 10


def sized_plan(parents, seconds, size, layout):
    keys = list(range(len(parents)))
    seconds, size = np.full(len(keys), seconds), np.full(len(keys), size)
    estimate = Forecast(seconds, size, np.full(len(keys), -1), False)
    dag, site = build_dag(keys, parents, seconds, size), site_of(workers_on(layout), None)
    plan, _ = best_plan(dag, site, estimate, lambda: np.ones(len(keys), bool))
    check_plan(plan)
    return plan


def all_to_all(width):
    return [[]] * width + [list(range(width))] * width


def test_a_plan_has_time_for_all_that_crosses_a_connection(monkeypatch):
    monkeypatch.setattr(choosing, "_LEAST_SECONDS_TO_SOLVE", np.inf)
    plan = sized_plan(all_to_all(8), 1.0, 1e8, "a2 a2 b4")
    host = dict(zip(plan.job.tolist(), plan.hosts.tolist(), strict=True))
    sent = Counter(host[job] for job in range(8) if {host[at] for at in range(8, 16)} - {host[job]})
    assert max(sent.values()) >= 2  # results, of which each takes the connection for a second
    assert plan.makespan >= 2 + max(sent.values())


@pytest.mark.parametrize(("size", "computers"), [(1e3, 2), (1e8, 1)])
def test_large_results_stay_on_one_computer(size, computers):
    plan = sized_plan(all_to_all(8), 0.2, size, "a4 b4")
    assert len(set(plan.hosts.tolist())) == computers


@pytest.mark.parametrize(("size", "method"), [(1.2e7, "list"), (1e8, "auto")])
def test_under_sharing_auto_is_called_only_if_it_could_save_its_own_time(monkeypatch, size, method):
    def solve(*arguments, method, **options):
        methods.append(method)
        return real_solve(*arguments, method="list", **options)

    methods, real_solve = [], choosing.solve
    monkeypatch.setattr(choosing, "solve", solve)
    sized_plan(all_to_all(8), 0.2, size, "a4 b4")
    assert methods == [method]
