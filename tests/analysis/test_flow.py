import csv
import json
import random
from itertools import pairwise

import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import commsched as cs
from commsched._cli.main import main
from tests.reference import Case, cases, check


def plan_of(case, rows):
    columns = {
        name: [row[at] for row in rows] for at, name in enumerate(("job", "machine", "start"))
    }
    table = pa.table(columns)
    return cs.read_schedule(table, case.dag(), machines=case.machines, delay=case.delay)


def careless_plan(case, seed, pauses):
    """As from another tool: random machines and copies, needless pauses, and rows in any order."""
    rng, free, ends, rows = random.Random(seed), {}, {}, []
    for job in sorted(case.duration):
        for machine in rng.choices(range(min(case.machines, 4)), k=rng.choice([1, 1, 2, 3])):
            ready = [
                min(end + (case.delay + own) * (at != machine) for at, end in ends[source])
                for (source, target), own in case.edges.items()
                if target == job
            ]
            start = max([free.get(machine, 0), *ready]) + rng.choice(pauses)
            free[machine] = start + case.duration[job]
            ends.setdefault(job, []).append((machine, free[machine]))
            rows.append((job, machine, start))
    rng.shuffle(rows)
    return plan_of(case, rows)


@st.composite
def planned(draw):
    """A case, a plan for it, and whether that starts each job as early as its order allows."""
    case = draw(cases(max_jobs=25))
    pauses = draw(st.sampled_from([None, None, (0,), (0, 0, 3), (0, 0.7)]))
    if pauses is None:
        plan = cs.schedule(case.dag(), case.machines, case.delay, method="fast")
        check(case, plan)
        return case, plan, False
    return case, careless_plan(case, draw(st.integers(0, 99)), pauses), pauses == (0,)


def by(time, deadline):
    return time <= deadline * (1 + 1e-14)


@given(planned())
def test_the_transfers_are_enough_to_run_the_plan_and_each_is_needed(planned):
    case, plan, _ = planned
    rows, transfers = plan.to_arrow().to_pylist(), plan.transfers().to_pylist()
    ends = {(row["job"], row["machine"], row["end"]) for row in rows}
    needs = {}
    for row in sorted(rows, key=lambda row: row["start"]):
        for (source, target), own in case.edges.items():
            near = [end for job, at, end in ends if (job, at) == (source, row["machine"])]
            if target == row["job"] and min(near, default=float("inf")) > row["start"]:
                needs.setdefault((source, row["machine"], own), row["start"])
    found = {}
    for sent in transfers:
        own = case.edges[sent["job"], sent["needed_by"]]
        assert (sent["job"], sent["from_machine"], sent["sent"]) in ends
        assert sent["from_machine"] != sent["to_machine"]
        assert sent["arrives"] == sent["sent"] + (case.delay + own)
        assert by(sent["arrives"], sent["needed_at"])
        found[sent["job"], sent["to_machine"], own] = sent["needed_at"]
    assert found == needs and len(transfers) == len(needs)
    assert plan.n_transfers == len({need[:2] for need in needs})
    assert all(first["sent"] <= then["sent"] for first, then in pairwise(transfers))


@given(planned())
def test_the_critical_path_accounts_for_the_makespan(planned):
    case, plan, is_tight = planned
    rows, path = plan.to_arrow().to_pylist(), plan.critical_path().to_pylist()
    total = sum(step["end"] - step["start"] + step["delay"] + step["idle"] for step in path)
    assert total == pytest.approx(plan.makespan, rel=1e-12)
    assert all({name: step[name] for name in rows[0]} in rows for step in path)
    assert [step["waits_for"] == "start" for step in path] == [at == 0 for at in range(len(path))]
    assert all(step["idle"] >= 0 for step in path)
    # A table gives no order to jobs of duration 0 in one instant, so one may rightly be late.
    assert not (is_tight and any(step["idle"] for step in path if step["end"] > step["start"]))
    for before, step in pairwise(path):
        edge, near = (before["job"], step["job"]), before["machine"] == step["machine"]
        expected = "transfer" if not near else "input" if edge in case.edges else "machine"
        assert step["waits_for"] == expected
        assert step["delay"] == (0 if near else case.delay + case.edges[edge])


@given(planned())
def test_idle_time_on_the_critical_path_is_needless(planned):
    case, plan, _ = planned
    rows = [tuple(row.values())[:3] for row in plan.to_arrow().to_pylist()]
    for step in plan.critical_path().to_pylist():
        if step["idle"]:
            moved = list(rows)
            at = rows.index((step["job"], step["machine"], step["start"]))
            moved[at] = step["job"], step["machine"], step["start"] - step["idle"] * 0.99
            cs.validate(plan.dag, plan_of(case, moved).to_arrow(), case.machines, case.delay)


def test_a_worked_example():
    edges = {("a", "b"): 0, ("a", "c"): 0, ("b", "d"): 3, ("c", "d"): 0}
    case = Case({"d": 1, "a": 1, "b": 2, "c": 2, "e": 4}, edges, 2, 5)
    rows = [("e", 1, 14), ("d", 1, 13), ("c", 1, 1), ("a", 1, 0), ("b", 0, 1), ("a", 0, 0)]
    plan = plan_of(case, rows)
    assert [tuple(row.values()) for row in plan.transfers().to_pylist()] == [
        ("b", 0, 1, 3, 11, "d", 13)
    ]
    assert [tuple(row.values()) for row in plan.critical_path().to_pylist()] == [
        ("a", 0, 0, 1, "start", 0, 0),
        ("b", 0, 1, 3, "input", 0, 0),
        ("d", 1, 13, 14, "transfer", 8, 2),
        ("e", 1, 14, 18, "machine", 0, 0),
    ]
    assert plan.transfers()["sent"].type == plan.critical_path()["idle"].type == pa.int64()


def test_rounding_is_not_reported_as_idle_time():
    jobs = range(2000)
    chain = cs.Dag.from_edges(jobs[:-1], jobs[1:], jobs=jobs, duration=[0.1] * 2000)
    path = cs.schedule(chain, 2, 0.3, method="list").critical_path()
    assert path["idle"].to_pylist() == [0] * 2000


def test_jobs_of_no_duration_that_rounding_has_swapped():
    case = Case({"a": 0, "b": 0}, {("a", "b"): 0}, 1, 0)
    plan = plan_of(case, [("a", 0, 0.1 + 0.2), ("b", 0, 0.3)])
    assert len(plan.transfers()) == plan.n_transfers == 0
    assert sum(plan.critical_path()["idle"].to_pylist()) == pytest.approx(0.3)


def test_the_path_finds_the_cause_among_jobs_that_end_in_the_last_instant():
    case = Case({"free": 0, "a": 1, "b": 0}, {("a", "b"): 0}, 2, 5)
    path = plan_of(case, [("a", 1, 0), ("b", 0, 6), ("free", 0, 6)]).critical_path()
    assert path["job"].to_pylist() == ["a", "b"] and path["idle"].to_pylist() == [0, 0]


@pytest.mark.parametrize("view", [cs.Schedule.transfers, cs.Schedule.critical_path])
def test_an_infeasible_plan_has_no_flow(view):
    plan = plan_of(Case({"a": 1, "b": 1}, {("a", "b"): 0}, 2, 5), [("a", 0, 0), ("b", 1, 1)])
    with pytest.raises(cs.InfeasibleSchedule, match="its input 'a'"):
        view(plan)


def test_the_command_explains_a_plan_from_another_tool(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "graph.csv").write_text("source,target\na,b\n")
    (tmp_path / "plan.csv").write_text("job,machine,start\nb,1,8\na,0,0\n")
    command = ["explain", "graph.csv", "plan.csv", "-m", "2", "-d", "5", "--transfers", "sent.csv"]
    assert main([*command, "--critical-path", "path.json", "--json"]) == 0
    assert json.loads(capsys.readouterr().out) == {
        "makespan": 9,
        "transfers": 1,
        "critical_path": {"jobs": 2, "work": 2, "delay": 5, "idle": 2},
        "reasons": {"working": 2, "wire": 5, "queueing": 0, "machine": 0, "idle": 2},
    }
    sent = list(csv.reader((tmp_path / "sent.csv").read_text().splitlines()))
    assert sent[1:] == [["a", "0", "1", "1", "6", "b", "8"]]
    path = json.loads((tmp_path / "path.json").read_text())["rows"]
    assert [step["waits_for"] for step in path] == ["start", "transfer"]
    assert main([*command, "--critical-path", "./sent.csv"]) == 2
    assert main([*command, "-d", "8"]) == 1


@pytest.mark.parametrize("suffix", ["csv", "json", "parquet", "arrow"])
def test_the_command_writes_empty_tables(suffix, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    dag = cs.Dag.from_edges([], [])
    dag.write("graph.parquet")
    cs.schedule(dag, 1).write("plan.parquet")
    outputs = ["--transfers", f"sent.{suffix}", "--critical-path", f"path.{suffix}"]
    assert main(["explain", "graph.parquet", "plan.parquet", *outputs]) == 0
    assert "0 jobs" in capsys.readouterr().out and (tmp_path / f"sent.{suffix}").stat().st_size
