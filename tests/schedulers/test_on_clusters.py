"""Every method on hosts with cores, speeds and links, against a plain-Python checker."""

import random

import pytest
from hypothesis import given

import commsched as cs
from commsched._analysis.paths import heads
from commsched._machines.problem import new_problem
from commsched._schedulers.methods import METHODS
from tests.clusters import ClusterCase, Hosts, check_on_cluster, cluster_cases, random_hosts
from tests.reference import random_case

HEURISTICS = [name for name in METHODS if name != "exact" and not METHODS[name].is_baseline]
every_method = pytest.mark.parametrize("method", HEURISTICS)
AWARE = ["auto", "fast", "list", "copy", "grow"]


def planned(case, **options):
    plan = cs.schedule(case.dag(), case.cluster(), case.delay, **options)
    check_on_cluster(case, plan)
    return plan


@every_method
@given(case=cluster_cases())
def test_schedules_are_feasible(method, case):
    plan = planned(case, method=method)
    cs.validate(plan.dag, plan)
    alone = plan.dag.total_work / max(case.cluster().speed)
    assert plan.lower_bound <= plan.makespan <= alone * (1 + 1e-12)


@given(case=cluster_cases(max_jobs=20))
def test_priced_schedules_are_feasible(case):
    assert planned(case, transfer_cost=1e300).n_transfers == 0
    assert len(planned(case, transfer_cost=2, copies=False).to_arrow()) == len(case.duration)


@every_method
@pytest.mark.parametrize("seed", range(3))
def test_larger_schedules_on_many_machines_are_feasible(method, seed):
    rng, graph = random.Random(seed), random_case(seed, 500, 1, 0, 3, 200, (0, 0.1, 2.5), (0, 0, 4))
    hosts = random_hosts(rng, 40, 8)
    sizes = {edge: rng.choice((0, 3)) for edge in graph.edges}
    planned(ClusterCase(graph.duration, graph.edges, sizes, hosts), method=method)


@pytest.mark.parametrize(
    "machines, delay, start", [(cs.Cluster([2, 1], delay=4)._data, 0, 11 / 3), (2, 2**53, 2**53)]
)
def test_rounding_puts_no_job_before_a_parent_that_takes_no_time(machines, delay, start):
    dag = cs.Dag.from_edges([0, 1, 2], [2, 2, 3], range(4), [1, 1, 0, 1])
    head = heads(new_problem(dag._data.graph, machines, delay))
    assert head[2] == head[3] == pytest.approx(start)


def test_fast_keeps_the_order_of_jobs_that_take_no_time():
    for seed in range(100):
        graph = random_case(seed, 60, 3, 0, 3, 6, (0, 0, 1, 7))
        planned(ClusterCase(graph.duration, graph.edges, {}, Hosts([2, 1], delay=4)), method="fast")


@every_method
def test_identical_machines_are_a_cluster(method):
    dag = random_case(3, 300, 5, 4, durations=(1, 3), own=(0, 2)).dag()
    plain = cs.schedule(dag, 5, 4, method=method).to_arrow()
    assert cs.schedule(dag, cs.Cluster([1] * 5, delay=3), 1, method=method).to_arrow().equals(plain)


@pytest.mark.parametrize("method", AWARE)
def test_a_chain_runs_on_the_fastest_host(method):
    case = ClusterCase(dict.fromkeys(range(8), 5), {(j, j + 1): 0 for j in range(7)}, {}, None)
    plan = planned(case._replace(hosts=Hosts([2, 1, 1], [1, 2.5, 1], 1)), method=method)
    assert plan.makespan == 16 and set(plan.to_arrow()["machine"].to_pylist()) == {2}


@pytest.mark.parametrize("method", ["auto", "fast", "list", "copy"])
def test_a_fork_and_join_stays_among_cores_that_share(method):
    edges = {(0, j): 0 for j in range(1, 5)} | {(j, 5): 0 for j in range(1, 5)}
    case = ClusterCase(dict.fromkeys(range(6), 1), edges, {}, Hosts([4, 4], 1, 100))
    assert planned(case, method=method).makespan == 3


@pytest.mark.parametrize("method", ["auto", "list"])
def test_links_have_a_direction(method):
    # Both hosts start a job, and only host 1 can hear from the other in time.
    case = ClusterCase({0: 10, 1: 10, 2: 1}, {(0, 2): 0, (1, 2): 0}, {}, None)
    plan = planned(case._replace(hosts=Hosts([1, 1], 1, [[0, 2], [50, 0]])), method=method)
    assert plan.makespan == 13 and plan.to_arrow()["machine"][-1].as_py() == 1


def test_large_results_stay_where_they_are():
    edges, sizes = {(0, 2): 0, (1, 2): 0}, {(0, 2): 100, (1, 2): 4}
    case = ClusterCase({0: 10, 1: 10, 2: 1}, edges, sizes, Hosts([1, 1], 1, 0, 2))
    assert planned(case).makespan == 13


@pytest.mark.parametrize("method", ["auto", "fast"])
def test_many_hosts_need_no_matrix(method):
    cluster = cs.Cluster([1] * 100_000, speed=[1, 2] * 50_000, delay=3)
    plan = cs.schedule(cs.Dag.from_edges([], [], jobs=range(50)), cluster, method=method)
    assert plan.makespan == 0.5


@pytest.mark.parametrize("method", ["auto", "fast"])
def test_far_hosts_are_left_out(method):
    dag = cs.generate.dense(layers=20, width=16)
    plan = cs.schedule(dag, cs.Cluster([4, 4, 4, 4], delay=500), method=method)
    assert plan.makespan == 80
