"""A user's function as a method."""

from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import commsched as cs
from tests.reference import cases, check

FORK = cs.Dag.from_edges(["a", "a"], ["b", "c"], jobs=["c", "b", "a"], duration=[5, 5, 4])


def returning(table):
    def mine(dag, machines, delay):
        return table

    return mine


def in_turn(dag, machines, delay, step=1):
    return {"job": dag.ids, "machine": np.arange(dag.n_jobs) * step % machines}


@given(case=cases(), data=st.data())
def test_each_row_starts_as_early_as_its_order_allows(case, data):
    dag, machines = case.dag(), st.sets(st.integers(0, case.machines - 1), min_size=1, max_size=2)
    rows = [(job, at) for job in dag.ids.tolist() for at in data.draw(machines)]
    free, ends = {}, {}
    for job, at in rows:
        start = free.get(at, 0)
        for (source, target), own in case.edges.items():
            if target == job:
                copies = ends[source].items()
                start = max(start, min(end + (case.delay + own) * (on != at) for on, end in copies))
        free[at] = ends.setdefault(job, {})[at] = start + case.duration[job]
    table = {"job": [job for job, _ in rows], "machine": [at for _, at in rows]}
    plan = cs.schedule(dag, case.machines, case.delay, method=returning(table))
    check(case, plan)
    found = {(row["job"], row["machine"]): row["end"] for row in plan.to_arrow().to_pylist()}
    assert found == pytest.approx({(job, at): ends[job][at] for job, at in rows}, abs=1e-6)


@pytest.mark.parametrize(
    "form", [dict, pa.table, pd.DataFrame, lambda table: pa.table(table).to_pylist()]
)
def test_tables_of_any_kind(form):
    table = {"job": ["a", "a", "b", "c"], "machine": [0, 7, 0, 7]}
    plan = cs.schedule(FORK, 8, 3, method=returning(form(table)))
    assert (plan.method, plan.makespan, plan.duplicated_work, plan.optimal) == ("mine", 9, 4, True)


def test_given_times_are_kept():
    table = {"job": ["c", "b", "a"], "machine": [1, 0, 0], "start": [20, 4, 0]}
    assert cs.schedule(FORK, 2, 3, method=returning(table)).makespan == 25
    assert cs.schedule(FORK, 2, 3, method=partial(cs.schedule, method="copy")).makespan == 9


def test_a_cluster_has_its_speeds_and_shared_connections():
    dag = cs.Dag.from_edges([0, 1], [2, 2], size=[10, 10])
    cluster = cs.Cluster([1, 1, 1], speed=[1, 1, 2], host_bandwidth=1)
    table = {"job": [0, 1, 2], "machine": [0, 1, 2]}
    for given_ in (table, table | {"start": [0, 0, 11]}):
        assert cs.schedule(dag, cluster, method=returning(given_)).makespan == 21.5


def test_a_job_waits_for_its_cores():
    dag = cs.Dag.from_edges([], [], jobs=[0, 1], cores=[2, 1])
    table = {"job": [0, 1], "machine": [0, 1]}
    assert cs.schedule(dag, cs.Cluster([2]), method=returning(table)).makespan == 2


@pytest.mark.parametrize(
    ("jobs", "more", "message"),
    [
        ("bac", {}, "row 0: 'b' comes before its input 'a', which is in row 1"),
        ("abx", {}, "row 2: .*'x'"),
        ("ab", {}, "job 'c' is never scheduled"),
        ("abca", {}, "row 3: 'a' is in row 0 too, but copies are not allowed"),
        ("abc", {"machine": [0, 2, 0]}, "row 1: job 'b' .* the machines are 0 to 1"),
        ("abc", {"machine": [0, 0.5, 0]}, "machine, row 1: .*not a machine number"),
        ("abc", {"machine": [0, 0, None]}, "machine, row 2"),
        ("abc", {"machine": [0, 0]}, "job has 3 rows, but machine has 2"),
        ("cab", {"machine": [1, 0, 0], "start": [5, 0, 4]}, "row 0: job 'c' .* not there until 7"),
        ("acb", {"start": [0, 6, 4]}, "row 1: job 'c' .* while job 'b' runs"),
    ],
)
def test_a_bad_table_is_named_with_its_row(jobs, more, message):
    table = {"job": list(jobs), "machine": [0] * len(jobs), **more}
    with pytest.raises(cs.CommschedError, match=f"^the table from mine: .*{message}"):
        cs.schedule(FORK, 2, 3, method=returning(table), copies=False)


@pytest.mark.parametrize(("table", "got"), [(None, "got NoneType"), ({"job": []}, "it has 'job'")])
def test_what_is_no_table_is_refused(table, got):
    with pytest.raises(cs.CommschedError, match=f"'job' and 'machine', but {got}"):
        cs.schedule(FORK, 2, method=returning(table))


def test_pins_and_options_are_checked():
    dag = cs.Dag.from_edges([], [], jobs=[0, 1], host=[None, 0])
    with pytest.raises(cs.InfeasibleSchedule, match=r"row 1: job 1 .* is pinned"):
        cs.schedule(dag, 2, method=in_turn)
    with pytest.raises(cs.CommschedError, match="gamma is an option of"):
        cs.schedule(dag, 2, method=in_turn, gamma=0.1)


def test_compare_names_each_function():
    table = cs.compare(FORK, 2, 3, methods=["heft", in_turn, partial(in_turn, step=2)])
    assert table["method"].to_pylist() == ["heft", "in_turn", "in_turn (2)"]
    assert table["makespan"].to_pylist() == [12, 12, 14]
    assert cs.compare(FORK, 2, 3, methods=in_turn)["lower_bound"].to_pylist() == [9]


@given(case=cases())
def test_the_arrays_are_the_graph(case):
    dag = case.dag()
    graph, ids = dag.arrays, dag.ids.tolist()
    assert dict(zip(ids, graph.duration, strict=True)) == case.duration
    target = np.repeat(range(dag.n_jobs), np.diff(graph.parent_start))
    source = np.repeat(range(dag.n_jobs), np.diff(graph.child_start))
    edges = zip(graph.parents, target, graph.delay, strict=True)
    assert {(ids[a], ids[b]): delay for a, b, delay in edges} == case.edges
    assert {(ids[a], ids[b]) for a, b in zip(source, graph.children, strict=True)} == {*case.edges}
    assert np.all(graph.parents < target)
    assert not any(array.flags.writeable for array in (*graph, dag.ids))
