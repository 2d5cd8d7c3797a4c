import random

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import commsched as cs
from commsched._machines.problem import Placement, posed
from commsched._machines.replay import times
from commsched._machines.replay.holdings import peak_memory
from commsched._machines.replay.times import replayed
from commsched._model.plan import Plan
from commsched._runtime.control import Run
from tests.clusters import careless_rows
from tests.devices import check_on_devices, device_cases
from tests.holdings import anywhere, holding_cases, overdrawn, peaks_of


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


def placed(case, rows):
    """A problem, and (job, machine, start) in its own numbers. None if it lacks a machine."""
    dag = case.dag()._data
    problem = posed(dag, case.cluster()._data, case.delay, horizon=1e9)
    links = problem.platform
    number = list(range(problem.machines) if links is None else links.number)
    assume(all(machine in number for _, machine, _ in rows))
    own = {dag.label(job): job for job in range(dag.n_jobs)}
    listed = sorted((start, case.run_time(job, at), own[job], at) for job, at, start in rows)
    job = np.array([row[2] for row in listed], np.int32)
    machine = np.array([number.index(row[3]) for row in listed], np.int32)
    return problem, Placement(job, machine, np.array([row[0] for row in listed]), 0), number


@given(
    holding_cases(exact=True, max_jobs=12) | holding_cases(exact=True, shared=True), st.randoms()
)
def test_the_peak_of_a_placement_is_the_checkers(case, rng):
    case = anywhere(case)
    rows = careless_rows(case, rng, (0, 0, 1))
    problem, placement, number = placed(case, rows)
    needs, host = case.dag()._data.needs, case.cluster()._data.host
    output = np.zeros(len(case.duration)) if needs.output is None else needs.output
    peak = peak_memory(problem, placement, Run(), output, needs.working_memory, needs.memory, host)
    if problem.platform is not None:
        peak = peak[np.argsort(np.array(number)[problem.platform.first_machine[:-1]])]
    assert peak.tolist() == peaks_of(case, rows)["memory"]


@given(st.booleans().flatmap(lambda on: holding_cases(False, exact=True, shared=on)), st.randoms())
def test_a_replay_keeps_to_resources(case, rng):
    case = anywhere(case)
    case = case.with_memory([sum(case.devices.memory.values()) + 3] * len(case.gpus))
    problem, placement, number = placed(case, careless_rows(case, rng))
    true, dag = replayed(problem, placement, Run()), case.dag()._data
    rows = [(dag.label(job), number[at], start) for job, at, start in zip(*true[:3], strict=True)]
    assert len(rows) == len(placement.job) and not overdrawn(case, rows)
    if case.devices.host_bandwidth is None:
        assert replayed(problem, true, Run()).makespan <= true.makespan


@pytest.mark.parametrize("links", [{}, {"host_bandwidth": 1}])
def test_a_row_that_never_fits_makes_the_makespan_infinite(links):
    dag = cs.Dag.from_edges([0], [1], [0, 1], size=[1], memory=[3, 0], working_memory=[0, 3])
    problem = posed(dag._data, cs.Cluster([2, 2], memory=4, **links)._data, 0)
    rows = Placement(np.arange(2, dtype=np.int32), np.zeros(2, np.int32), np.arange(2.0), 2)
    assert replayed(problem, rows, Run()).makespan == np.inf


def test_the_oldest_of_very_many_copies_can_send():
    dag = cs.Dag.from_edges([0], [1], [0, 1])
    problem = posed(dag._data, cs.Cluster([1, 1], speed=[2, 1], delay=1)._data, 0, horizon=1e3)
    last = (np.arange(101) == 100).astype(np.int32)
    true = replayed(problem, Placement(last, last, np.arange(101.0), 0), Run())
    assert len(true.job) == 101 and true.start[true.job == 1] == 1.5
