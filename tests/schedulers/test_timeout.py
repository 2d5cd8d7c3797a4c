"""`timeout`: what comes back when a method does not finish. No test here measures time."""

import threading
import time

import pytest

import commsched as cs
from commsched._runtime import control
from commsched._schedulers.auto import improving
from commsched._schedulers.methods import METHODS, Method
from tests.clusters import ClusterCase, Hosts, check_on_cluster
from tests.reference import check, random_case

CASE = random_case(3, 400, 6, 5, 3, 40, durations=(1, 2, 7))


@pytest.fixture
def stall(monkeypatch):
    """A function that lets the time run out, and goes on only when the test is over."""
    over, late = threading.Event(), [0.0]
    clock = control.compile_seconds
    monkeypatch.setattr(control, "compile_seconds", lambda: clock() - late[0])

    def stall(*_, **__):
        late[0] = 10**6
        over.wait()
        raise control.Stopped

    yield stall
    over.set()


@pytest.mark.parametrize("method", METHODS)
def test_no_time_at_all_still_gives_a_schedule(method):
    check(CASE, cs.schedule(CASE.dag(), 6, 5, method=method, timeout=0))


def test_no_time_at_all_on_a_cluster():
    case = ClusterCase(CASE.duration, CASE.edges, {}, Hosts([2, 3], [1, 2.5], 4))
    plan = cs.schedule(case.dag(), case.cluster(), timeout=0)
    check_on_cluster(case, plan)
    assert plan.makespan <= plan.dag.total_work / 2.5 * (1 + 1e-12)


@pytest.mark.parametrize("method", ["auto", "fast", "copy", "near-linear"])
def test_ample_time_changes_nothing(method):
    plain, timed = (cs.schedule(CASE.dag(), 6, 5, method=method, timeout=t) for t in (None, 1e9))
    assert timed.to_arrow() == plain.to_arrow() and timed.method == plain.method


def test_auto_returns_the_best_plan_so_far(monkeypatch, stall):
    dag = CASE.dag()
    best = min(cs.schedule(dag, 6, 5, method=method).makespan for method in ("list", "copy"))
    monkeypatch.setattr(improving, "_sweeps", stall)
    plan = cs.schedule(dag, 6, 5, timeout=1000)
    check(CASE, plan)
    assert plan.makespan <= best < cs.schedule(dag, 6, 5, method="fast").makespan


def test_a_method_that_does_not_finish_leaves_a_quick_plan(monkeypatch, stall):
    monkeypatch.setattr(Method, "load", lambda self: stall)
    plan = cs.schedule(CASE.dag(), 6, 5, method="copy", timeout=1000)
    check(CASE, plan)
    assert plan.method == "fast" and plan.makespan < plan.dag.total_work / 2


def test_a_timeout_ends_a_longer_time_limit():
    check(CASE, cs.schedule(CASE.dag(), 6, 5, time_limit=10**6, timeout=0.2))


def test_compiling_puts_the_deadline_off(monkeypatch):
    monkeypatch.setattr(control, "compile_seconds", time.monotonic)  # it compiles all the time
    assert control.supervise(lambda run: time.sleep(0.2) or "done", timeout=0.05) == "done"


def test_work_that_timed_out_stops():
    ended = threading.Event()

    def work(run):
        with run.until(float("inf")):
            pass
        try:
            while True:
                run.check()
                time.sleep(0.001)
        finally:
            ended.set()

    assert control.supervise(work, timeout=0.05) is None
    assert ended.wait(60)


@pytest.mark.parametrize("timeout", [-1, float("nan"), "1"])
def test_a_bad_timeout_is_named(timeout):
    with pytest.raises(cs.CommschedError, match="timeout must be"):
        cs.schedule(CASE.dag(), 2, timeout=timeout)
