"""Plans that send little: by default, and when transfers have a price."""

import itertools

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import commsched as cs
from tests.reference import Case, cases, check, random_case, transfers


def cost(case, plan, transfer_cost):
    return plan.makespan + transfer_cost * transfers(case, plan) / case.machines


@pytest.mark.parametrize("method", ["auto", "fast"])
def test_a_stencil_is_cut_into_columns(method):
    plan = cs.schedule(cs.generate.stencil(steps=30, width=64), 4, 3, method=method)
    assert (plan.makespan, plan.n_transfers) == (480, 2 * 3 * 29)


def test_work_that_needs_no_other_machine_stays_on_one():
    chain = {(job, job + 1): 0 for job in range(30)}
    case = Case(
        dict.fromkeys(range(31), 1) | {40: 0, 41: 0}, chain | {(3, 40): 0, (9, 41): 0}, 4, 0
    )
    plan = cs.schedule(case.dag(), 4, 0)
    assert (plan.makespan, plan.n_transfers, plan.duplicated_work) == (31, 0, 0)


@settings(max_examples=60)
@given(cases(max_jobs=25), st.sampled_from([0.1, 1, 7]))
def test_a_priced_plan_never_costs_more_than_the_default(case, price):
    dag = case.dag()
    plain = cs.schedule(dag, case.machines, case.delay)
    priced = cs.schedule(dag, case.machines, case.delay, transfer_cost=price)
    check(case, priced)
    if price / case.machines < dag.total_work:
        assert cost(case, priced, price) <= cost(case, plain, price) * (1 + 1e-9)
    assert cost(case, priced, price) <= dag.total_work * (1 + 1e-9)
    assert priced.lower_bound <= plain.makespan


def test_a_price_buys_a_balanced_cut_that_is_slightly_longer():
    dag = cs.generate.cholesky(jobs=10_000)
    plan = cs.schedule(dag, 16, 4, transfer_cost=1)
    assert plan.n_transfers < 0.5 * dag.n_jobs
    assert plan.makespan < 1.02 * dag.total_work / 16


def test_a_cost_of_0_changes_nothing():
    dag = random_case(1, 400, 5, 3).dag()
    assert cs.schedule(dag, 5, 3, transfer_cost=0).to_arrow() == cs.schedule(dag, 5, 3).to_arrow()


@given(cases(machines=(70,)))
def test_a_huge_cost_gives_each_connected_part_a_machine(case):
    plan = cs.schedule(case.dag(), 70, case.delay, transfer_cost=1e30)
    check(case, plan)
    graph = nx.Graph(list(case.edges))
    graph.add_nodes_from(case.duration)
    works = [sum(case.duration[job] for job in part) for part in nx.connected_components(graph)]
    assert plan.makespan == pytest.approx(max(works, default=0))
    assert (transfers(case, plan), len(plan.to_arrow())) == (0, len(case.duration))


def least_cost_without_copies(case, price):
    """Over every assignment of the jobs to two machines, and every topological order."""
    graph = nx.DiGraph(list(case.edges))
    graph.add_nodes_from(case.duration)
    orders, least = list(nx.all_topological_sorts(graph)), float("inf")
    for owner in itertools.product((0, 1), repeat=len(case.duration)):
        sent = len({u for u, v in case.edges if owner[u] != owner[v]})
        for order in orders:
            free, end = [0, 0], {}
            for job in order:
                inputs = [end[u] + case.delay * (owner[u] != owner[job]) for u in graph.pred[job]]
                free[owner[job]] = end[job] = max([free[owner[job]], *inputs]) + case.duration[job]
            least = min(least, max(free) + price * sent / 2)
    return least


@pytest.mark.parametrize("seed", range(6))
def test_small_priced_plans_are_optimal(seed):
    case = random_case(seed, 6, 2, 1, degree=3, reach=4, durations=(1, 2, 5))
    plan = cs.schedule(case.dag(), 2, 1, transfer_cost=3, copies=False)
    assert cost(case, plan, 3) == least_cost_without_copies(case, 3)


def test_a_time_limit_never_raises_the_cost():
    case = random_case(4, 600, 6, 5, 3, 40, durations=(1, 2, 7))
    first, later = (
        cs.schedule(case.dag(), 6, 5, transfer_cost=4, time_limit=limit) for limit in (None, 0.4)
    )
    check(case, later)
    assert cost(case, later, 4) <= cost(case, first, 4)


@pytest.mark.parametrize("price", [-1, float("nan"), float("inf"), "1"])
def test_a_bad_cost_is_named(price):
    with pytest.raises(cs.CommschedError, match="transfer_cost must be"):
        cs.schedule(cs.Dag.from_edges([0], [1]), 2, transfer_cost=price)


def test_a_huge_cost_leaves_out_a_slow_machine_and_no_other():
    dag = cs.Dag.from_edges(range(0, 12, 2), range(1, 12, 2))
    cluster = cs.Cluster([1] * 4, speed=[2, 0.001, 2, 2], delay=1)
    plan = cs.schedule(dag, cluster, transfer_cost=1e30)
    assert (plan.makespan, plan.n_transfers) == (2, 0)
