"""The bounds from kinds, pins, groups and memory."""

import random

import numpy as np
import pytest
from hypothesis import given, settings
from scipy.optimize import linprog

import commsched as cs
from commsched._analysis.bounds import lower_bound, quick_bound
from commsched._analysis.bounds.devices import by_loads, classes, loads
from commsched._analysis.paths import tails
from commsched._machines.problem import posed
from commsched._runtime.control import Run
from tests.brute_force import optimum
from tests.devices import device_cases, tiny_device_case

INF = float("inf")


def problem_of(dag, cluster, delay=0):
    return posed(dag._data, getattr(cluster, "_data", cluster), delay, rounding=np.floor)


def bound_of(case):
    return lower_bound(problem_of(case.dag(), case.cluster(), case.delay), Run())


def quick(*setting):
    problem = problem_of(*setting)
    return quick_bound(problem, tails(problem))


def graph(n_jobs, chained=False, **needs):
    ends = (range(n_jobs - 1), range(1, n_jobs)) if chained else ([], [])
    return cs.Dag.from_edges(*ends, range(n_jobs), **needs)


def test_the_bound_against_brute_force(monkeypatch):
    n_tight = 0
    for seed in range(60):
        case = tiny_device_case(seed)
        bound, best = bound_of(case), optimum(case)
        assert bound <= best, seed
        n_tight += bound > 0.999 * best
        with monkeypatch.context() as patch:
            patch.setattr(classes, "_MOST_CLASSES", 1)
            assert bound_of(case) <= best, seed
    assert n_tight > 30


@settings(max_examples=100)
@given(device_cases(max_jobs=4, max_hosts=3, max_cores=2))
def test_it_holds_for_any_times(case):
    assert bound_of(case) <= optimum(case)


def test_pins_and_kinds_force_transfers():
    assert quick(graph(3, True, host=[0, None, 1]), 4, 10) == 13
    assert quick(graph(2, True, duration=[0, 0], host=[0, 1]), 2, 10) == 10
    dag = graph(3, True, duration={"cpu": [1, 50, 1], "gpu": [None, 2, None]}, size=[8, 4])
    for rates in ({"bandwidth": 2}, {"host_bandwidth": [9, 2]}):
        assert quick(dag, cs.Cluster([4, 1], kind=["cpu", "gpu"], **rates)) == pytest.approx(10)


def test_a_pinned_job_sends_over_its_own_link():
    delay = [[0, 1, 30], [1, 0, 1], [1, 1, 0]]
    assert quick(graph(2, True, host=[0, 2]), cs.Cluster([1] * 3, delay=delay)) == 32


def test_a_forced_transfer_may_dwarf_the_work():
    dag = graph(2, True, duration=[5e-324, 0], host=[0, 1], size=[3])
    assert 2.999 < quick(dag, cs.Cluster([1, 1], bandwidth=1)) <= 3


def test_pinned_jobs_and_groups_have_the_cores_of_one_host():
    assert quick(graph(11, host=[1] * 9 + [None] * 2), cs.Cluster([2] * 8)) == 5
    assert quick(graph(11, together=[1] * 9 + [None] * 2), cs.Cluster([2] * 8)) == 5


def test_work_that_does_not_fit_runs_on_slow_hosts():
    needs = {"duration": {"cpu": [10] * 20, "gpu": [1] * 20}, "memory": [1] * 20}
    cluster = cs.Cluster([2, 1], kind=["cpu", "gpu"], memory=[INF, 8])
    assert quick(graph(20, **needs), cluster) == 12 * 10 / 2
    assert lower_bound(problem_of(graph(20, True, **needs), cluster), Run()) == 12 * 10 + 8


@pytest.mark.parametrize(("cells", "share"), [(2**15, 0.99), (200, 0.9)])
def test_the_prices_come_close_to_the_linear_program(cells, share, monkeypatch):
    monkeypatch.setattr(loads, "_CELLS_SAMPLED", cells)
    rng, n, kinds = random.Random(0), 200, list("abc")
    time = np.array([[rng.uniform(1, most) for most in (3, 10, 30)] for _ in range(n)])
    memory, cores, capacity = np.array(rng.choices(range(9), k=n)), [1, 2, 8], [100, 200, 700]
    dag = graph(n, duration=dict(zip(kinds, time.T, strict=True)), memory=memory)
    on_kind = np.tile(np.eye(3), n)
    limits = np.block(
        [[on_kind * time.ravel(), -np.c_[cores]], [on_kind * memory.repeat(3), np.zeros((3, 1))]]
    )
    whole = np.c_[np.eye(n).repeat(3, axis=1), np.zeros(n)]
    best = linprog([0] * 3 * n + [1], limits, [0, 0, 0, *capacity], whole, np.ones(n)).fun
    found = by_loads(problem_of(dag, cs.Cluster(cores, kind=kinds, memory=capacity)))
    assert share * best < found <= best * (1 + 1e-9)
