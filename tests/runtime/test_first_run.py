"""When a kernel is interpreted, when it is compiled, and that no result tells which."""

import numpy as np
import pytest
from numba import njit

from commsched._runtime import sorting
from commsched._runtime.cache import accounts, clock, store
from commsched._runtime.control import Run, Stopped, stopped
from commsched._runtime.jit import kernel
from commsched._runtime.plain import attempts
from tests.runtime import results
from tests.runtime.processes import python

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def first_run(tmp_path, monkeypatch):
    monkeypatch.setenv(accounts.ALWAYS_COMPILE, "0")
    monkeypatch.setattr(store, "_candidates", lambda: [tmp_path])
    monkeypatch.setattr(store, "writable_folder", lambda: tmp_path)


def test_a_small_graph_does_not_wait_for_the_compiler(tmp_path):
    code = """
import commsched as cs
dag = cs.Dag.from_edges([0, 0, 1, 2], [1, 2, 3, 3], jobs=range(4), duration=[1, 8, 8, 1])
plan = cs.schedule(dag, 2, 3)
cs.validate(dag, plan)
print(plan, plan.makespan, plan.lower_bound)
"""
    run = python(code, NUMBA_CACHE_DIR=str(tmp_path))
    assert run.stdout.endswith(" 13 13\n") and run.stderr == ""
    assert not list(tmp_path.rglob("*.kernel"))


def test_a_comparison_compiles_no_more_than_its_runs(tmp_path):
    code = """
import commsched as cs
dag = cs.Dag.from_edges([0, 0, 1, 2], [1, 2, 3, 3], jobs=range(4), duration=[1, 8, 8, 1])
print(cs.compare(dag, [2, cs.Cluster([1, 1])], 3, methods="auto")["makespan"].to_pylist())
"""
    run = python(code, NUMBA_CACHE_DIR=str(tmp_path))
    assert run.stdout == "[13, 13]\n" and run.stderr.count("commsched warm-up") == 1
    assert not list(tmp_path.rglob("*.kernel"))


def test_results_are_the_same_with_nothing_compiled(monkeypatch):
    monkeypatch.undo()
    code = "from tests.runtime import results; print(results.of_everything())"
    assert python(code, NUMBA_DISABLE_JIT="1").stdout == f"{results.of_everything()}\n"


def count(cells, steps, divisor, watch):
    for step in range(steps):
        cells[0] += 1
        if stopped(watch, step):
            break
    return cells[0] / divisor


def counted(counter, steps, divisor=1.0, cells=1):
    with Run().step("counting", steps) as watch:
        return counter(np.zeros(cells, np.int64), steps, divisor, watch)


@pytest.mark.parametrize(
    ("call", "result", "is_compiled"),
    [
        ({"steps": 5}, 5, False),
        ({"steps": 10**8}, 10**8, True),
        ({"steps": 5, "cells": 10**7}, 5, True),
        ({"steps": 5, "divisor": 0.0}, np.inf, True),
    ],
    ids=["short", "long", "large", "fails in Python"],
)
def test_a_call_that_is_given_up_leaves_no_trace(call, result, is_compiled):
    counter, before = kernel(count), clock.compile_seconds()
    assert counted(counter, **call) == result and bool(counter.signatures) == is_compiled
    assert clock.compile_seconds() > before  # which a timeout does not count


def test_a_stop_outlasts_giving_up():
    def cancels(watch):
        run.cancel()
        raise ZeroDivisionError

    run = Run()
    with pytest.raises(Stopped), run.step("any", 1) as watch, pytest.raises(attempts.GivenUp):
        attempts.attempt(cancels, [watch], 1.0)


one = njit(lambda: 1)


def calls_compiled_code():
    return one()


def test_a_kernel_with_parts_that_exist_only_compiled_is_compiled_at_once():
    made = kernel(calls_compiled_code)
    assert made() == 1 and made.signatures


def compiles_in_a_new_process():
    sort, order = kernel(sorting._sort_by_group.py_func), np.zeros(3000, np.int32)
    sort(np.arange(3000)[::-1].copy(), np.zeros(3001, np.int32), order)
    assert order[0] == 2999
    return bool(sort.signatures)


def test_short_calls_add_up_across_processes_and_cached_code_is_used(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "_SECONDS_PER_BYTE", 1e-4)
    assert not compiles_in_a_new_process()
    assert any(compiles_in_a_new_process() for _ in range(10_000))
    assert [path.suffix for path in tmp_path.iterdir()] == [".kernel"]
    assert compiles_in_a_new_process()


def test_compiling_ahead_takes_first_what_pays_best():
    order, idle, busy, endless = [], kernel(count), kernel(count), kernel(count)

    def work():
        order.append([bool(each.signatures) for each in (idle, busy, endless)])
        for counter, steps in ((idle, 1), (busy, 3000), (endless, 10**8)):
            assert counted(counter, steps) == steps

    compile = busy._cache._compile
    busy._cache._compile = lambda kinds: order.append(list(idle.signatures)) or compile(kinds)
    accounts.compile_ahead(work)
    assert order == [[False] * 3, [], [True, True, False]] and endless.signatures
