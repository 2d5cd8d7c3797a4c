"""The course that `auto` takes on large graphs, forced here on small ones."""

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import commsched as cs
from commsched._machines.problem import grid_step, new_problem
from commsched._runtime.control import Run
from commsched._schedulers.auto import effort, sampling, search
from commsched._schedulers.lists import methods
from commsched._schedulers.lists.halves import in_halves
from tests.reference import as_plan, cases, check, planted, random_case


@pytest.fixture(autouse=True)
def all_graphs_are_large(monkeypatch):
    monkeypatch.setattr(effort, "_LARGE", 0)


def searching(dag, machines, delay):
    return search.new_search(new_problem(dag._data.graph, machines, delay), Run(), 0, id)


@pytest.mark.parametrize("price", [0, 2])
@pytest.mark.parametrize("n_jobs", [2, 9, 3000])
@pytest.mark.parametrize("durations", [(1,), (0, 0.1, 2.5)])
def test_schedules_are_feasible(n_jobs, durations, price):
    case = random_case(1, n_jobs, 5, 9, 4, 30, durations, own=(0, 0, 4))
    check(case, cs.schedule(case.dag(), 5, 9, transfer_cost=price))


def test_a_slice_lies_in_the_middle():
    sample = sampling.middle_slice(
        searching(cs.generate.stencil(steps=100, width=50), 4, 2).problem
    )
    steps = sample.jobs // 50
    assert 35 <= steps.min() < steps.max() <= 64 and len(steps) % 50 == 0 and not sample.is_narrow


def test_a_shallow_graph_has_no_slice():
    assert sampling.middle_slice(searching(cs.generate.fft(points=4), 2, 2).problem) is None


def test_nothing_is_run_that_cannot_win():
    found = searching(cs.generate.band(jobs=8000, reach=100), 8, 30)
    assert sampling.promising(found, to_beat=1000) == ()
    (chosen,) = sampling.promising(found, to_beat=8000)
    assert chosen(found.problem, Run()).makespan < methods.HEFT(found.problem, Run()).makespan


@given(cases(machines=(2, 3, 8)), st.sampled_from(methods.SAMPLED))
def test_halves_join_into_a_feasible_plan(case, candidate):
    dag, case = case.dag(), case._replace(delay=min(case.delay, 20))
    assume(dag.n_jobs)
    problem = new_problem(dag._data.graph, case.machines, case.delay, step=grid_step(10**4))
    check(case, as_plan(case, dag, in_halves(candidate, problem, Run(2))))


def test_halves_cost_one_delay():
    problem = searching(cs.Dag.from_edges(range(9), range(1, 10)), 2, 3).problem
    assert in_halves(methods.HEFT, problem, Run(2)).makespan == 13


def test_a_partition_is_made_where_the_slice_shows_that_it_pays():
    case = planted(machines=4, length=3000, delay=2, remote=0.01)
    plan, fast = (cs.schedule(case.dag(), 4, 2, method=method) for method in ("auto", "fast"))
    check(case, plan)
    assert plan.makespan <= 3001 and plan.n_transfers < fast.n_transfers / 4


def test_hosts_that_are_too_far_to_help_do_no_harm():
    dag = cs.generate.band(jobs=8000, reach=100, degree=4)
    delay = [[2 if a // 2 == b // 2 else 3000 for b in range(8)] for a in range(8)]
    plan = cs.schedule(dag, cs.Cluster([8] * 8, delay=delay))
    cs.validate(dag, plan)
    near_only = cs.schedule(dag, cs.Cluster([8, 8], delay=[[2, 2], [2, 2]]))
    assert plan.makespan <= 1.05 * near_only.makespan
