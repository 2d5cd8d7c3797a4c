"""The default method, and the improvers that it uses."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import commsched as cs
from commsched._machines.problem import grid_step, new_problem
from commsched._runtime.chance import new_random
from commsched._runtime.control import Run
from commsched._schedulers.auto import race as auto
from commsched._schedulers.improve.passes import relist
from commsched._schedulers.improve.sweep import Sweep, sweep
from commsched._schedulers.lists.insertion import Style
from commsched._schedulers.lists.methods import CANDIDATES
from commsched._schedulers.methods import METHODS, Method
from commsched._schedulers.search.rows import anneal, is_small
from tests.reference import as_plan, cases, check, random_case


@given(cases(machines=(2, 3, 8, 70)), st.sampled_from(CANDIDATES), st.sampled_from([0.0, 0.5, 1.0]))
def test_improvers_stay_feasible_and_never_lengthen(case, candidate, lateness):
    dag, run = case.dag(), Run(1)
    problem = new_problem(
        dag._data.graph, case.machines, min(case.delay, 20), step=grid_step(10**4)
    )
    case = case._replace(delay=min(case.delay, 20))
    rows = candidate(problem, run)
    check(case, as_plan(case, dag, rows))
    for seed in range(3):
        swept = sweep(problem, run, rows, Sweep(lateness, 8, 0.1, 1.0), new_random(seed))
        check(case, as_plan(case, dag, swept))
        assert swept.makespan <= rows.makespan
        rows = swept
    check(case, as_plan(case, dag, relist(problem, run, rows, Style(8, 0.5, favour=0.2))))
    if problem.work and is_small(problem):
        annealed = anneal(problem, run, rows, np.random.default_rng(0), 100_000)
        check(case, as_plan(case, dag, annealed))
        assert annealed.makespan <= rows.makespan


def test_sweeps_never_lengthen_where_jobs_have_hundreds_of_copies():
    dag, run = cs.generate.cholesky(tiles=16), Run(1)
    problem = new_problem(dag._data.graph, 200, 30)
    rows = CANDIDATES[3](problem, run)
    for seed in range(12):
        swept = sweep(problem, run, rows, Sweep(0.5, 128, 0.02, 0.0), new_random(seed))
        assert swept.makespan <= rows.makespan
        rows = swept


@given(cases())
def test_no_quicker_method_is_shorter(case):
    dag = case.dag()
    plan = cs.schedule(dag, case.machines, case.delay)
    assert plan.method in METHODS and plan.method != "auto"
    for method in ("fast", "list", "copy", "grow"):
        other = cs.schedule(dag, case.machines, case.delay, method=method)
        assert plan.makespan <= other.makespan * 1.0005


@pytest.mark.parametrize("time_limit", [0, 0.3])
@pytest.mark.parametrize("n_jobs", [30, 1000])
def test_a_time_limit_never_lengthens(n_jobs, time_limit):
    case = random_case(7, n_jobs, 6, 5, 3, 40, durations=(1, 2, 7))
    dag = case.dag()
    plan = cs.schedule(dag, 6, 5, time_limit=time_limit)
    check(case, plan)
    assert plan.makespan <= cs.schedule(dag, 6, 5).makespan


def test_the_bound_ends_the_search_before_the_limit():
    plan = cs.schedule(cs.generate.out_tree(jobs=15), 8, 10, time_limit=10**6)
    assert (plan.makespan, plan.optimal, plan.method) == (4, True, "copy")


def test_near_linear_runs_unless_the_bound_shows_its_guarantee(monkeypatch):
    dag, loaded = cs.generate.stencil(steps=40, width=60), []
    load = Method.load
    monkeypatch.setattr(Method, "load", lambda self: loaded.append(self) or load(self))
    cs.schedule(dag, 16, 16)
    assert METHODS["near-linear"] not in loaded

    monkeypatch.setattr(auto, "quick_bound", lambda *_: 1.0)
    monkeypatch.setattr(auto, "lower_bound", lambda *_, **__: 1.0)
    plan = cs.schedule(dag, 16, 16)
    assert METHODS["near-linear"] in loaded
    assert plan.makespan <= cs.schedule(dag, 16, 16, method="near-linear").makespan
