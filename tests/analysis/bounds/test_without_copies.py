"""The bound of plans that were made with `copies=False`."""

import threading
import time
from dataclasses import replace
from statistics import geometric_mean

import numpy as np
import pytest
from hypothesis import given, settings

import commsched as cs
from commsched._analysis.bounds import lower_bound, plan_lower_bound, strongest
from commsched._machines.problem import posed
from commsched._runtime.control import Run
from tests.analysis.bounds.families import FAMILIES, drawn
from tests.analysis.bounds.test_soundness import close_knit, close_knit_on_cluster
from tests.brute_force import optimum
from tests.devices import device_cases, tiny_device_case
from tests.reference import cases


def bound_of(case):
    """It is not cut short by any plan's makespan."""
    dag = case.dag()._data
    machines = case.cluster()._data if hasattr(case, "cluster") else case.machines
    problem = posed(dag, machines, case.delay, rounding=np.floor, once=np.ones(dag.n_jobs, bool))
    return lower_bound(problem, Run())


def fast(dag, machines, delay=0):
    return cs.schedule(dag, machines, delay, method="fast", copies=False)


@pytest.mark.parametrize(
    "make",
    [
        lambda seed: close_knit(seed, 6),
        lambda seed: close_knit_on_cluster(seed, 5),
        tiny_device_case,
    ],
    ids=["identical", "asymmetric links", "devices"],
)
def test_against_brute_force(make):
    n_tight = 0
    for seed in range(80):
        bound, best = bound_of(case := make(seed)), optimum(case, copies=False)
        assert bound <= best, seed
        n_tight += bound > 0.999 * best
    assert n_tight > 40


@settings(max_examples=150)
@given(cases(max_jobs=6, machines=(1, 2, 3)) | device_cases(max_jobs=4, max_hosts=3, max_cores=2))
def test_it_holds_for_any_times(case):
    assert bound_of(case) <= optimum(case, copies=False)


@given(device_cases(shared=True, max_jobs=8))
def test_it_holds_on_shared_connections(case):
    plan = cs.schedule(case.dag(), case.cluster(), case.delay, method="list", copies=False)
    assert bound_of(case) <= plan.makespan


def test_one_transfer_may_feed_all_cores_of_a_host():
    """Turned around, these would be four inputs, which do share the connection."""
    dag = cs.Dag.from_edges([0] * 4, range(1, 5), range(5), [1] + [100] * 4, size=[10] * 4)
    plan = cs.schedule(dag, cs.Cluster([1, 4], host_bandwidth=1), copies=False)
    assert plan.lower_bound <= plan.makespan <= 111


def test_a_fork_waits_for_its_result():
    fork = cs.Dag.from_edges([0] * 8, range(1, 9))
    plan = fast(fork, 8, 5)
    assert (plan.lower_bound, plan.only_without_copies) == (7, True)
    assert cs.schedule(fork, 8, 5, method="fast").lower_bound == 2


def test_jobs_that_are_tied_by_slow_edges_run_in_turn():
    """No job has more than two neighbours, yet all must share a machine."""
    zigzag = cs.Dag.from_edges([0, 0, 1, 1, 2, 2], [3, 4, 4, 5, 5, 6])
    assert fast(zigzag, 7, 100).lower_bound == 7


def test_machines_wait_at_both_ends():
    """Of 2 + 40 work, and 10 idle at each end of the second machine: (42 + 2 x 11) / 2."""
    middle = list(range(2, 42))
    fork_join = cs.Dag.from_edges([0] * 40 + middle, middle + [1] * 40)
    assert fast(fork_join, 2, 10).lower_bound == 32


def test_it_is_close_on_the_usual_families():
    ratios = []
    for seed, family in enumerate([*FAMILIES] * 2):
        dag = drawn(family, 12, [1, 10][seed // len(FAMILIES)], seed)
        plan = cs.schedule(dag, 4, 0, copies=False)
        ratios.append(plan.makespan / plan.lower_bound)
    assert min(ratios) >= 1 and geometric_mean(ratios) < 1.035


def test_a_bound_that_is_cut_short_knows_its_condition(monkeypatch):
    def until_the_deadline(problem, run, *arguments):
        monkeypatch.setattr(run, "_due", -np.inf)
        returned.wait()
        return 0.0

    plan, returned = fast(drawn("fork-join", 30, 10, 0), 4)._data, threading.Event()
    usual = plan_lower_bound(replace(plan, bound_bars_copies=False))
    late = replace(plan)
    assert plan_lower_bound(late, time.monotonic()) <= usual and not late.bound_bars_copies
    monkeypatch.setattr(strongest, "by_contraction", until_the_deadline)
    found = plan_lower_bound(plan, time.monotonic() + 1000)
    returned.set()
    assert found > usual and plan.bound_bars_copies
