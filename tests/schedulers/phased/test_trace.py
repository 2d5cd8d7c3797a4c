"""`trace=True`, against exact sets in plain Python."""

import pickle
from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

import commsched as cs
from tests.clusters import cluster_cases
from tests.reference import cases
from tests.schedulers.phased.steps import ancestor_sets, edges_into, parents_of, phases_of
from tests.schedulers.phased.test_phased import CASE, phased, planned, three_cores


def assert_the_trace_makes_the_plan(case, plan):
    """Without compaction, the rows are the drawn jobs' sets, and nothing else."""
    parents, left = parents_of(case), set(case.duration)
    draws, rows = plan.trace.sets.to_pylist(), plan.to_arrow().to_pylist()
    for number, batch in enumerate(plan.trace.batches.to_pylist()):
        sets, copies = ancestor_sets(parents, left), set()
        fresh = [draw for draw in draws if draw["batch"] == number]
        for draw in fresh:
            jobs = sets[draw["job"]]
            work = sum(case.duration[job] for job in jobs)
            assert draw["true_size"] == pytest.approx(work) and draw["phase"] == batch["phase"]
            assert draw["true_edges"] == edges_into(parents, jobs, jobs)
            assert draw["bucket"] == int(draw["estimated_edges"]).bit_length()
            copies |= {(job, draw["machine"]) for job in jobs}
        taken = {job for job, _ in copies}
        ran = [row for row in rows if row["job"] in taken]
        assert copies == {(row["job"], row["machine"]) for row in ran}
        assert (batch["batch"], batch["fresh"]) == (number, len(fresh))
        assert batch["work"] == pytest.approx(sum(case.duration[job] for job, _ in copies))
        assert batch["new_work"] == pytest.approx(sum(case.duration[job] for job in taken))
        assert batch["start"] == min(row["start"] for row in ran)
        assert batch["end"] == max(row["end"] for row in ran)
        left -= taken
    assert not left


@phased
@given(case=st.just(CASE) | cases())
def test_the_trace_makes_the_plan(method, case):
    assert_the_trace_makes_the_plan(case, planned(case, method=method, compact=False, trace=True))


@given(cluster_cases())
def test_also_on_a_cluster(case):
    options = {"method": "lepere-rapine", "compact": False, "trace": True}
    plan = cs.schedule(case.dag(), case.cluster(), case.delay, **options)
    assert_the_trace_makes_the_plan(case, plan)


@phased
@pytest.mark.parametrize("compact", [True, False])
def test_it_changes_no_plan_and_threads_do_not_change_it(method, compact):
    with three_cores(100):
        plain = planned(CASE, method=method, compact=compact)
        alone = planned(CASE, method=method, compact=compact, trace=True, threads=1)
        shared = planned(CASE, method=method, compact=compact, trace=True, threads=2)
    assert plain.trace is None
    assert (alone.to_arrow(), alone.stats) == (plain.to_arrow(), plain.stats)
    assert (alone.trace.sets, alone.trace.batches) == (shared.trace.sets, shared.trace.batches)
    batches = alone.trace.batches.to_pydict()
    assert sum(batches["fresh"]) + sum(batches["stale"]) == plain.stats["samples"]
    assert sum(batches["prune_rounds"]) == plain.stats["prune_rounds"]
    assert sorted(set(batches["phase"])) == list(range(plain.stats["phases"]))
    assert (min(batches["start"]), max(batches["end"])) == (0, plain.makespan)


def test_pruned_jobs_are_those_of_the_steps():
    batches = planned(CASE, method="near-linear", trace=True).trace.batches
    steps = [batch for phase in phases_of(CASE) for batch in phase]
    pruned = [sum(len(each.pruned) for each in batch.rounds) for batch in steps]
    assert batches["pruned"].to_pylist() == pruned and sum(pruned) > 0


def test_estimates_are_exact_without_a_sketch_and_close_with_one():
    exact = planned(CASE, method="lepere-rapine", trace=True).trace.sets.to_pydict()
    assert exact["estimated_size"] == exact["true_size"]
    sets = planned(CASE, method="near-linear", trace=True).trace.sets.to_pydict()
    assert sets["estimated_size"] != sets["true_size"]
    assert sets["estimated_size"] == pytest.approx(sets["true_size"], rel=0.5)


def test_jobs_keep_their_names_and_an_empty_graph_has_empty_tables():
    dag = cs.Dag.from_edges(["b", "a"], ["c", "b"], jobs=list("cba"))
    trace = cs.schedule(dag, 2, 9, method="near-linear", trace=True).trace
    assert trace.sets.select(["job", "true_size"]).to_pylist() == [{"job": "c", "true_size": 3}]
    empty = cs.schedule(cs.Dag.from_edges([], []), 2, 9, method="near-linear", trace=True)
    assert empty.trace.batches.schema == trace.batches.schema
    assert len(empty.trace.sets) == len(empty.trace.batches) == 0
    empty.plot(Figure().add_subplot())


def test_a_traced_plan_can_be_pickled_and_stored(tmp_path):
    plan = planned(CASE, method="near-linear", trace=True)
    assert pickle.loads(pickle.dumps(plan)).trace.sets == plan.trace.sets
    plan.write(path := tmp_path / "plan.json")
    back = cs.read_schedule(path, plan.dag)
    assert back.stats == plan.stats and back.trace is None


def test_other_methods_and_values_are_refused():
    with pytest.raises(cs.CommschedError, match="trace is an option of near-linear and lepere"):
        cs.schedule(CASE.dag(), 2, 3, trace=True)
    with pytest.raises(cs.CommschedError, match="trace must be"):
        cs.schedule(CASE.dag(), 2, 3, method="near-linear", trace="yes")
    assert cs.schedule(CASE.dag(), 2, 3, method="fast", trace=False).trace is None


def test_the_chart_marks_phases_and_batches():
    plan = planned(CASE, method="near-linear", compact=False, trace=True)
    marks = {
        lines.get_label(): [segment[0, 0] for segment in lines.get_segments()]
        for lines in plan.plot(Figure().add_subplot()).collections
        if lines.get_label().endswith("starts")
    }
    batches = plan.trace.batches.to_pydict()
    assert sorted(marks["phase starts"] + marks["batch starts"]) == batches["start"]
    assert len(marks["phase starts"]) == len(Counter(batches["phase"]))
