"""Units in cells and in names, the sizes of results, and durations between two columns."""

import datetime
import json

import duckdb
import networkx as nx
import pyarrow as pa
import pytest

import commsched as cs
from tests.formats.reading import read, refusal, saved, sizes

pytestmark = pytest.mark.filterwarnings("ignore::commsched.CommschedWarning")

SENT = {("a", "c"): 1.5e9, ("b", "c"): 2**34}


@pytest.mark.parametrize(
    "text",
    [
        "source,target,size\na,c,1.5 GB\nb,c,16Gi\n",
        "source;target;size\na;c;1,5 GB\nb;c;16 GiB\n",
        "job,parents,sizes\na,,\nb,,\nc,a b,1.5 GB 16Gi\n",
        'digraph { a -> c [size="1.5GB"]; b -> c [size="16 Gi"] }',
        '{"job": "a"}\n{"job": "b"}\n'
        '{"job": "c", "parents": ["a", "b"], "sizes": ["1500MB", "16Gi"]}',
    ],
    ids=range(5),
)
def test_sizes_with_units_are_bytes(text, tmp_path):
    dag = cs.read(path := saved(tmp_path, text))
    assert (sizes(dag), dag._data.units) == (SENT, {"size"})
    assert read(path, "is read in bytes", bandwidth="4 Gbit/s")[1][("a", "c")] == 3


def test_a_graph_remembers_its_units(tmp_path):
    path = saved(tmp_path, "job,parents,duration,mem\na,,5ms,2 GB\nb,a,1 s,-\n")
    dag = cs.read(path, columns={"memory": "mem"})
    assert dag.to_arrow()["memory"].to_pylist() == [2e9, 0]
    dag.write(stored := tmp_path / "graph.parquet")
    assert dag._data.units == cs.read(stored)._data.units == {"time", "memory"}
    for name, units in {"duration": set(), "duration_ms": set(), "Run time (s)": {"time"}}.items():
        assert cs.read(pa.table({"job": [1], "parents": [None], name: [2]}))._data.units == units


@pytest.mark.parametrize(
    ("cell", "said"),
    [("7", "has no unit, though others have"), ("7 Gb", "bits or bytes"), ("7 s", "not a size")],
)
def test_a_refusal_says_how_to_leave_the_column_out(cell, said, tmp_path):
    path = saved(tmp_path, f"source,target,size\na,b,1 kB\nb,c,{cell}\n")
    assert all(words in refusal(path) for words in ("line 3", said, "--column size=,"))
    assert len(read(path, columns={"size": None})[1]) == 2


@pytest.mark.parametrize(
    ("header", "cells", "options", "differ"),
    [
        ("cpu_s,gpu_ms", "1,2", {"columns": {"duration": "cpu_s,gpu_ms"}}, True),
        ("cpuSeconds,gpuMs", "1,2", {"columns": {"duration": "cpuSeconds,gpuMs"}}, True),
        ("Duration (h),delays_min", "1,", {}, True),
        ("duration,delays_ms", "1 s,", {}, True),
        ("duration,Sizes (MB)", "1,", {"bandwidth": "1 GB/s"}, True),
        ("duration,Sizes (MB)", "1,", {"bandwidth": 1000}, False),
        ("cpu_s,gpu (sec)", "1,2", {"columns": {"duration": "cpu_s,gpu (sec)"}}, False),
        ("s,m", "1,2", {"columns": {"duration": "s,m"}}, False),
    ],
)
def test_names_with_different_units_get_a_note(header, cells, options, differ, tmp_path, recwarn):
    cs.read(saved(tmp_path, f"job,parents,{header}\na,,{cells}\n"), **options)
    assert any("in different units" in str(note.message) for note in recwarn) == differ


RESULTS = {("a", "b"): 600, ("a", "c"): 600, ("b", "c"): 200}


@pytest.mark.parametrize("role", ["output", "size"])
def test_a_result_is_sent_on_each_edge_that_leaves_its_job(role, tmp_path):
    jobs = saved(tmp_path, "job,parents,n\na,,600\nb,a,200\nc,a b,\n")
    edges = saved(tmp_path, "source,target\na,b\na,c\nb,c\n", "edges")
    graph = nx.DiGraph(list(RESULTS))
    assert sizes(cs.read(graph, jobs, columns={role: "n"})) == RESULTS
    nx.set_node_attributes(graph, {"a": 600, "b": 200}, "n")
    for source in (jobs,), (edges, jobs), (graph,):
        assert sizes(cs.read(*source, columns={role: "n"})) == RESULTS
    backward = cs.read(jobs, columns={role: "n"}, reverse=True)
    assert sizes(backward) == {("b", "a"): 200, ("c", "a"): 0, ("c", "b"): 0}


def test_on_a_chain_the_name_tells_results_from_inputs(tmp_path):
    path = saved(tmp_path, "job,parents,got,output_size\na,,,\nb,a,8,8\nc,b,2,2\n")
    assert sizes(cs.read(path, columns={"size": "got"})) == {("a", "b"): 8, ("b", "c"): 2}
    assert sizes(cs.read(path, columns={"size": "output_size"})) == {("a", "b"): 0, ("b", "c"): 8}
    read(path, "--column output=output_size")


def test_lists_of_the_wrong_length_are_no_results(tmp_path):
    path = saved(tmp_path, "job,parents,n\na,,100 200\n")
    assert "2 values for 0 parents" in refusal(path, columns={"size": "n"})


@pytest.mark.parametrize(
    ("start", "end"),
    [
        (0.5, 90.5),
        (2**60, 2**60 + 90),
        ("1700000000000000001", "1700000000000000091"),
        ("0,5", "90,5"),
        ("23:58:00", "23:59:30"),
        ("2024-02-29 23:59:00", "2024-03-01T00:00:30"),
        ("2024-03-01T10:00:00+01:00", "2024-03-01T09:01:30Z"),
        (datetime.datetime(2024, 1, 1), datetime.datetime(2024, 1, 1, 0, 1, 30)),
    ],
)
def test_a_duration_is_the_end_minus_the_start(start, end):
    table = pa.table({"job": [1], "parents": [None], "start-time": [start], "end-time": [end]})
    graph, chosen = nx.DiGraph(), {"duration": "end-time - start-time"}
    graph.add_node(1, **{"start-time": start, "end-time": end})
    for source in table, graph:
        read(source, "duration=end-time-start-time")
        assert cs.read(source, columns=chosen).total_work == 90
        assert "is negative" in refusal(source, columns={"duration": "start-time-end-time"})


def test_dates_in_a_local_form_are_refused(tmp_path):
    path = saved(tmp_path, "job,parents,start,end\na,,01/02/2024,03/02/2024\n")
    assert "line 2: end" in refusal(path, columns={"duration": "end-start"})


def test_intervals_in_parquet(tmp_path):
    def written(interval):
        rows = f"(1, [], interval '2 s', []), (2, [1], interval '{interval}', [interval '5 ms'])"
        path = tmp_path / "graph.parquet"
        duckdb.sql(f"copy (from (values {rows}) t(job, parents, elapsed, delays)) to '{path}'")
        return path

    assert read(written("1 day 90 seconds"), "in seconds") == ({1: 2, 2: 86490}, {(1, 2): 0.005})
    assert "row 1: 1 months have no fixed length" in refusal(written("1 month"))


def test_a_workflow_names_what_it_leaves_out(tmp_path):
    task = {"id": "a", "parents": [], "inputFiles": ["genome"]}
    run = {"id": "a", "runtimeInSeconds": 9, "coreCount": 4, "memoryInBytes": 7, "gpus": 1}
    workflow = {
        "specification": {"tasks": [task], "files": [{"id": "genome", "sizeInBytes": 5}]},
        "execution": {"tasks": [run]},
    }
    path = saved(tmp_path, json.dumps({"schemaVersion": "1.5", "workflow": workflow}))
    for words in "'genome'", "resource:gpu=gpus":
        assert read(path, words) == ({"a": 9}, {})
    assert cs.read(path, columns={"memory": "memoryInBytes"})._data.units == {"time", "memory"}
