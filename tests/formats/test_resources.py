"""Cores, working memory, named resources and results, in files, objects and flags."""

import json
import re
import warnings
from pathlib import Path

import networkx as nx
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import commsched as cs
from commsched._cli.main import main
from tests.formats import samples
from tests.formats.reading import contents, refusal, saved, sizes
from tests.formats.test_needs import needs, offered

pytestmark = pytest.mark.filterwarnings("ignore::commsched.CommschedWarning")

FIXTURES = Path(__file__).parents[1] / "fixtures"
TABLE = """task,parents,duration,cpus,mem,n_gpus,output_size
a,,2,4,1.5 GB,0,2 MB
b,a,3,,16Gi,1,0
c,a,4,2,,,1 kB
"""
NAMED = {
    "cores": "cpus",
    "working_memory": "mem",
    "resource:gpu": "n_gpus",
    "output": "output_size",
}
NEEDS = {
    "duration": {"a": 2, "b": 3, "c": 4},
    "cores": {"a": 4, "b": 1, "c": 2},
    "working_memory": {"a": 1.5e9, "b": 2**34, "c": 0},
    "output": {"a": 2e6, "b": 0, "c": 1e3},
    "resource:gpu": {"a": 0, "b": 1, "c": 0},
}
SENT = {("a", "b"): 2e6, ("a", "c"): 2e6}


def network():
    graph = nx.DiGraph([("a", "b"), ("a", "c")])
    graph.add_node("a", duration=2, cpus=4, mem="1.5 GB", output_size="2 MB")
    graph.add_node("b", duration=3, mem="16Gi", n_gpus=1)
    graph.add_node("c", duration=4, cpus=2, output_size="1 kB")
    return graph


SOURCES = {
    "csv": lambda folder: saved(folder, TABLE),
    "semicolons": lambda folder: saved(folder, TABLE.replace(",", ";").replace(".", ",")),
    "json": lambda folder: saved(folder, json.dumps(nx.node_link_data(network(), edges="edges"))),
    "networkx": lambda _: network(),
    "pandas": lambda folder: pd.read_csv(saved(folder, TABLE)),
}


@pytest.mark.parametrize("source", SOURCES)
def test_a_note_offers_the_columns_that_read_them(source, tmp_path):
    source = SOURCES[source](tmp_path)
    assert list(needs(cs.read(source))) == ["duration"]
    assert offered(lambda: cs.read(source)) == NAMED
    dag = cs.read(source, columns=NAMED)
    assert (needs(dag), sizes(dag)) == (NEEDS, SENT)


def test_a_table_of_jobs_has_them_too(tmp_path):
    jobs = saved(tmp_path, re.sub(r"(?m)^(\w+),\w*", r"\1", TABLE), "jobs.csv")
    for graph in saved(tmp_path, "source,target\na,b\na,c\n"), {"b": ["a"], "c": ["a"]}:
        dag = cs.read(graph, jobs, columns=NAMED)
        assert (needs(dag), sizes(dag)) == (NEEDS, SENT)


@pytest.mark.parametrize(
    "columns", [{"resources": "gpu, disk"}, {"resources": ["gpu", "disk"]}, None]
)
def test_ways_to_name_resources(columns, tmp_path):
    header = "gpu,disk" if columns else "resource:gpu,resource:disk"
    dag = cs.read(saved(tmp_path, f"job,parents,{header}\na,,1,2 GB\n"), columns=columns)
    assert needs(dag) == {
        "duration": {"a": 1},
        "resource:gpu": {"a": 1},
        "resource:disk": {"a": 2e9},
    }


def test_one_column_may_hold_several_resources(tmp_path):
    rows = [
        {"id": "a", "deps": [], "asks": {"gpu": 1}},
        {"id": "b", "deps": [], "asks": {"ssd": 2}},
    ]
    graph = nx.DiGraph()
    graph.add_nodes_from((row["id"], {"asks": row["asks"]}) for row in rows)
    for source in saved(tmp_path, json.dumps(rows)), graph:
        with pytest.warns(cs.CommschedWarning, match="'asks' are left out"):
            cs.read(source)
        found = needs(cs.read(source, columns={"resources": "asks"}))
        assert found["resource:gpu"] == {"a": 1, "b": 0} and found["resource:ssd"] == {
            "a": 0,
            "b": 2,
        }


def test_a_size_alone_takes_no_memory(tmp_path):
    jobs = saved(tmp_path, re.sub(r"(?m)^(\w+),\w*", r"\1", TABLE), "jobs.csv")
    for dag in (
        cs.read(saved(tmp_path, TABLE), columns={"size": "output_size"}),
        cs.read({"b": ["a"], "c": ["a"]}, jobs, columns={"size": "output_size"}),
        cs.read(saved(tmp_path, "digraph { a [comm_weight=2000000]; a -> {b c} }")),
    ):
        assert (list(needs(dag)), sizes(dag)) == (["duration"], SENT)


def test_a_bandwidth_charges_for_a_result_once(tmp_path):
    dag = cs.read(saved(tmp_path, TABLE), columns=NAMED, bandwidth="1 MB/s")
    dag.write(path := tmp_path / "graph.dot")
    for each in dag, cs.read(path), cs.read(dag.to_arrow()):
        assert (needs(each), set(sizes(each).values())) == (NEEDS, {0})
        assert contents(each)[1] == dict.fromkeys(SENT, 2)


def test_a_share_of_a_core_is_a_core(tmp_path):
    path = saved(tmp_path, "job,parents,cpu\na,,0.5\nb,a,2.5\nc,a,0\n")
    with pytest.warns(cs.CommschedWarning, match="rounded up .* 0.5 of job 'a'"):
        assert needs(cs.read(path, columns={"cores": "cpu"}))["cores"] == {"a": 1, "b": 3, "c": 1}
    path = saved(tmp_path, "job,parents,cpu\na,,4 GB\n")
    assert "line 2: cpu: '4 GB' is not a number" in refusal(path, columns={"cores": "cpu"})


def workflow(text, cores):
    return re.sub(r'("runtime\w*": ?)([\d.]+)', rf'\1\2, "memoryInBytes": \2, {cores}', text)


@pytest.mark.parametrize(
    "text",
    [workflow(samples.WFFORMAT, '"coreCount": 8'), workflow(samples.OLD_WFFORMAT, '"cores": 8')],
    ids=["split", "flat"],
)
def test_a_workflow_has_them_unless_they_are_left_out(text, tmp_path):
    found = needs(dag := cs.read(path := saved(tmp_path, text)))
    assert found["working_memory"] == found["duration"] and set(found["cores"].values()) == {8}
    assert needs(cs.read(path, columns={"duration": None}))["cores"] == found["cores"]
    assert "working_memory" not in needs(cs.read(path, columns={"memory": "memoryInBytes"}))
    with pytest.raises(cs.CommschedError, match=r"fits no host.*--column cores=, or columns="):
        cs.schedule(dag, cs.Cluster([4]))
    assert list(needs(cs.read(path, columns={"cores": None, "working_memory": None}))) == [
        "duration"
    ]
    spoiled = saved(tmp_path, text.replace(": 8", ': "all"'))
    assert "'all' is not a number (to leave it out: --column cores=" in refusal(spoiled)


def stored_graph():
    """What the files of version 4 in fixtures/ hold. They are never written again."""
    return cs.Dag.from_edges(
        ["load", "load", "clean"],
        ["clean", "fit", "fit"],
        ["load", "clean", "fit"],
        [2, 5, 20],
        size=[None, 0, 2.5],
        cores=[1, 2, 4],
        working_memory=[0, 0.5, 2e9],
        resources={"gpu": [0, 0, 1], 'é "licence"': [0.5, 0, 0]},
        output=[800, 30, 1],
    )


STORED_CLUSTER = cs.Cluster(
    [4, 2], memory=4e9, resources={"gpu": [1, 0], 'é "licence"': float("inf")}
)
STORED_ROWS = {"job": ["load", "clean", "load", "fit"], "machine": [0] * 4, "start": [0, 2, 7, 9]}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("suffix", ["parquet", "arrow", "dot"])
def test_version_4_graphs_open_and_are_written(suffix, tmp_path):
    stored_graph().write(again := tmp_path / f"graph.{suffix}")
    for path in FIXTURES / f"graph-v4.{suffix}", again:
        assert cs.read(path).to_arrow() == stored_graph().to_arrow()
    assert "resource:gpu" not in needs(cs.read(again, columns={"resources": None}))
    fewer = cs.read(again, columns={"cores": None, "resource:gpu": None, "output": None})
    assert list(needs(fewer)) == ["duration", "working_memory", 'resource:é "licence"']


def test_objects_and_text_keep_them(tmp_path):
    dag = stored_graph()
    options = offered(lambda: dag.write(tmp_path / "graph.csv"))
    with warnings.catch_warnings(action="error"):
        from_text = cs.read(tmp_path / "graph.csv", columns=options)
        for back in cs.read(dag.to_arrow()), cs.read(dag.to_networkx()), from_text:
            assert (needs(back), sizes(back)) == (needs(dag), sizes(dag))
    with pytest.raises(cs.CommschedError, match="resource 'gpu ' would not be read back"):
        cs.Dag.from_edges([], [], [1], resources={"gpu ": [1]}).write(tmp_path / "graph.csv")


def test_version_3_gives_no_newer_roles():
    table = pq.read_table(FIXTURES / "graph-v3.parquet").append_column("cores", [[1, 2, 3]])
    assert offered(lambda: cs.read(table)) == {"cores": "cores"}


@pytest.mark.parametrize("suffix", ["parquet", "arrow", "json"])
def test_version_4_schedules_open(suffix, tmp_path):
    plan = cs.read_schedule(FIXTURES / f"schedule-v4.{suffix}", stored_graph())
    assert (plan.cluster, plan.makespan, plan.lower_bound) == (STORED_CLUSTER, 29, 26)
    assert plan.to_arrow().drop_columns("end").to_pydict() == STORED_ROWS
    cs.validate(plan.dag, plan)
    plan.write(again := tmp_path / "plan.json")
    assert again.read_bytes() == (FIXTURES / "schedule-v4.json").read_bytes()


@pytest.mark.parametrize("role", ["cores", "working_memory", "resource:gpu", "output"])
def test_a_recorded_bound_holds_only_for_its_needs(role):
    dag = cs.read(FIXTURES / "graph-v4.parquet", columns={role: None})
    assert "rounds" not in cs.read_schedule(FIXTURES / "schedule-v4.json", dag).stats


@pytest.mark.parametrize(
    ("machines", "again_on", "version"),
    [(2, 1, 1), (2, 0, 4), (cs.Cluster([1, 1]), 1, 2), (STORED_CLUSTER, 1, 4)],
)
def test_only_resources_and_repeats_need_version_4(machines, again_on, version, tmp_path):
    rows = pa.table(STORED_ROWS | {"machine": [0, 0, again_on, 0]})
    cs.read_schedule(rows, stored_graph(), machines, 0).write(path := tmp_path / "plan.json")
    assert json.loads(path.read_text())["format_version"] == version


NODES = [{"name": "0", "resources": {"gpu": 2}}, {"name": "1"}]


@pytest.mark.parametrize(
    "document",
    [
        {"cores": [1, 1], "names": ["0", "1"], "resources": {"gpu": [2, 0], "disk": "1 TB"}},
        {"hosts": NODES, "resources": {"disk": 1e12}},
        {"nodes": NODES, "bandwidth": "inf", "resources": {"disk": "1 TB"}},
    ],
)
def test_each_form_of_a_cluster_takes_resources(document, tmp_path):
    with warnings.catch_warnings(action="error"):
        cluster = cs.read_cluster(saved(tmp_path, json.dumps(document)))
    assert cluster == cs.Cluster([1, 1], names=["0", "1"], resources={"gpu": [2, 0], "disk": 1e12})


@pytest.mark.parametrize(
    ("document", "message"),
    [
        ({"hosts": 2, "resources": ["gpu"]}, "resources must be an object"),
        ({"hosts": [{"resources": {"gpu": "two"}}]}, r"hosts\[0\].resources.gpu: 'two'"),
        ({"hosts": NODES, "resources": {"gpu": [1, 1]}}, "gpu is given twice"),
        ({"hosts": 2, "resources": {"memory": 2}}, "has its own argument"),
        ({"hosts": 2, "gpu": 2}, "unknown key 'gpu'.*resources"),
    ],
)
def test_faults_in_resources_are_named(document, message, tmp_path):
    with pytest.raises(cs.CommschedError, match=message):
        cs.read_cluster(saved(tmp_path, json.dumps(document)))


def test_a_flag_adds_to_the_resources_of_a_file(tmp_path, capsys):
    graph = saved(tmp_path, "job,parents,duration,resource:gpu\na,,2,1\nb,,3,1\n")
    cluster = saved(tmp_path, '{"cores": [2], "resources": {"gpu": 2, "disk": 5}}', "cluster.json")
    command = ["schedule", str(graph), "--cluster", str(cluster), "--method", "list", "--json"]
    assert main([*command, "--resource", "gpu=1"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert (facts["makespan"], facts["cluster"]["resources"]) == (5, {"gpu": 1, "disk": 5})


def test_slices_refuse_what_would_limit_their_plan(tmp_path):
    dag = cs.Dag.from_edges([0], [1], [0, 1], cores=[2, 1], working_memory=[1, 2], output=[4, 0])
    dag.write(graph := tmp_path / "graph.parquet")

    def makespan(machines, **columns):
        output = tmp_path / "plan.parquet"
        return cs.schedule_file(graph, output, machines, 1, method="fast", columns=columns).makespan

    assert makespan(2) == makespan(cs.Cluster([2]), cores=None) == 2
    for machines, columns, named in (
        (cs.Cluster([2]), {}, "the graph's cores"),
        (cs.Cluster([2], memory=9), {"cores": None}, "the cluster's memory"),
        (cs.Cluster([2], resources={"gpu": 1}), {"cores": None}, "the cluster's resources"),
        (2, {"sizes": None}, "the graph's output"),
    ):
        with pytest.raises(cs.CommschedError, match=f"slices cannot honour {named}"):
            makespan(machines, **columns)
