import random

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import commsched as cs
from commsched._machines.problem import Placement, posed
from commsched._machines.replay import times
from commsched._machines.replay.times import replayed
from commsched._model.plan import Plan
from commsched._runtime.control import Run
from tests.devices import check_on_devices, device_cases


def rows_in_turn(problem, rng):
    """One at a time, with copies, on any machines that can run them."""
    links, rows, now = problem.platform, [], 0.0
    for job in range(len(problem.duration)):
        took = np.full(problem.machines, problem.duration[job])
        if links is not None:
            took = links.work[job, links.kind] / links.speed
        for machine in rng.choices(np.flatnonzero(took < np.inf), k=rng.choice([1, 1, 3])):
            rows.append((job, machine, now))
            now += took[machine] + rng.choice([0, 1])
    job, machine, start = np.array(rows).reshape(-1, 3).T
    return Placement(job.astype(np.int32), machine.astype(np.int32), start.copy(), now, {"a": 1})


def test_many_rows_are_ranked_as_few_are(monkeypatch):
    rng = random.Random(0)
    dag = cs.Dag.from_edges([0], [1], range(50), rng.choices([0, 1, 2.5], k=50), size=[1])
    problem = posed(dag._data, cs.Cluster([2, 3, 3], host_bandwidth=1)._data, 0)
    job = np.array(rng.choices(range(50), k=200), np.int32)
    machine = np.array([rng.randrange(8) for _ in job], np.int32)
    rows = Placement(job, machine, np.array([float(rng.randrange(3)) for _ in job]), 0)
    few = times._as_started(problem.platform, rows)
    monkeypatch.setattr(times, "_FEW", 0)
    assert all(map(np.array_equal, few, times._as_started(problem.platform, rows)))


@given(st.booleans().flatmap(lambda shared: device_cases(shared=shared)), st.integers(0, 99))
def test_replayed_rows_keep_their_order_and_are_exactly_feasible(case, seed):
    case = case._replace(memory={}, pin={}, group={})
    dag, cluster = case.dag()._data, case.cluster()._data
    problem = posed(dag, cluster, case.delay, horizon=1e9)
    rows = rows_in_turn(problem, random.Random(seed))
    before = [column.copy() for column in rows[:3]]
    true = replayed(problem, rows, Run())
    assert all(map(np.array_equal, before, rows[:3]))
    assert true.is_true and true.stats == rows.stats and np.all(np.diff(true.start) >= 0)
    assert np.all(true.start % problem.step == 0)
    for machine in range(problem.machines):
        assert list(true.job[true.machine == machine]) == list(rows.job[rows.machine == machine])
    machine = true.machine if problem.platform is None else problem.platform.number[true.machine]
    setting = {"machines": case.machines, "cluster": cluster, "delay": case.delay}
    times = {"job": true.job, "machine": machine, "start": true.start, "whole": False}
    plan = Plan(dag=dag, method="test", seed=0, **setting, **times)
    check_on_devices(case, cs.Schedule._of(case.dag(), plan))
