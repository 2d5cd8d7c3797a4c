"""Every method under kinds, memory, pins and groups, and on shared connections."""

import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import commsched as cs
from tests.clusters import cluster_cases
from tests.devices import DeviceCase, check_on_devices, device_cases

TAKERS = ["auto", "fast", "list", "copy", "grow", "heft", "peft"]
PHASED = ["near-linear", "lepere-rapine"]


def planned(case, **options):
    plan = cs.schedule(case.dag(), case.cluster(), case.delay, **options)
    check_on_devices(case, plan)
    return plan


def jobs(count, **needs):
    return cs.Dag.from_edges([], [], jobs=range(count), **needs)


def hosts_of(plan):
    rows = plan.to_arrow().to_pylist()
    return {(row["job"], int(plan.cluster.host_of[row["machine"]])) for row in rows}


@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize("method", TAKERS)
@settings(max_examples=40)
@given(data=st.data(), copies=st.booleans(), cost=st.sampled_from([0, 0, 1, 1e9]))
def test_plans_keep_to_all_limits(method, shared, data, copies, cost):
    case = data.draw(device_cases(shared=shared, max_jobs=20))
    plan = planned(case, method=method, copies=copies, transfer_cost=cost)
    assert copies or len(plan.to_arrow()) == len(case.duration)
    assert plan.lower_bound <= plan.makespan * (1 + 1e-9)


@pytest.mark.parametrize("method", TAKERS + PHASED)
@settings(max_examples=25)
@given(plain=cluster_cases(max_jobs=20), seed=st.integers(0, 99))
def test_every_method_allows_for_shared_connections(method, plain, seed):
    hosts = len(plain.hosts.cores)
    connections = random.Random(seed).choices([0.5, 2, 9], k=hosts)
    planned(
        DeviceCase(plain, ["a"] * hosts, [np.inf] * hosts, connections, *[{}] * 4), method=method
    )


@settings(max_examples=150)
@given(device_cases(possible=False, max_jobs=6, max_hosts=3))
def test_a_small_problem_is_refused_only_if_it_is_impossible(case):
    if case.is_possible():
        planned(case, method="fast")
    else:
        with pytest.raises(cs.CommschedError) as refusal:
            planned(case, method="fast")
        assert "could not prove" not in str(refusal.value)


@pytest.mark.parametrize("method", TAKERS)
@pytest.mark.parametrize("timeout", [0, 0.002])
@settings(max_examples=10)
@given(case=device_cases(shared=True))
def test_a_timeout_breaks_no_limit(method, timeout, case):
    planned(case, method=method, timeout=timeout)


@pytest.mark.parametrize("method", PHASED)
def test_the_phased_methods_refuse_limits_by_name(method):
    with pytest.raises(cs.CommschedError, match=f"'{method}' cannot keep to the graph's pins"):
        cs.schedule(jobs(2, host=[1, None]), 2, method=method)


@pytest.mark.parametrize("method", TAKERS)
def test_identical_machines_are_hosts(method):
    plan = cs.schedule(jobs(3, host=[2, None, None], together=["a", "a", None]), 3, method=method)
    machine = {row["job"]: row["machine"] for row in plan.to_arrow().to_pylist()}
    assert machine[0] == machine[1] == 2 != machine[2]
    assert plan.cluster is None


@pytest.mark.parametrize("method", TAKERS)
def test_a_packing_that_greed_would_miss_is_found(method):
    dag = jobs(6, memory=[2, 2, 3, 3, 5, 5])
    plan = cs.schedule(dag, cs.Cluster([1, 1], memory=10), method=method)
    assert sum([2, 2, 3, 3, 5, 5][job] for job, host in hosts_of(plan) if host == 0) == 10


def test_fractional_memory_fits_as_it_does_on_paper():
    dag = jobs(3, memory=[0.1, 0.2, 0.3])
    assert cs.schedule(dag, cs.Cluster([2, 2], memory=0.3)).makespan == 1


@pytest.mark.parametrize(
    ("needs", "message"),
    [
        ({"memory": [3, 3, 3]}, "the jobs do not fit: they need 9 of memory, and have 8"),
        ({"memory": [3, 3, 2]}, "do not fit the hosts' memory, however they are divided"),
        ({"memory": [3, 3, 0], "host": ["b", "b", None]}, "pinned to host 'b' need 6 of memory"),
        (
            {"memory": [3, 2, 0], "duration": {"cpu": [None, None, 1], "gpu": [1, 1, 1]}},
            "the jobs that need host 'a' do not fit: they need 5 of memory, and have 4",
        ),
    ],
)
def test_jobs_that_do_not_fit_together_are_refused(needs, message):
    cluster = cs.Cluster([1, 2], names=["a", "b"], kind=["gpu", "cpu"], memory=4)
    with pytest.raises(cs.CommschedError, match=message):
        cs.schedule(jobs(3, **needs), cluster)


def test_a_search_that_gives_up_says_so():
    """Even sizes cannot fill odd hosts, but the search does not know that."""
    sizes = 2 * np.arange(100, 160)
    cluster = cs.Cluster([1] * 2, memory=[sizes.sum() // 2 - 1, sizes.sum() // 2 + 1])
    with pytest.raises(cs.CommschedError, match="could not prove that there is none"):
        cs.schedule(jobs(60, memory=sizes), cluster)


def test_a_forced_transfer_may_take_far_longer_than_all_work():
    dag = cs.Dag.from_edges([0], [1], jobs=[0, 1], duration=[0.1, 0.3], host=[0, 1])
    plan = cs.schedule(dag, cs.Cluster([1, 1], delay=1e6))
    assert plan.makespan == pytest.approx(1e6 + 0.4, abs=1e-6)
    cs.validate(dag, plan)


@pytest.mark.parametrize(("memory", "makespan"), [(2, 9), (1, None)])
def test_a_copy_needs_its_memory_again(memory, makespan):
    dag = cs.Dag.from_edges([0, 0], [1, 2], jobs=range(3), duration=[4, 5, 5], memory=[1, 1, 1])
    plan = cs.schedule(dag, cs.Cluster([1, 1, 1], delay=3, memory=memory))
    assert plan.makespan == (makespan or 12)
