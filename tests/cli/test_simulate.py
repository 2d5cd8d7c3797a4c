"""`simulate`, and `explain` and `plot` where connections are shared."""

import json
from pathlib import Path

import pytest

import commsched as cs
from commsched._cli.main import main

CLUSTER = {
    "cores": [1, 1, 1],
    "names": ["hub", "left", "right"],
    "kind": ["gpu", "cpu", "cpu"],
    "memory": 16,
    "host_bandwidth": 2,
}
SHARED = "graph.parquet plan.csv --cluster cluster.json"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """`a` and `b` both send to the hub. `a` has to wait for `x`."""
    monkeypatch.chdir(tmp_path)
    columns = {"jobs": list("xabc"), "duration": [1, 1, 2, 1]}
    cs.Dag.from_edges(["a", "b"], ["c", "c"], size=[4, 5], **columns).write("graph.parquet")
    Path("plan.csv").write_text("job,machine,start,end\nx,1,0,1\na,1,1,2\nb,2,0,2\nc,0,5,6\n")
    Path("cluster.json").write_text(json.dumps(CLUSTER))

    def run(command):
        status = main(command.split())
        out, err = capsys.readouterr()
        return status, json.loads(out) if "--json" in command else " ".join(out.split()), err

    return run


def test_the_true_plan_is_reported_and_stored(run):
    _, facts, err = run(f"simulate {SHARED} -o true.parquet --json")
    assert (facts["makespan"], facts["planned_makespan"], err) == (7.5, 6, "")
    assert run("validate graph.parquet true.parquet --json")[1]["makespan"] == 7.5
    assert "simulated 4.5 (0.60" in run("simulate graph.parquet true.parquet --host-bandwidth 6")[1]


def test_other_speeds_change_the_ends(run):
    Path("slow.json").write_text('{"cores": [3], "speed": 0.25}')
    assert run("simulate graph.parquet plan.csv --cluster slow.json --json")[1]["makespan"] == 12


def test_a_noisy_plan_fits_the_graph_that_was_drawn(run):
    noisy = f"simulate {SHARED} --noise 0.3 --seed 2 -o true.parquet"
    assert "--graph-output" in run(noisy)[2]
    makespan = run(f"{noisy} --graph-output drawn.parquet --json")[1]["makespan"]
    assert run("validate drawn.parquet true.parquet --json")[1]["makespan"] == makespan != 7.5
    assert run(f"{noisy} --graph-output ./true.parquet")[0] == 2


def test_an_impossible_order_is_infeasible(run):
    Path("plan.csv").write_text("job,machine,start\nx,1,0\na,0,9\nb,2,0\nc,0,5\n")
    status, _, err = run(f"simulate {SHARED}")
    assert status == 1 and "job 'c' on machine 0 needs 'a'" in err


def test_explain_says_where_the_time_goes(run, monkeypatch):
    columns = {"jobs": list("xabc"), "duration": [1, 1, 2, 1], "memory": [1, 2, 4, 8]}
    dag = cs.Dag.from_edges(["a", "b"], ["c", "c"], size=[6, 4], **columns)
    monkeypatch.setattr("commsched._cli.explain.read_graph", lambda _: dag)
    facts = run(f"explain {SHARED} --json")[1]
    assert (facts["makespan"], facts["planned_makespan"]) == (8, 6)
    assert facts["reasons"] == {"working": 2, "wire": 3, "queueing": 2, "machine": 1, "idle": 0}
    loads = {"cores": 1 / 8, "sending": 0, "receiving": 5 / 8, "memory": 8}
    assert facts["hosts"][0] == {"host": 0, "name": "hub", **loads}
    text = run(f"explain {SHARED}")[1]
    assert "queueing for a connection 2 (25.0%)" in text and "the plan says 6" in text
    assert "hub cores 12%, sending 0%, receiving 62%" in text and "memory of left 3 of 16" in text


def test_a_trace_has_a_track_for_each_way_of_a_connection(run):
    run(f"plot {SHARED} -o trace.json")
    events = json.loads(Path("trace.json").read_text())["traceEvents"]
    names = {one["tid"]: one["args"]["name"] for one in events if one["name"] == "thread_name"}
    assert len(names) == 9 and names[2] == "left (cpu), machine 1"
    assert [
        (names[one["tid"]], one["name"], one["ts"] / 1e6, one["dur"] / 1e6)
        for one in events
        if one.get("cat") == "connection"
    ] == [
        ("hub (gpu), connection, receiving", "2 under way", 2, 4),
        ("hub (gpu), connection, receiving", "1 under way", 6, 0.5),
        ("left (cpu), connection, sending", "1 under way", 2, 4),
        ("right (cpu), connection, sending", "1 under way", 2, 4.5),
    ]


def test_a_chart_has_a_lane_for_each_connection(run):
    from commsched._views.canvas import new_figure

    plan = cs.read_schedule("plan.csv", cs.read("graph.parquet"), cs.read_cluster("cluster.json"))
    ax = plan.plot(new_figure(displayed=False).add_subplot())
    lanes = [label.get_text() for label in ax.get_yticklabels()]
    assert lanes == ["0", "connection", "1", "connection", "2", "connection"]
    assert ax.child_axes[0].get_yticklabels()[0].get_text() == "hub (gpu)"
    assert ax.get_title("left").startswith("Makespan 7.5 (planned 6)")
    in_use = ax.images[0].get_array()[..., 3].mean(axis=1) * 7.5
    assert list(in_use) == pytest.approx([0, 0, 0, 4.5, 0, 0, 4, 0, 0, 0, 4.5, 0])


@pytest.mark.parametrize("command", ["schedule graph.parquet", "simulate graph.parquet plan.csv"])
def test_sharing_is_not_dropped_for_the_other_bandwidth(run, command):
    status, _, err = run(f"{command} -m 3 -d 0 --bandwidth 4 --host-bandwidth 2")
    assert status == 2
    assert "leaves --host-bandwidth nothing to share" in err
