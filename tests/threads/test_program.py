"""`Program`, against a plain loop over the graph."""

import graphlib

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numba import njit

import commsched as cs
from commsched.threads import Program
from tests.reference import Case, cases, random_case
from tests.threads.functions import mix


def expected(case, ids, salt):
    number, parents = {job: at for at, job in enumerate(ids)}, {job: [] for job in ids}
    for source, target in case.edges:
        parents[target].append(source)
    values = {}
    for job in graphlib.TopologicalSorter(parents).static_order():
        inputs = [values[parent] for parent in sorted(parents[job], key=number.get)]
        values[job] = mix.py_func(number[job], inputs, salt)
    return [values[job] for job in ids]


def renamed(case, name):
    duration = {name(job): time for job, time in case.duration.items()}
    edges = {(name(source), name(target)): own for (source, target), own in case.edges.items()}
    return case._replace(duration=duration, edges=edges)


@settings(max_examples=150)
@given(cases(), st.sampled_from(["fast", "copy"]), st.sampled_from([1, 2, 3, 70]), st.booleans())
def test_any_plan_gives_what_a_plain_loop_does(case, method, threads, has_names):
    last = len(case.duration) - 1
    case = renamed(case, "job {}".format if has_names else lambda job: last - job)
    plan = cs.schedule(case.dag(), case.machines, case.delay, method=method)
    program = Program(plan, mix, np.int64, threads=threads)
    ids = list(case.duration) if has_names else sorted(case.duration)
    assert program.jobs.to_pylist() == ids
    assert program.threads == max(min(threads, len(set(plan.to_arrow()["machine"]))), 1)
    for salt in (1, 2):
        assert program.run(salt).tolist() == expected(case, ids, salt)


@pytest.mark.parametrize(("machines", "delay"), [(2, 0), (3, 4), (16, 2), (2, 200)])
def test_many_runs_with_copies_agree(machines, delay):
    case = random_case(1, 6000, machines, delay, degree=4, reach=600)
    plan = cs.schedule(case.dag(), machines, delay, method="copy")
    program = Program(plan, mix, np.int64, threads=machines)
    wanted = [expected(case, range(6000), salt) for salt in (0, 1)]
    for run in range(40):  # with another salt each time, a stale value would show
        np.testing.assert_array_equal(program.run(run % 2), wanted[run % 2])


def foreign_plan(tmp_path, dag, **columns):
    rows = pa.table(columns).to_pylist()
    lines = [",".join(columns), *(",".join(map(str, row.values())) for row in rows)]
    (tmp_path / "plan.csv").write_text("\n".join(lines) + "\n")
    return cs.read_schedule(tmp_path / "plan.csv", dag, machines=1000, delay=0)


def test_a_plan_from_another_tool_may_round_and_repeat(tmp_path):
    case = Case({0: 0.3, 1: 0, 2: 0, 3: 1}, dict.fromkeys([(0, 1), (1, 2), (2, 3)], 0), 2, 0)
    start = [0, 0.1 + 0.2, 0.3, 0.3, 5]
    plan = foreign_plan(
        tmp_path, case.dag(), job=[0, 1, 2, 3, 0], machine=[999, 7, 999, 3, 999], start=start
    )
    assert Program(plan, mix, int, threads=3).run(5).tolist() == expected(case, range(4), 5)


def test_a_plan_on_a_cluster_runs():
    case = random_case(2, 300, 3, 0, durations=(1, 4))
    plan = cs.schedule(case.dag(), cs.Cluster(cores=[2, 1], speed=[1, 2], delay=3), method="fast")
    assert Program(plan, mix, int).run(0).tolist() == expected(case, range(300), 0)


@pytest.fixture(scope="module")
def plan():
    return cs.schedule(cs.Dag.from_edges(["a", "b"], ["c", "c"]), 2, method="fast")


def test_outputs_are_chosen_by_id(plan):
    every = Program(plan, mix, int).run(3).tolist()
    assert Program(plan, mix, int, outputs=["c", "a"]).run(3).tolist() == [every[2], every[0]]
    with pytest.raises(cs.CommschedError, match=r"outputs.*'z'"):
        Program(plan, mix, outputs=["z"])


def test_the_function_may_allocate_and_take_tuples(plan):
    @njit
    def weigh(job, inputs, tables, nothing):
        weights, offset = tables
        return (weights[job] * inputs).sum() + offset

    found = Program(plan, weigh, np.complex64).run((np.array([0, 0, 1j]), 2), None)
    assert found.dtype == np.complex64 and found.tolist() == [2, 2, 2 + 4j]


def test_bad_input_is_refused(plan, tmp_path):
    infeasible = foreign_plan(tmp_path, plan.dag, job=["a", "c"], machine=[0, 0], start=[0, 1])
    for make, message in [
        (lambda: Program(plan.dag, mix), "must be a Schedule"),
        (lambda: Program(infeasible, mix), "'b' is never scheduled"),
        (lambda: Program(plan, mix.py_func), "numba.njit"),
        (lambda: Program(plan, mix, object), "dtype must be"),
        (lambda: Program(plan, mix, "nonsense"), "dtype must be"),
        (lambda: Program(plan, mix, threads=0), "threads must be"),
        (lambda: Program(plan, mix).run((1, [2])), "not list"),
        (lambda: Program(plan, mix, int).run(0.5), "returns float64, but dtype is int64"),
    ]:
        with pytest.raises(cs.CommschedError, match=message):
            make()


@pytest.mark.parametrize(
    ("name", "needs"),
    [
        ("cores", {"cores": [2, 2]}),
        ("gpu", {"resources": {"gpu": [1, 1]}}),
        ("memory", {"working_memory": [3, 3]}),
        ("memory", {"output": [3, 3]}),
    ],
)
def test_a_limit_that_threads_could_pass_is_refused(name, needs):
    dag = cs.Dag.from_edges([], [], range(2), **needs)
    rows = pa.table({"job": [0, 1], "machine": [0, 1], "start": [0, 1]})
    small, large = (cs.Cluster([2 * n], memory=4 * n, resources={"gpu": n}) for n in (1, 2))
    with pytest.raises(cs.CommschedError, match=f"cannot keep to the plan's limit on '{name}'"):
        Program(cs.read_schedule(rows, dag, machines=small), mix, np.int64)
    assert len(Program(cs.read_schedule(rows, dag, machines=large), mix, np.int64).run(1)) == 2
