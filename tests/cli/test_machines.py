"""How commands are told their machines."""

import json
import re
from pathlib import Path

import pytest

import commsched as cs
from commsched._cli.main import main
from tests.api.test_cluster import MIXED, network, version_2_graph


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Gives the status, the JSON that was printed, and standard error."""
    monkeypatch.chdir(tmp_path)
    version_2_graph().write("graph.parquet")
    (tmp_path / "cluster.json").write_text(json.dumps(MIXED))
    graph = {
        "tasks": [{"name": name, "cost": 8} for name in "xyz"],
        "dependencies": [{"source": "x", "target": name, "size": 6} for name in "yz"],
    }
    for name, links in (("saga", ("ab", "bc", "ac")), ("sparse", ("ab", "bc"))):
        document = {"task_graph": graph, "network": network(*((link, 3) for link in links))}
        (tmp_path / f"{name}.json").write_text(json.dumps(document))

    def run_command(line):
        status = main([*line.split(), "--json"])
        out, err = capsys.readouterr()
        return status, json.loads(out or "null"), err

    return run_command


def test_a_plan_for_a_cluster_needs_no_flags_later(run):
    status, facts, err = run("schedule graph.parquet --cluster cluster.json -o plan.parquet")
    expected = cs.schedule(version_2_graph(), cs.Cluster(**MIXED))
    assert (status, err) == (0, "") and facts["cluster"]["names"] == MIXED["names"]
    assert (facts["makespan"], facts["n_transfers"]) == (expected.makespan, expected.n_transfers)
    assert run("validate graph.parquet plan.parquet")[1]["cluster"] == facts["cluster"]
    assert run("explain graph.parquet plan.parquet")[1]["makespan"] == expected.makespan
    assert run("validate graph.parquet plan.parquet -m 3")[0] == 1


def test_equal_hosts_need_no_file(run):
    _, facts, err = run("schedule graph.parquet --hosts 2 --cores 2 -d 40 -o plan.json")
    assert (facts["machines"], facts["makespan"], facts["cluster"]["cores"]) == (4, 20, [2, 2])
    assert "data sizes are left out" in err
    assert run("validate graph.parquet plan.json --hosts 2 --cores 2")[1]["delay"] == 40
    assert run("validate graph.parquet plan.json --hosts 4")[0] == 1
    rows = run(
        "compare graph.parquet -m 2 --hosts 1,3 --cores 2 --cluster cluster.json --methods list"
    )
    assert [row["machines"] for row in rows[1]["rows"]] == [2, 2, 6, 3]


def test_the_keys_for_identical_machines_keep_their_order(run):
    assert list(run("schedule graph.parquet -m 2 -o plan.json")[1]) == [
        *("jobs", "edges", "total_work", "machines", "delay", "method", "seed", "makespan"),
        *("lower_bound", "gap", "optimal", "speedup", "duplicated_work", "stats", "seconds"),
        "n_transfers",
    ]
    keys = ["feasible", "makespan", "machines", "delay"]
    assert list(run("validate graph.parquet plan.json")[1]) == keys


def test_a_graph_brings_its_own_network(run):
    _, facts, err = run("schedule saga.json -o plan.csv")
    assert (facts["cluster"]["names"], facts["makespan"], err) == (list("abc"), 6, "")
    assert run("validate saga.json plan.csv")[1]["cluster"] == facts["cluster"]
    assert run("compare saga.json --methods list")[1]["rows"][0]["machines"] == 3
    _, facts, err = run("schedule sparse.json -m 2")
    assert facts["makespan"] == 16 and "own network is left out" in err


def test_a_network_that_goes_unused_gets_a_note(run):
    assert "network is not stored" in run("convert saga.json saga.parquet")[2]
    assert "bandwidth has no effect" in run("schedule saga.json --bandwidth 2 --method list")[2]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("schedule graph.parquet", "name the machines with -m/--machines, --hosts or --cluster"),
        ("compare graph.parquet", "name the machines"),
        ("schedule sparse.json", "sparse.json: the network has no link between 'a' and 'c'"),
        ("schedule graph.parquet -m 2 --cores 2", "--machines and --cores both name"),
        ("schedule graph.parquet --hosts 2 --cluster cluster.json", "--cluster and --hosts both"),
        ("schedule graph.parquet --hosts 0", "hosts must be a whole number of at least 1"),
        ("schedule graph.parquet -m 2 --host-bandwidth 0", "host_bandwidth must be above 0"),
        ("compare graph.parquet -m 2 --host-bandwidth nan", "host_bandwidth must be above 0"),
        ("schedule graph.parquet --cluster nowhere.json", "cannot read nowhere.json"),
        ("schedule graph.parquet --cluster cluster.json -o cluster.json", "would overwrite"),
        ("schedule - --cluster -", "only one input can be -"),
    ],
)
def test_unclear_machines_are_refused(run, line, message):
    status, facts, err = run(line)
    assert (status, facts) == (2, None) and message in err


@pytest.mark.parametrize(
    "machines", ["graph.parquet -m 2", "graph.parquet --hosts 2", "saga.json --cluster saga.json"]
)
def test_host_bandwidth_goes_with_any_machines(run, machines):
    graph = machines.split()[0]
    _, facts, err = run(f"schedule {machines} --host-bandwidth 2 --method list -o plan.json")
    assert (facts["cluster"]["host_bandwidth"], err) == (2, "")
    assert run(f"validate {graph} plan.json")[1]["cluster"] == facts["cluster"]
    wider = run(f"validate {graph} plan.json --host-bandwidth 8")[1]
    assert wider["cluster"] == facts["cluster"] | {"host_bandwidth": 8}
    rows = run(f"compare {machines} --host-bandwidth 2 --methods list")[1]["rows"]
    assert rows[0]["cluster"].endswith("host bandwidth 2")


def test_host_bandwidth_applies_to_a_graphs_own_network(run):
    facts = run("schedule saga.json --host-bandwidth 2 --method list")[1]
    assert (facts["cluster"]["names"], facts["cluster"]["host_bandwidth"]) == (list("abc"), 2)
    cs.Dag.from_edges([0], [1]).write("bare.csv")
    assert "no sizes" in run("schedule bare.csv -m 2 --host-bandwidth 2 --method list")[2]


def test_the_summary_shows_each_hosts_memory(run, capsys, monkeypatch):
    dag = cs.Dag.from_edges([], [], [0, 1], memory=[3, 8], host=["a", "b"])
    monkeypatch.setattr("commsched._cli.schedule.read_graph", lambda _: dag)
    Path("small.json").write_text('{"hosts": [{"name": "a", "memory": 4}, {"name": "b"}]}')
    line = "schedule graph.parquet --cluster small.json --method list"
    assert run(line)[1]["memory_used"] == [3, 8]
    main(line.split())
    assert re.search(r"memory of a +3 of 4 \(75%\)\nmemory of b +8\n", capsys.readouterr().out)


def test_the_summary_names_the_chooser_and_the_condition(run, capsys):
    cs.Dag.from_edges([0, 0], [1, 2], [0, 1, 2], [1, 4, 4]).write("fork.csv")
    line = "schedule fork.csv -m 2 -d 3 --method exact --no-copies"
    assert run(line)[1]["only_without_copies"] is True
    main(line.split())
    assert "0%: proven optimal without copies" in capsys.readouterr().out
    main(["schedule", "fork.csv", "--hosts", "4", "--cores", "8"])
    out = capsys.readouterr().out
    assert ", chosen by auto, in" in out and "4 hosts of 8 cores each" in out
