"""Runs that are interrupted, forked, crowded, or fail."""

import os
import signal
import threading
import time
import weakref
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import pytest
from numba import njit

import commsched as cs
from commsched.threads import Program, _workers
from commsched.threads._primitives import load_acquire, nap, store_release
from commsched.threads._switch import ThreadSwitch

FAILING, NAPS, MEETING, ENDED, ARRIVED = range(5)
JOBS = 4000


@njit
def count(job, inputs, orders):
    if job == orders[FAILING]:
        raise ValueError("job", job)
    for _ in range(orders[NAPS]):
        nap()
    if len(inputs) == 0 and orders[MEETING]:
        store_release(orders, ARRIVED + job, 1)
        for other in range(orders[MEETING]):
            while not load_acquire(orders, ARRIVED + other):
                nap()
    if job == JOBS - 1:
        orders[ENDED] = 1
    return 1 + (inputs[0] if len(inputs) else 0)


def orders(failing=-1, naps=0, meeting=0):
    return np.array([failing, naps, meeting, 0] + [0] * meeting)


@pytest.fixture(scope="module")
def program():
    """Rounds of four jobs, each of which needs all the jobs of the round before."""
    target = np.repeat(np.arange(4, JOBS), 4)
    source = target // 4 * 4 - 4 + np.arange(len(target)) % 4
    plan = cs.schedule(cs.Dag.from_edges(source, target), 4, 0, method="fast")
    program = Program(plan, count, int, threads=4)
    assert program.threads == 4 and is_right(program)
    return program


def is_right(program, **settings):
    return np.array_equal(program.run(orders(**settings)), np.arange(JOBS) // 4 + 1)


def test_each_machine_has_a_thread(program):
    assert is_right(program, meeting=4)  # the first four jobs wait for each other


@pytest.mark.parametrize("job", [0, 1, 2, 3, 2001, JOBS - 2, JOBS - 1])
def test_an_exception_reaches_the_caller_and_the_next_run_works(program, job):
    with pytest.raises(ValueError) as caught:
        program.run(orders(failing=job))
    assert caught.value.args == ("job", job)
    assert is_right(program, meeting=4)


@pytest.mark.parametrize("settings", [{}, {"meeting": 4}, {"failing": 2001}])
def test_no_worker_holds_the_arguments_after_a_run(program, settings):
    for _ in range(20):
        argument = orders(**settings)
        reference = weakref.ref(argument)
        with suppress(ValueError):
            program.run(argument)
        del argument
        assert reference() is None


def test_several_threads_may_run_one_program(program):
    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(is_right, [program] * 40))


def test_threads_that_never_come_are_not_waited_for(program, monkeypatch):
    monkeypatch.setattr(_workers, "_idle", [_workers.SimpleQueue() for _ in range(3)])
    assert is_right(program)


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_child_has_threads_of_its_own(program):
    assert is_right(program)
    if (child := os.fork()) == 0:
        try:
            signal.signal(signal.SIGALRM, signal.SIG_DFL)
            signal.alarm(60)
            os._exit(0 if is_right(program, meeting=4) else 1)
        finally:
            os._exit(2)
    assert os.waitpid(child, 0)[1] == 0


def test_ctrl_c_ends_a_long_run(program):
    before, slow = signal.signal(signal.SIGINT, signal.default_int_handler), orders(naps=20)
    try:
        with pytest.raises(KeyboardInterrupt):
            threading.Timer(0.1, os.kill, (os.getpid(), signal.SIGINT)).start()
            program.run(slow)
    finally:
        signal.signal(signal.SIGINT, before)
    assert not slow[ENDED] and is_right(program)


def test_idle_threads_end(program, monkeypatch):
    monkeypatch.setattr(_workers, "_idle", [])
    monkeypatch.setattr(_workers, "_IDLE_SECONDS", 0.01)
    before = set(threading.enumerate())
    for pause in (0, 0.005, 0.01, 0.02):
        time.sleep(pause)
        assert is_right(program, meeting=4)
    for worker in set(threading.enumerate()) - before:
        worker.join(60)
        assert not worker.is_alive()


def test_the_pace_follows_the_quicker_way_as_the_load_changes():
    switch = ThreadSwitch()
    for with_threads, should_use in ((0.5, True), (30, False), (0.5, True), (1.2, False)):
        choices = []
        for _ in range(3000):
            choices.append(switch.use_threads)
            switch.record(with_threads if switch.use_threads else 1)
        assert choices[1000:].count(not should_use) < 30
        assert with_threads < 30 or choices.count(True) < 60
