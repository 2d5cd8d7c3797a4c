"""Validation, transfers and the critical path on clusters, for plans that no scheduler made."""

import random
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import commsched as cs
from tests.analysis.test_validate import passes
from tests.clusters import ClusterCase, Hosts, careless_rows, check_on_cluster, cluster_cases

RANDOM = st.integers(0, 2**32).map(random.Random)


def plan_of(case, rows, dag=None):
    columns = {
        name: [row[at] for row in rows] for at, name in enumerate(("job", "machine", "start"))
    }
    return cs.read_schedule(pa.table(columns), dag or case.dag(), case.cluster(), case.delay)


def place_of(case, machine):
    """The first core of a host whose cores share for free, or else the machine."""
    host, (_, _, delay, bandwidth, _) = case.hosts.host_of(machine), case.hosts
    has_delay = isinstance(delay, list) and delay[host][host]
    is_slow = isinstance(bandwidth, list) and bandwidth[host][host] < np.inf
    is_free = not has_delay and not (is_slow and any(case.sizes.values()))
    return sum(case.hosts.cores[:host]) if is_free else machine


@given(cluster_cases(max_jobs=12, exact=True), RANDOM)
def test_validation_agrees_with_the_reference_on_damaged_schedules(case, rng):
    dag, rows = case.dag(), careless_rows(case, rng)
    check_on_cluster(case, plan_of(case, rows, dag))
    cs.validate(dag, plan_of(case, rows, dag))
    for at in rng.sample(range(len(rows)), min(len(rows), 6)):
        job, machine, start = rows[at]
        changed = rng.choice(
            [[(job, machine, start - 0.125)], [(job, machine + rng.choice([-1, 1]), start)], []]
        )
        damaged = plan_of(case, rows[:at] + changed + rows[at + 1 :], dag)
        expected = passes(AssertionError, check_on_cluster, case, damaged)
        assert passes(cs.InfeasibleSchedule, cs.validate, dag, damaged) == expected


@given(cluster_cases(max_jobs=15, exact=True), RANDOM)
def test_each_needed_result_is_sent_by_the_copy_that_arrives_first(case, rng):
    rows = careless_rows(case, rng, (0, 0, 3))
    plan, needs = plan_of(case, rows), {}
    for job, machine, start in sorted(rows, key=lambda row: row[2]):
        for edge in (edge for edge in case.edges if edge[1] == job):
            ends = [(at, t + case.run_time(edge[0], at)) for j, at, t in rows if j == edge[0]]
            place = place_of(case, machine)
            if not any(place_of(case, at) == place and end <= start for at, end in ends):
                first = min(end + case.send_time(edge, at, machine) for at, end in ends)
                needs.setdefault((edge[0], place, first), start)
    found, labels = {}, case.hosts.names or range(len(case.hosts.cores))
    for sent in plan.transfers().to_pylist():
        job, route = sent["job"], (sent["from_machine"], sent["to_machine"])
        assert (job, route[0], sent["sent"] - case.run_time(job, route[0])) in rows
        assert sent["arrives"] == sent["sent"] + case.send_time((job, sent["needed_by"]), *route)
        hosts = [labels[case.hosts.host_of(machine)] for machine in route]
        assert [sent["from_host"], sent["to_host"]] == hosts
        key = job, place_of(case, route[1]), sent["arrives"]
        found[key] = min(sent["needed_at"], found.get(key, np.inf))
    assert found == needs
    assert plan.n_transfers == len({need[:2] for need in needs})


@given(cluster_cases(max_jobs=15, exact=True), RANDOM)
def test_the_critical_path_accounts_for_the_makespan(case, rng):
    plan = plan_of(case, careless_rows(case, rng))
    path = plan.critical_path().to_pylist()
    assert plan.makespan == sum(s["end"] - s["start"] + s["delay"] + s["idle"] for s in path)
    assert not any(step["idle"] for step in path if step["end"] > step["start"])
    for before, step in pairwise(path):
        route = before["machine"], step["machine"]
        assert (step["waits_for"] == "transfer") == (len({place_of(case, at) for at in route}) > 1)
        assert step["delay"] == case.send_time((before["job"], step["job"]), *route)


@settings(max_examples=60)
@given(cluster_cases())
def test_rounding_on_a_cluster_is_neither_a_violation_nor_idle_time(case):
    plan = cs.schedule(case.dag(), case.cluster(), case.delay, method="list")
    check_on_cluster(case, plan)
    path = plan.critical_path().to_pylist()
    assert not any(0 < step["idle"] < 1e-6 for step in path)
    pairs = {
        (sent["job"], place_of(case, sent["to_machine"])) for sent in plan.transfers().to_pylist()
    }
    assert plan.n_transfers == len(pairs)


def test_a_later_copy_on_a_nearer_host_is_the_sender():
    delay = [[0, 9, 9], [9, 0, 1], [0, 50, 0]]
    hosts = Hosts([1, 1, 1], [2, 1, 1], delay, 4, ["far", "near", "here"])
    case = ClusterCase({"a": 2, "b": 1}, {("a", "b"): 0}, {("a", "b"): 8}, hosts)
    plan = plan_of(case, [("a", 0, 0), ("a", 1, 0), ("b", 2, 5)])
    assert [tuple(row.values()) for row in plan.transfers().to_pylist()] == [
        ("a", 1, 2, 2, 5, "b", 5, "near", "here")
    ]
    assert plan.critical_path()["host"].to_pylist() == ["near", "here"]
    message = r"machine 2 \(host 'here'\) at time 4.0, but its input 'a' is not there until 5.0"
    with pytest.raises(cs.InfeasibleSchedule, match=message):
        cs.validate(plan.dag, plan_of(case, [("a", 0, 0), ("a", 1, 0), ("b", 2, 4)]))


def test_a_job_with_a_copy_on_each_of_very_many_hosts():
    hosts = 100_000
    children = np.arange(1, hosts + 1)
    dag = cs.Dag.from_edges(np.zeros_like(children), children)
    rows = {
        "job": np.concatenate([0 * children, children]),
        "machine": np.concatenate([2 * children - 2, 2 * children - 1]),
        "start": np.repeat([0, 1], hosts),
    }
    plan = cs.read_schedule(pa.table(rows), dag, cs.Cluster([2] * hosts, delay=9))
    assert len(plan.transfers()) == plan.n_transfers == 0


def test_a_result_goes_once_to_a_host_whose_cores_share_for_free():
    dag = cs.Dag.from_edges(["a"] * 3, ["b", "c", "d"])
    rows = pa.table({"job": list("abcd"), "machine": [0, 1, 2, 3], "start": [0, 2, 7, 6]})
    plan = cs.read_schedule(rows, dag, cs.Cluster([2, 2], delay=5))
    assert plan.n_transfers == 1 and plan.transfers()["needed_by"].to_pylist() == ["d"]
    assert cs.read_schedule(rows, dag, cs.Cluster([2, 2], delay=[[0, 5], [5, 1]])).n_transfers == 2


def test_a_plan_can_be_checked_on_other_machines():
    dag = cs.Dag.from_edges(["a"], ["b"])
    rows = pa.table({"job": ["a", "b"], "machine": [0, 1], "start": [0, 4]})
    plan, same_graph = cs.read_schedule(rows, dag, 2, 3), cs.Dag.from_edges(["a"], ["b"])
    for graph in (dag, same_graph):
        cs.validate(graph, plan, cs.Cluster([1, 1], delay=3))  # not 3 + 3
        cs.validate(graph, plan, cs.Cluster([2], speed=0.25))
        for too_slow in (cs.Cluster([1, 1], delay=4), cs.Cluster([1, 1], speed=0.5)):
            with pytest.raises(cs.InfeasibleSchedule, match="its input 'a'"):
                cs.validate(graph, plan, too_slow)
    on_cluster = cs.read_schedule(rows, dag, cs.Cluster([1, 1], delay=2), 2)
    for machines in (None, on_cluster.cluster):
        with pytest.raises(cs.InfeasibleSchedule, match="until 5"):
            cs.validate(dag, on_cluster, machines)
    cs.validate(dag, on_cluster, 2)
