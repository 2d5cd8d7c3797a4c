"""Durations by kind, memory, pins and groups, in files and objects."""

import json
import math
import re
import shlex
import warnings
from pathlib import Path

import networkx as nx
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import commsched as cs
from commsched._cli.main import main
from commsched._model import columns
from tests.devices import device_cases
from tests.formats import samples
from tests.formats.reading import read, refusal, saved

FIXTURES = Path(__file__).parents[1] / "fixtures"
# What the graphs of version 3 in fixtures/ hold. They are never written again.
STORED = {
    "duration:cpu": {"load": 2, "clean": 5, "fit": 20},
    'duration:big "gpu"': {"clean": 1.5, "fit": 2},
    "memory": {"load": 0, "clean": 0.5, "fit": 2e9},
    "host": {"load": 0},
    "together": {"clean": "=a\\b, é", "fit": "=a\\b, é"},
}
NAMED = {"duration": "cpu,gpu", "memory": "mem", "host": "host", "together": "together"}
NEEDS = {
    "duration:cpu": {"a": 4, "b": 9},
    "duration:gpu": {"a": 1.5, "c": 3},
    "memory": {"a": 20, "b": 0, "c": 10},
    "host": {"b": "north"},
    "together": {"a": "w", "c": "w"},
}
TABLE = (
    "task,parents,cpu,gpu,mem,host,together\na,,4,1.5,20,,w\nb,a,9,-,,north,\nc,a,inf,3,10,-,w\n"
)
DOT = """digraph { a [cpu=4, gpu=1.5, mem=20, together=w]; b [cpu=9, gpu="n/a", host=north]
    c [gpu=3, mem=10, together=w]; a -> {b c} }"""


def needs(dag):
    """Each column of the jobs, by job, without its nulls."""
    table = dag.to_arrow().to_pydict()
    return {
        name: {
            job: value for job, value in zip(table["job"], values, strict=True) if value is not None
        }
        for name, values in table.items()
        if name not in ("job", "parents", "delays", "sizes")
    }


def offered(work):
    """The options in the notices of some work, as `columns=` takes them."""
    with pytest.warns(cs.CommschedWarning) as caught:
        work()
    typed = re.findall(r"(--column .*?), or columns=", " ".join(str(one.message) for one in caught))
    options = [word for flags in typed for word in shlex.split(flags)[1::2]]
    return dict(option.split("=", 1) for option in options if not option.endswith("=NAME"))


def network():
    graph = nx.DiGraph([("a", "b"), ("a", "c")])
    graph.add_node("a", cpu=4, gpu=1.5, mem=20, together="w")
    graph.add_node("b", cpu=9, gpu=math.nan, host="north")
    graph.add_node("c", cpu=math.inf, gpu=3, mem=10, together="w")
    return graph


SOURCES = {
    "csv": lambda folder: saved(folder, TABLE),
    "semicolons": lambda folder: saved(folder, TABLE.replace(",", ";").replace(".", ",")),
    "dot": lambda folder: saved(folder, DOT),
    "graphml": lambda folder: saved(folder, "\n".join(nx.generate_graphml(network()))),
    "json": lambda folder: saved(
        folder,
        re.sub("NaN|Infinity", "null", json.dumps(nx.node_link_data(network(), edges="edges"))),
    ),
    "networkx": lambda _: network(),
    "pandas": lambda folder: pd.read_csv(saved(folder, TABLE)),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("source", SOURCES)
def test_columns_take_these_roles_only_if_named_and_a_note_says_how(source, tmp_path):
    source = SOURCES[source](tmp_path)
    assert read(source, "left out")[0] == dict.fromkeys("abc", 1)
    assert offered(lambda: cs.read(source)) == NAMED
    assert needs(cs.read(source, columns=NAMED)) == NEEDS


@pytest.mark.parametrize(
    "kinds",
    [
        {"duration": " cpu, gpu"},
        {"duration": ["cpu", "gpu"]},
        {"duration": {"cpu": "CPU", "gpu": "gpu"}},
        {"duration:cpu": "cpu", "duration:gpu": "gpu"},
    ],
)
def test_ways_to_name_kinds(kinds, tmp_path):
    others = {role: name for role, name in NAMED.items() if role != "duration"}
    assert needs(cs.read(saved(tmp_path, TABLE), columns=kinds | others)) == NEEDS


def test_a_column_with_a_comma_in_its_name_is_one_duration(tmp_path):
    path = saved(tmp_path, "job;parents;min;max;min,max\na;;1;2;3\n")
    assert read(path, "'min', 'max' are left out", columns={"duration": "min,max"})[0] == {"a": 3}


@pytest.mark.parametrize(
    "mark", ["", "-", "\u2014", "inf", "Infinity", "\u221e", "N/A", "#N/A", "NaN", "x"]
)
def test_marks_for_cannot_run(mark, tmp_path):
    path = saved(tmp_path, f"task,parents,P1,P2\n1,,4,{mark}\n2,1,5,1\n3,1,{mark},2\n")
    assert offered(lambda: cs.read(path)) == {"duration": "P1,P2"}
    dag = cs.read(path, columns={"duration": "P1,P2"})
    assert needs(dag) == {"duration:P1": {1: 4, 2: 5}, "duration:P2": {2: 1, 3: 2}}


def test_kinds_with_units_of_time(tmp_path):
    path = saved(tmp_path, "job,parents,cpu,gpu\na,,2 min,-\nb,a,1h,500ms\n")
    with pytest.warns(cs.CommschedWarning, match="in seconds"):
        dag = cs.read(path, columns={"duration": "cpu,gpu"})
    assert needs(dag) == {"duration:cpu": {"a": 120, "b": 3600}, "duration:gpu": {"b": 0.5}}


def test_durations_that_are_mappings_need_no_naming():
    durations = {"a": {"cpu": 4, "gpu": 1.5}, "b": {"cpu": 9}, "c": {"cpu": None, "gpu": 3}}
    graph = nx.DiGraph([("a", "b"), ("a", "c")])
    by_table = cs.read(graph, jobs=durations)
    nx.set_node_attributes(graph, durations, "duration")
    expected = {name: NEEDS[name] for name in ("duration:cpu", "duration:gpu")}
    assert needs(cs.read(graph)) == needs(by_table) == expected


def test_an_accent_stored_apart_makes_no_other_group(tmp_path):
    path = saved(tmp_path, "job,parents,set\na,,caf\u00e9\nb,a,cafe\u0301\n")
    groups = needs(cs.read(path, columns={"together": "set"}))["together"]
    assert groups == dict.fromkeys("ab", "caf\u00e9")


def test_a_typed_pin_may_be_a_name_that_looks_like_a_number(tmp_path):
    path = saved(tmp_path, "job,parents,host\na,,1.0\nb,a,\n")
    assert needs(cs.read(path, columns={"host": "host"}))["host"] == {"a": "1"}


@pytest.mark.filterwarnings("error")
def test_a_table_of_jobs_adds_its_columns_to_the_graphs(tmp_path):
    jobs = saved(tmp_path, re.sub(r"(?m)^(\w+),\w*", r"\1", TABLE), "jobs.csv")
    edges = saved(tmp_path, "source,target\na,b\na,c\n", "edges.csv")
    for graph in (edges, {"b": ["a"], "c": ["a"]}, saved(tmp_path, "digraph { a -> {c b} }")):
        assert needs(cs.read(graph, jobs, columns=NAMED)) == NEEDS
    more = pa.table({"job": ["d", "c", "b", "a"], "mem": [1, 2, 3, 4]})
    options = NAMED | {"duration": ["cpu", "gpu"]}
    assert needs(cs.read(saved(tmp_path, DOT), more, columns=options)) == NEEDS | {
        "duration:cpu": {"a": 4, "b": 9, "d": 1},
        "duration:gpu": {"a": 1.5, "c": 3, "d": 1},
        "memory": {"d": 1, "c": 2, "b": 3, "a": 4},
    }


@pytest.mark.filterwarnings("ignore::commsched.CommschedWarning")
def test_memory_weights_of_onestopparallel(tmp_path):
    dot = 'digraph { 0[work_weight="5";mem_weight="3";]; 1[work_weight="2";mem_weight="5";]; 0->1 }'
    hyperdag = samples.HYPERDAG.replace("1 30 1", "1 30 7")
    for text, memory in ((dot, {0: 3, 1: 5}), (hyperdag, {0: 1, 1: 7, 2: 0})):
        path = saved(tmp_path, text)
        assert "memory" not in needs(cs.read(path))
        assert (options := offered(lambda path=path: cs.read(path))) == {"memory": "mem_weight"}
        assert needs(cs.read(path, columns=options))["memory"] == memory
        assert needs(cs.read(path, columns={"output": "mem_weight"}))["output"] == memory
    bare = saved(tmp_path, re.sub("%%.*: .*\n", "", hyperdag))
    assert needs(cs.read(bare, columns={"memory": "3"}))["memory"] == {0: 1, 1: 7, 2: 0}


@pytest.mark.filterwarnings("ignore::commsched.CommschedWarning")
@pytest.mark.parametrize("text", [samples.WFFORMAT, samples.OLD_WFFORMAT], ids=["split", "flat"])
def test_memory_of_a_workflow(text, tmp_path):
    text = re.sub(r'("runtime\w*": ?)([\d.]+)', r'\1\2, "memoryInBytes": \2', text)
    found = needs(cs.read(saved(tmp_path, text), columns={"memory": "memoryInBytes"}))
    assert found["memory"] == found["duration"] and len(found["memory"]) == 3


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (TABLE, {"duration": "cpu,tpu"}, "there is no column 'tpu'; found 'task'"),
        (TABLE, {"duration": "cpu", "duration:gpu": "gpu"}, "does not go with durations by kind"),
        (TABLE, {"duration:": "gpu"}, "output, host, together, duration:KIND, resource:NAME"),
        (TABLE, {"duration": []}, "names no kind"),
        (TABLE, {"duration": ["gpu"]}, "no kind can run job 'b'"),
        (TABLE.replace(",3,", ",tbd,"), NAMED, "line 4: gpu: 'tbd' is not a number"),
        (TABLE.replace(",3,", ",-1,"), NAMED, "line 4: gpu: -1.0 is negative"),
        (TABLE.replace(",10,", ",inf,"), NAMED, "line 4: mem: inf is not finite"),
        (DOT.replace("mem=10", "mem=lots"), NAMED, "line 2: mem 'lots' is not a number"),
        (DOT, {"host": "pin"}, "there is no attribute 'pin'"),
        ("source,target,mem\na,b,3\n", {"memory": "mem"}, "give a table of jobs"),
        (samples.STG, {"duration:gpu": "2"}, "no column '2' for duration:gpu"),
    ],
    ids=range(12),
)
def test_faults_are_named(text, options, message, tmp_path):
    assert message in refusal(saved(tmp_path, text), columns=options)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("suffix", ["parquet", "arrow", "dot"])
def test_version_3_graphs_open(suffix):
    path = FIXTURES / f"graph-v3.{suffix}"
    assert needs(cs.read(path)) == STORED
    fewer = cs.read(path, columns={"duration": "cpu", "host": None, "together": None})
    assert needs(fewer) == {name: STORED[name] for name in ("duration:cpu", "memory")}


def test_older_stamps_give_no_roles():
    table = pq.read_table(FIXTURES / "graph-v2.parquet").append_column("memory", [[1, 2, 3]])
    with pytest.warns(cs.CommschedWarning, match="--column memory=memory"):
        assert list(needs(cs.read(table))) == ["duration"]


def round_trip(dag, folder):
    table = dag.to_arrow()
    with warnings.catch_warnings(action="error"):
        for suffix in ("parquet", "arrow", "dot"):
            dag.write(path := folder / f"graph.{suffix}")
            assert cs.read(path).to_arrow().to_pylist() == table.to_pylist(), suffix
        assert needs(cs.read(table)) == needs(cs.read(dag.to_networkx())) == needs(dag)
    is_plain = list(needs(dag)) == ["duration"]
    assert (b": 3" in pq.read_schema(folder / "graph.parquet").metadata[b"commsched"]) != is_plain
    as_text = {
        name: {
            job: str(value) if name in ("host", "together") else value
            for job, value in values.items()
        }
        for name, values in needs(dag).items()
    }
    for path in () if is_plain else (folder / "graph.csv", folder / "graph.tsv"):
        if all(name.startswith("duration") for name in as_text):
            with warnings.catch_warnings(action="error"):
                dag.write(path)
                assert needs(cs.read(path)) == as_text
        else:
            options = offered(lambda path=path: dag.write(path))
            assert needs(cs.read(path, columns=options)) == as_text


@pytest.mark.filterwarnings("ignore:.*(no rows|no jobs)")
@settings(max_examples=15)
@given(case=device_cases().filter(lambda case: case.duration))
def test_what_is_written_is_read_back(case, tmp_path_factory):
    dag = case.dag()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(columns, "PIECE_ROWS", 3)
        round_trip(dag, tmp_path_factory.mktemp("files"))
    assert needs(dag).get("host", {}) == {
        job: host for job, host in case.pin.items() if host is not None
    }
    for job, times in case.by_kind.items():
        assert {kind: needs(dag)[f"duration:{kind}"].get(job) for kind in times} == times


def test_the_commands_carry_them(tmp_path, capsys):
    late_parent = "job,parents,cpu,gpu,mem,host\n7,5,4,,20,\n6,,1,2,0,1\n5,6,9,3,10,\n"
    flags = ["--column=duration=cpu,gpu", "--column=memory=mem", "--column=host=host"]
    source, ordered = str(saved(tmp_path, late_parent)), str(tmp_path / "ordered.parquet")
    assert main(["convert", source, ordered, "--in-order", *flags]) == 0
    assert pq.read_table(ordered)["job"].to_pylist() == [6, 5, 7]
    assert needs(cs.read(ordered)) == {
        "duration:cpu": {7: 4, 6: 1, 5: 9},
        "duration:gpu": {6: 2, 5: 3},
        "memory": {7: 20, 6: 0, 5: 10},
        "host": {6: "1"},
    }
    with pytest.raises(cs.CommschedError, match="the graph's duration:cpu, duration:gpu, memory"):
        cs.schedule_file(ordered, tmp_path / "plan.parquet", machines=2, delay=1)
    assert main(["convert", ordered, str(tmp_path / "out.csv")]) == 0
    assert re.search("note: .* read it with --column memory=memory", capsys.readouterr().err)
    assert main(["info", ordered, "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert (facts["kinds"], facts["total_memory"], facts["pinned_jobs"]) == (
        {"cpu": 3, "gpu": 2},
        30,
        1,
    )


def test_a_cluster_with_kinds_gives_the_flag(tmp_path, capsys):
    graph = saved(tmp_path, "job,parents,duration,cpu,gpu\na,,1,2,3\n")
    cluster = saved(tmp_path, '{"cores": [1, 1], "kind": ["cpu", "gpu"]}', "cluster.json")
    assert main(["schedule", str(graph), "--cluster", str(cluster), "--method", "list"]) == 0
    assert "--column duration=cpu,gpu" in capsys.readouterr().err


ODD = st.text("+-@'\"\\,;|#[]:. \t\n0nxé", max_size=3) | st.sampled_from(["none", "job", "memory"])


@settings(max_examples=40)
@given(kinds=st.lists(ODD.filter(bool), min_size=1, max_size=2, unique=True), label=ODD)
def test_odd_kinds_and_labels_come_back_or_are_refused(kinds, label, tmp_path_factory):
    duration = {kind: [at + 1, 7] for at, kind in enumerate(kinds)}
    dag = cs.Dag.from_edges([1], [2], [2, 1], duration, together=[label, None])
    folder = tmp_path_factory.mktemp("files")
    try:
        round_trip(dag, folder)
    except cs.CommschedError as error:
        assert "would not be read back" in str(error)
        assert needs(cs.read(folder / "graph.parquet")) == needs(dag)
