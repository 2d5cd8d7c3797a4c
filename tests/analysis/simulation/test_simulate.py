"""`simulate`, and what rests on it, for plans that no scheduler made."""

import random
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import commsched as cs
from tests.analysis.simulation import reference
from tests.analysis.test_validate import passes
from tests.clusters import ClusterCase, careless_rows, cluster_cases, random_hosts
from tests.devices import check_on_devices, device_cases, with_devices

RANDOM = st.integers(0, 2**32).map(random.Random)


def plan_of(dag, rows, machines, delay=0):
    names = "job", "machine", "start"
    columns = {name: [row[at] for row in rows] for at, name in enumerate(names)}
    return cs.read_schedule(pa.table(columns), dag, machines, delay)


def rows_of(plan):
    return [tuple(row.values())[:3] for row in plan.to_arrow().to_pylist()]


def hasty_plan(case, rng):
    """With copies. Its times may leave out what sending takes."""
    case = case._replace(memory={}, pin={}, group={})
    free, ends, rows, pause = {}, {}, [], rng.choice([0, 0, 4])
    for job in sorted(case.duration):
        hosts = map(case.hosts.host_of, range(case.machines))
        able = [at for at, host in enumerate(hosts) if case.work(job, host) is not None]
        ready = max((ends[edge[0]] + pause for edge in case.edges if edge[1] == job), default=0)
        for machine in set(rng.choices(able, k=rng.choice([1, 1, 1, 3]))):
            start = max(ready, free.get(machine, 0))
            free[machine] = start + case.run_time(job, machine)
            ends[job] = min(ends.get(job, np.inf), free[machine])
            rows.append((job, machine, float(start)))
    rng.shuffle(rows)
    return case, rows, plan_of(case.dag(), rows, case.cluster(), case.delay)


def crowded_case(rng):
    """Wide enough for transfers to queue, which few small graphs are."""
    jobs = rng.randint(2, 36)
    duration = {job: rng.choice([0, 0.5, 1, 1, 3]) for job in range(jobs)}
    pairs = [(rng.randrange(job), job) for job in range(jobs // 2, jobs) for _ in range(4)]
    edges = {edge: rng.choice([0, 0, 0, 1.5]) for edge in pairs}
    sizes = {edge: rng.choice([0, 1, 6, 6, 25]) for edge in edges} | {pairs[0]: 3}
    plain = ClusterCase(
        duration, edges, sizes, random_hosts(rng, 6, exact=True), rng.choice([0, 2])
    )
    return with_devices(plain, rng, shared=True)


def is_shared(case):
    return len(case.kind) > 1 and min(case.host_bandwidth) < np.inf


@given(RANDOM)
def test_times_agree_with_a_plain_simulation(rng):
    case, planned, plan = hasty_plan(crowded_case(rng), rng)
    assume(is_shared(case))
    rows, transfers = reference.simulate(case, planned)
    true = cs.simulate(plan)
    expected = {(row.job, row.machine): float(row.start) for row in rows}
    assert {row[:2]: row[2] for row in rows_of(true)} == pytest.approx(expected, 1e-9, 1e-6)
    found = {
        (sent["job"], case.hosts.host_of(sent["to_machine"])): sent
        for sent in true.transfers().to_pylist()
        if sent["from_host"] != sent["to_host"]
    }
    assert len(found) == len(transfers)
    for one in transfers:
        sent = found[one.job, one.host]
        assert (sent["from_machine"], sent["size"]) == (one.sender.machine, one.size)
        assert sent["began"] == pytest.approx(float(one.began), 1e-9, 1e-6)
        alone = one.size / reference.rate_alone(case, one.sender.host, one.host)
        assert sent["queued"] == pytest.approx(float(one.end - one.sender.end - alone), 1e-9, 1e-6)


@given(RANDOM)
def test_the_true_critical_path_has_no_idle_time_and_the_bound_holds(rng):
    case, _, plan = hasty_plan(crowded_case(rng), rng)
    assume(is_shared(case))
    true = cs.simulate(plan)
    path = true.critical_path().to_pylist()
    total = sum(step["end"] - step["start"] + step["delay"] for step in path)
    assert total == pytest.approx(true.makespan) and true.lower_bound <= true.makespan
    assert all(0 <= step["queued"] <= step["delay"] for step in path)
    assert all(sent["arrives"] <= sent["needed_at"] for sent in true.transfers().to_pylist())


@given(st.booleans().flatmap(lambda shared: device_cases(shared=shared)), RANDOM)
def test_a_simulated_plan_is_feasible_and_keeps_each_machines_order(case, rng):
    case, planned, plan = hasty_plan(case, rng)
    true = cs.simulate(plan)
    check_on_devices(case, true)
    cs.validate(true.dag, true)
    start = {row[:2]: row[2] for row in planned}
    assert sorted(row[:2] for row in rows_of(true)) == sorted(start)
    for before, after in pairwise(sorted(rows_of(true), key=lambda row: row[1])):
        assert before[1] != after[1] or start[before[:2]] <= start[after[:2]]


@given(cluster_cases(max_jobs=15, exact=True), RANDOM)
def test_without_sharing_each_row_starts_as_early_as_it_can(case, rng):
    plan = plan_of(case.dag(), careless_rows(case, rng, (0, 3)), case.cluster(), case.delay)
    true = cs.simulate(plan)
    assert true.makespan <= plan.makespan
    ends, free = {}, {}
    for job, machine, start in rows_of(true):
        ready = [
            min(end + case.send_time(edge, at, machine) for at, end in ends[edge[0]])
            for edge in case.edges
            if edge[1] == job
        ]
        earliest = max([free.get(machine, 0), *ready])
        has_copies = len(rows_of(true)) > len(case.duration)  # a later one may overtake
        assert start >= earliest if has_copies else start == earliest
        free[machine] = start + case.run_time(job, machine)
        ends.setdefault(job, []).append((machine, free[machine]))


@given(device_cases(shared=True, max_jobs=10, exact=True), RANDOM)
def test_validation_takes_each_transfer_alone(case, rng):
    case, _, plan = hasty_plan(case, rng)
    rows = rows_of(cs.simulate(plan))
    for at in rng.sample(range(len(rows)), min(len(rows), 5)):
        moved = [(job, machine, np.ceil(start * 64) / 64) for job, machine, start in rows]
        moved[at] = *rows[at][:2], max(moved[at][2] - 0.125, 0)
        damaged = plan_of(plan.dag, moved, case.cluster(), case.delay)
        expected = passes(AssertionError, check_on_devices, case, damaged)
        assert passes(cs.InfeasibleSchedule, cs.validate, plan.dag, damaged) == expected


def gather(inputs, size=10):
    """Each input on a machine of its own, and the last job on machine 0, as soon as they end."""
    dag = cs.Dag.from_edges(range(1, inputs + 1), [0] * inputs, size=[size] * inputs)
    rows = [(job, job, 0) for job in range(1, inputs + 1)]
    return plan_of(dag, [*rows, (0, 0, 1)], inputs + 1)


def test_a_host_fetches_four_at_once():
    true = cs.simulate(gather(6), cs.Cluster([1] * 7, host_bandwidth=10))
    sent = true.transfers()
    assert sent["began"].to_pylist() == [1, 1, 1, 1, 5, 5]
    assert sent["arrives"].to_pylist() == [5, 5, 5, 5, 7, 7] and true.makespan == 8
    assert true.critical_path().select(["delay", "queued"]).to_pylist()[-1] == {
        "delay": 6,
        "queued": 5,
    }


def test_a_host_fetches_two_from_one_sender():
    true = cs.simulate(gather(4), cs.Cluster([1, 4], host_bandwidth=10, delay=100))
    assert true.transfers()["arrives"].to_pylist() == [103, 103, 105, 105]


def test_a_plan_that_ignores_sharing_shows_its_true_times():
    plan = cs.simulate(gather(6), cs.Cluster([1] * 7, bandwidth=10))
    moved = cs.read_schedule(plan.to_arrow(), plan.dag, cs.Cluster([1] * 7, host_bandwidth=10))
    assert (moved.makespan, moved.critical_path()["end"][-1].as_py()) == (3, 8)


def test_the_bound_counts_what_must_come_through_a_connection():
    # In 50 the host makes 50 inputs itself, and receives 50.
    true = cs.simulate(gather(100), cs.Cluster([1] * 101, host_bandwidth=10))
    assert true.makespan == 102 and true.lower_bound == pytest.approx(51.5)


def test_identical_machines_and_far_numbers():
    dag = cs.Dag.from_edges(["a"], ["b"], size=[8])
    plan = plan_of(dag, [("a", 10**9, 50), ("b", 7, 0)], 2 * 10**9, 3)
    assert rows_of(cs.simulate(plan)) == [("a", 10**9, 0), ("b", 7, 4)]
    assert repr(cs.simulate(plan, delay=10).makespan) == "12"
    cluster = cs.Cluster([9, 9, 9], speed=[1, 2, 4], host_bandwidth=[4, 1, 2])
    plan = plan_of(dag, [("a", 26, 0), ("b", 8, 0)], 27)
    assert cs.simulate(plan, cluster).makespan == 0.25 + 4 + 1


def test_an_order_that_cannot_be_carried_out_is_refused():
    dag = cs.Dag.from_edges(["a", "c"], ["b", "d"])
    refused = {
        "job 'b' on machine 0 needs 'a', which machine 0 runs only after 'b'$": "b0 a0 c1 d1",
        "needs '[ac]', which machine . runs only after '[bd]', and that job": "b0 c0 d1 a1",
        "job 'd' is never scheduled": "a0 b0 c0",
        "but the machines are 0 to 1": "a0 b0 c0 d2",
    }
    for message, order in refused.items():
        rows = [(job, int(machine), at) for at, (job, machine) in enumerate(order.split())]
        with pytest.raises(cs.InfeasibleSchedule, match=message):
            cs.simulate(plan_of(dag, rows, 2))


@pytest.mark.parametrize(
    "bad", [{"noise": -1}, {"noise": np.nan}, {"seed": -1}, {"delay": -1}, {"machines": 0}]
)
def test_bad_arguments_are_named(bad):
    with pytest.raises(cs.CommschedError, match=f"{next(iter(bad))} must be"):
        cs.simulate(gather(2), **bad)


def test_what_is_no_plan_or_takes_too_long_is_refused():
    with pytest.raises(cs.CommschedError, match="read_schedule"):
        cs.simulate("plan.csv")
    with pytest.raises(cs.CommschedError, match="past the limit"):
        cs.simulate(gather(2, size=1e15), cs.Cluster([1] * 3, host_bandwidth=1e-30))


def test_noise_has_the_mean_and_spread_asked_for_and_repeats():
    jobs = np.arange(20_000)
    duration = {"cpu": np.full(len(jobs), 4), "gpu": np.where(jobs % 2, np.nan, 1)}
    dag = cs.Dag.from_edges([], [], jobs=jobs, duration=duration)
    cluster = cs.Cluster([1, 1], kind=["gpu", "cpu"])
    plan = plan_of(dag, list(zip(jobs, jobs % 2, 4 * jobs, strict=True)), cluster)
    true = cs.simulate(plan, noise=0.2, seed=1)
    cs.validate(true.dag, true)
    rows = {name: column.to_numpy() for name, column in zip("jmse", true.to_arrow(), strict=True)}
    factor = (rows["e"] - rows["s"]) / np.where(rows["m"], 4, 1)
    assert (factor.mean(), factor.std()) == pytest.approx((1, 0.2), abs=0.005)
    assert dag.total_work == 50_000 != true.dag.total_work and cs.simulate(plan).dag is dag
    again = [cs.simulate(plan, noise=0.2, seed=seed).makespan for seed in (1, 2)]
    assert true.makespan == again[0] != again[1]


def test_a_plan_that_ignores_the_sharing_is_not_optimal():
    dag = cs.Dag.from_edges(range(6), [6] * 6, range(7), [4] * 6 + [1], size=[200] * 6)
    rows = pa.table({"job": range(7), "machine": [*range(6), 0], "start": [0] * 6 + [6]})
    plan = cs.read_schedule(rows, dag, machines=cs.Cluster([1] * 6, host_bandwidth=100))
    cs.validate(dag, plan)
    assert plan.makespan < plan.lower_bound <= cs.simulate(plan).makespan
    assert not plan.optimal
