"""What hosts hold over time, as users meet it: peaks, `validate`, `simulate` and `program`."""

import json
from collections import Counter
from fractions import Fraction

import pyarrow as pa
import pyarrow.csv
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import commsched as cs
from commsched._analysis.usage import use_over_time
from commsched._cli.main import main
from tests.clusters import careless_rows
from tests.devices import check_on_devices
from tests.holdings import anywhere, holding_cases, overdrawn, peaks_of, rows_of


def plan_of(dag, rows, machines, delay=0):
    names = "job", "machine", "start"
    table = pa.table({name: [row[at] for row in rows] for at, name in enumerate(names)})
    return cs.read_schedule(table, dag, machines=machines, delay=delay)


def plan_on(case, rows):
    return plan_of(case.dag(), rows, case.cluster(), case.delay)


@st.composite
def careless(draw, shared=None):
    """A case and rows with copies and repeats, whose inputs arrive in time."""
    shared = draw(st.booleans()) if shared is None else shared
    case = anywhere(draw(holding_cases(exact=True, shared=shared, max_jobs=14)))
    return case, careless_rows(case, draw(st.randoms(use_true_random=True)), (0, 0, 0, 1))


@st.composite
def tight(draw, shared=None):
    """Hosts have just what the rows need at their peak."""
    case, rows = draw(careless(shared))
    if not all(case.duration.values()):  # such a job holds nothing, but has to fit
        case = case._replace(working={})
    if peaks_of(case, rows)["cores"] > case.hosts.cores or overdrawn(case, rows):
        case = case._replace(cores={})
    peaks = peaks_of(case, rows)
    return case.with_memory(peaks["memory"])._replace(gpus=[max(n, 2) for n in peaks["gpu"]]), rows


@given(careless())
def test_peaks_are_the_checkers(careless):
    case, rows = careless
    plan, peaks = plan_on(case, rows), peaks_of(case, rows)
    assert plan.peak_memory == peaks["memory"]
    for name, (host, _, amount) in use_over_time(plan._data).items():
        assert [amount[host == at].max(initial=0) for at in range(len(case.gpus))] == peaks[name]


@given(careless(), st.randoms(use_true_random=True))
def test_validate_refuses_just_what_overdraws(careless, rng):
    case, rows = careless
    case = case._replace(**{name: {} for name in ("cores", "gpu") if rng.random() < 0.7})
    peaks = peaks_of(case, rows)["memory"]
    case = case.with_memory([max(peak - (rng.random() < 0.2), 0) for peak in peaks])
    plan = plan_on(case, rows)
    if over := overdrawn(case, rows):
        with pytest.raises(cs.InfeasibleSchedule) as refusal:
            cs.validate(plan.dag, plan)
        names = case.hosts.names or range(len(peaks))
        said = str(refusal.value)
        assert any(
            said.startswith(f"host {names[at]!r} ") and name[:3] in said for name, at in over
        )
    else:
        cs.validate(plan.dag, plan)


def test_a_refusal_names_the_host_the_time_and_the_jobs():
    dag = cs.Dag.from_edges(
        ["a"], ["b"], ["a", "b", "c"], output=[4, 1, 0], working_memory=[0, 0, 3]
    )
    rows = [("a", 0, 0), ("b", 0, 1), ("c", 1, 1)]
    plan = plan_of(dag, rows, cs.Cluster([2], memory=7, names=["n"]))
    with pytest.raises(cs.InfeasibleSchedule) as refusal:
        cs.validate(dag, plan)
    assert str(refusal.value) == (
        "host 'n' has 7 of memory, but at time 1 it needs 8 of memory: "
        "the result of 'a' takes 4, job 'c' takes 3, the result of 'b' takes 1"
    )


def test_plain_machines_limit_nothing_and_have_a_peak_each():
    dag = cs.Dag.from_edges(
        [0], [1], [0, 1], cores=[8, 8], resources={"gpu": [1, 1]}, output=[4, 1]
    )
    plan = plan_of(dag, [(0, 0, 0), (1, 7, 3)], 9, 2)
    cs.validate(dag, plan)
    assert plan.peak_memory == [4, 0, 0, 0, 0, 0, 0, 5, 0]
    assert cs.simulate(plan).makespan == 4


def test_rounding_does_not_overdraw():
    dag = cs.Dag.from_edges(
        [], [], range(4), [0.1, 0.2, 0.3, 1], working_memory=[0.1, 0.1, 0.2, 0.3]
    )
    plan = plan_of(
        dag, [(0, 0, 0), (1, 0, 0.1), (2, 1, 0), (3, 1, 0.3)], cs.Cluster([2], memory=0.3)
    )
    cs.validate(dag, plan)
    assert plan.peak_memory == pytest.approx([0.3])


def test_a_repeat_frees_the_first_result():
    dag = cs.Dag.from_edges([*"xyxz"], [*"yzww"], [*"xyzw"], output=[4, 2, 2, 0])
    rows = [(job, 0, at) for at, job in enumerate("xyzxw")]
    plan = plan_of(dag, rows, cs.Cluster([1], memory=6))
    assert plan.peak_memory == [6] and rows_of(cs.simulate(plan)) == rows
    with pytest.raises(cs.InfeasibleSchedule, match="needs 8 of memory"):
        cs.simulate(plan_of(dag, rows[:3] + rows[4:], plan.cluster))


@given(tight())
def test_a_simulation_keeps_the_limits_and_is_no_longer_than_the_plan(tight):
    case, rows = tight
    plan = plan_on(case, rows)
    true = cs.simulate(plan)
    assert sorted(row[:2] for row in rows_of(true)) == sorted(row[:2] for row in rows)
    cs.validate(plan.dag, true)
    if case.devices.host_bandwidth is None:
        check_on_devices(case.devices, true)
        assert not overdrawn(case, rows_of(true)) and true.makespan <= plan.makespan


@given(tight(), st.integers(0, 99), st.sampled_from([0.1, 1]))
def test_a_simulation_keeps_the_limits_when_durations_are_off(tight, seed, noise):
    case, rows = tight
    true = cs.simulate(plan_on(case, rows), noise=noise, seed=seed)
    cs.validate(true.dag, true)
    drawn = true.dag.to_arrow().to_pydict()
    plain = case.devices.plain._replace(
        duration=dict(zip(drawn["job"], drawn["duration"], strict=True))
    )
    case = case._replace(devices=case.devices._replace(plain=plain))
    assert not overdrawn(case, rows_of(true), Fraction(true.makespan) / 10**12)


@pytest.mark.parametrize("seed", range(5))
def test_hosts_that_swap_results_with_no_room_to_spare_end_together(seed):
    needs = {"output": [1, 1, 0, 0], "working_memory": [1, 1, 0, 0]}
    dag = cs.Dag.from_edges([0, 1], [3, 2], range(4), **needs)
    plan = plan_of(
        dag, [(0, 0, 0), (1, 1, 0), (2, 0, 2), (3, 1, 2)], cs.Cluster([1, 1], memory=2), 1
    )
    true = cs.simulate(plan, noise=0.5, seed=seed)
    end = {row["job"]: row["end"] for row in true.to_arrow().to_pylist()}
    assert true.peak_memory == [2, 2] and end[0] == pytest.approx(end[1])


def test_jobs_take_turns_on_a_smaller_host_and_one_that_cannot_fit_is_named():
    dag = cs.Dag.from_edges([], [], range(3), output=[2, 2, 2], cores=[1, 1, 2])
    plan = plan_of(dag, [(0, 0, 0), (1, 1, 0), (2, 0, 1)], 2)
    assert cs.simulate(plan, cs.Cluster([2], memory=3)).makespan == 3
    with pytest.raises(cs.InfeasibleSchedule, match=r"job 2 can never start on host 0.*2 cores"):
        cs.simulate(plan, cs.Cluster([1, 2]))


@given(tight())
def test_a_runtime_that_follows_the_program_has_each_input_and_keeps_the_peak(tight):
    case, rows = tight
    plan, held, level, peak = plan_on(case, rows), Counter(), Counter(), Counter()
    steps = plan.program().to_pylist()
    for step in steps:
        host, job, action = step["host"], step["job"], step["action"]
        if action == "run":
            assert all(held[host, source] for source, target in case.edges if target == job)
        assert held[host, job] or action in ("run", "receive")
        change = {"run": 1, "receive": 1, "send": 0, "free": -1}[action]
        held[host, job] += change
        level[host] += change * step.get("size", 0)
        peak[host] = max(peak[host], level[host])
    assert not +held

    def listed(action, *names):
        return sorted(tuple(map(step.get, names)) for step in steps if step["action"] == action)

    assert listed("run", "job", "machine", "time") == sorted(rows)
    assert listed("send", "job", "host", "peer") == listed("receive", "job", "peer", "host")
    assume(all(case.duration.values()))
    results = case._replace(working={}, devices=case.devices._replace(memory={}))
    names = case.hosts.names or range(len(case.gpus))
    assert [peak[name] for name in names] == peaks_of(results, rows)["memory"]


@given(tight())
def test_the_critical_path_accounts_for_the_makespan(tight):
    true = cs.simulate(plan_on(*tight))
    path = true.critical_path().to_pylist()
    total = sum(step["end"] - step["start"] + step["delay"] + step["idle"] for step in path)
    assert total == pytest.approx(true.makespan) and all(step["idle"] >= 0 for step in path)
    assert all((step["waits_for"] == "resource") == bool(step.get("resource")) for step in path)


@pytest.mark.parametrize(
    ("name", "needs"),
    [
        ("cores", {"cores": [3, 2]}),
        ("gpu", {"resources": {"gpu": [1, 1]}, "cores": [2, 2]}),
        ("memory", {"working_memory": [3, 2]}),
        ("memory", {"output": [3, 2]}),
    ],
)
def test_the_critical_path_names_the_resource_that_a_job_waited_for(name, needs):
    dag = cs.Dag.from_edges([], [], ["a", "b"], [2, 3], **needs)
    cluster = cs.Cluster([4], memory=4, resources={"gpu": 1})
    path = plan_of(dag, [("a", 0, 0), ("b", 1, 2)], cluster).critical_path()
    assert path.select(["job", "waits_for", "resource", "idle"]).to_pydict() == {
        "job": ["a", "b"],
        "waits_for": ["start", "resource"],
        "resource": [None, name],
        "idle": [0, 0],
    }


def test_explain_says_what_jobs_waited_for_and_writes_the_program(tmp_path, monkeypatch, capsys):
    dag = cs.Dag.from_edges(["a"], ["c"], [*"abc"], [2, 3, 1], cores=[2, 2, 1])
    plan = plan_of(dag, [("a", 0, 0), ("b", 1, 2), ("c", 2, 2)], cs.Cluster([2, 1], names=[*"mn"]))
    monkeypatch.setattr("commsched._cli.explain.read_graph", lambda _: dag)
    monkeypatch.setattr("commsched._cli.explain.read_plan", lambda *_: plan)
    main(["explain", "graph.csv", "plan.csv", "--json", "--program", str(tmp_path / "steps.csv")])
    reasons = json.loads(capsys.readouterr().out)["reasons"]
    assert (reasons["working"], reasons["resource:cores"]) == (3, 2)
    steps = pyarrow.csv.read_csv(tmp_path / "steps.csv").select(["host", "action", "job"])
    assert [" ".join(step.values()) for step in steps.to_pylist()] == [
        *("m run a", "m send a", "m free a", "m run b", "m free b"),
        *("n receive a", "n run c", "n free c", "n free a"),
    ]


@pytest.mark.parametrize("command", ["validate", "simulate"])
def test_commands_give_the_peaks_of_another_tools_plan(command, tmp_path, capsys):
    graph, plan = str(tmp_path / "graph.parquet"), tmp_path / "plan.csv"
    cs.Dag.from_edges([*"xyxz"], [*"yzww"], [*"xyzw"], output=[4, 2, 2, 0]).write(graph)
    plan.write_text("job,machine,start\nx,0,0\ny,0,1\nz,0,2\nx,0,3\nw,0,4\n")
    main([command, graph, str(plan), "--hosts", "2", "--memory", "6", "--json"])
    assert json.loads(capsys.readouterr().out)["peak_memory"] == [6, 0]


def test_a_result_that_the_plan_holds_for_no_time_is_not_made_sooner():
    dag = cs.Dag.from_edges([*"xy"], [*"zz"], [*"xyz"], [0, 2, 0], output=[5, 0, 0])
    plan = plan_of(dag, [("y", 1, 0), ("x", 0, 2), ("z", 0, 2)], cs.Cluster([2], memory=1))
    true = cs.simulate(plan, noise=0.3)
    assert true.peak_memory == [0]
