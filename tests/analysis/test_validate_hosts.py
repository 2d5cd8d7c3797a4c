"""Plans that others made, under kinds, memory, pins and groups."""

import random

import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import commsched as cs
from commsched._analysis.usage import resident_memory
from tests.api.test_needs import HOSTS, TIMES, chain
from tests.devices import device_cases


def in_turn(places):
    """Rows for pairs of a job and a machine, so far apart that times cannot matter."""
    job, machine = zip(*places, strict=True) if places else ((), ())
    return pa.table({"job": job, "machine": machine, "start": [1e8 * n for n in range(len(job))]})


def on(machines, jobs="cba"):
    return in_turn(list(zip(jobs, machines, strict=True)))


@settings(max_examples=150)
@given(device_cases(max_jobs=5, max_hosts=3, exact=True), st.integers(0, 2**32))
def test_validation_agrees_with_the_reference(case, seed):
    rng, machines = random.Random(seed), range(case.machines)
    places = [
        (job, machine)
        for job in sorted(case.duration)
        for machine in rng.choices(machines, k=rng.choice([1, 1, 1, 3]))
    ]
    pairs = {(job, case.hosts.host_of(machine)) for job, machine in places}
    arguments = case.cluster(), case.delay
    if not case.keeps_limits(pairs):
        with pytest.raises(cs.InfeasibleSchedule, match=r"kind|pinned|split|memory"):
            cs.validate(case.dag(), in_turn(places), *arguments)
        return
    plan = cs.read_schedule(in_turn(places), case.dag(), *arguments)
    cs.validate(plan.dag, plan)
    assert resident_memory(plan._data).tolist() == [
        sum(case.memory.get(job, 0) for job, at in pairs if at == host)
        for host in range(len(case.kind))
    ]
    work = [
        [case.work(job, case.hosts.host_of(machine)) for job, machine in places if job == each]
        for each in case.duration
    ]
    assert plan.duplicated_work == sum(sum(times) - min(times) for times in work)


@pytest.mark.parametrize(
    ("needs", "rows", "message"),
    [
        ({"duration": TIMES}, on([0, 2, 0]), "job 'b' is on machine 2, .* 'gpu' of host 'left'"),
        (
            {"duration": TIMES},
            on([0, 9, 0]),
            "job 'b' is on machine 9, but the machines are 0 to 3",
        ),
        (
            {"host": [None, None, "desk"]},
            on([1, 3, 0, 0], "ccba"),
            "job 'c' runs on host 'right', but is pinned to host 'desk'",
        ),
        (
            {"together": ["w", None, "w"]},
            on([1, 0, 2]),
            "group 'w' is split: job 'c' runs on host 'desk', and job 'a' runs on host 'left'",
        ),
        (
            {"memory": [1, 4, 2]},
            on([0, 1, 0]),
            "host 'desk' has 6 of memory, but its jobs need 7; the largest is job 'b', with 4",
        ),
    ],
)
def test_a_violation_names_its_job_group_or_host(needs, rows, message):
    with pytest.raises(cs.InfeasibleSchedule, match=message):
        cs.validate(chain(**needs), rows, cs.Cluster(**HOSTS))


def test_a_plan_may_not_move_to_a_kind_that_cannot_run_it():
    plan = cs.read_schedule(on([0, 0, 0]), chain(duration=TIMES), cs.Cluster(**HOSTS))
    with pytest.raises(cs.InfeasibleSchedule, match=r"job 'b' .* cannot run on the kind 'gpu'"):
        cs.validate(plan.dag, plan, cs.Cluster([4], kind="gpu"))


def test_each_identical_machine_is_a_host():
    dag = chain(host=[None, 1, None], together=[3, None, 3], memory=[1, 2, 4])
    cs.validate(dag, on([0, 1, 0]), 2**40, 1)
    assert resident_memory(cs.read_schedule(on([0, 1, 0]), dag, 2**40, 1)._data).tolist() == [5, 2]
    with pytest.raises(cs.InfeasibleSchedule, match="on machine 0, but is pinned to machine 1"):
        cs.validate(dag, on([0, 0, 0]), 2, 1)
    with pytest.raises(cs.InfeasibleSchedule, match="group 3 is split"):
        cs.validate(dag, on([0, 1, 1]), 2, 1)


def test_only_fractional_memory_has_a_tolerance():
    cs.validate(chain(memory=[0.1, 0.2, 0]), on([0, 0, 0]), cs.Cluster([1], memory=0.3))
    for memory, limit in ([0.1, 0.2, 1e-9], 0.3), ([2**50, 1, 0], 2**50):
        with pytest.raises(cs.InfeasibleSchedule, match="of memory"):
            cs.validate(chain(memory=memory), on([0, 0, 0]), cs.Cluster([1], memory=limit))


def test_the_speedup_is_over_the_best_machine_that_can_run_all():
    def time_alone(times, speed):
        cluster = cs.Cluster(**HOSTS, speed=speed)
        plan = cs.read_schedule(on([0, 0, 2]), chain(duration=times), cluster)
        return plan.speedup * plan.makespan

    assert time_alone(TIMES, [1, 1, 8]) == pytest.approx(15)
    assert time_alone(TIMES | {"gpu": [1, 20, 3]}, [1, 1, 2]) == pytest.approx(12)
    assert time_alone(TIMES | {"cpu": [None, 9, 2]}, [1, 1, 2]) == pytest.approx(0.5 + 9 + 1.5)


def test_the_summary_shows_memory_and_escapes_kinds():
    cluster = cs.Cluster(**HOSTS | {"kind": "<b>"})
    page = cs.read_schedule(on([0, 1, 2]), chain(memory=[5, 2, 1]), cluster)._repr_html_()
    assert "desk</code>: 3 of 6 (50%)" in page and "left</code>: 5 of 10 (50%)" in page
    assert "(3 &lt;b&gt;)" in page
