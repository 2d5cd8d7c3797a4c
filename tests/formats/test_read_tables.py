"""Typed tables, in memory and in files, and other libraries' objects."""

import gzip
import subprocess
import sys
from collections import UserDict

import duckdb
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet as pq
import pytest
import scipy.sparse

import commsched as cs
from commsched._formats.readers import parquet
from commsched._model import checks, columns
from tests.formats.reading import contents, read, refusal, saved

DURATION = {"c": 3, "a": 1, "b": 2.5, "alone": 0}
EDGES = {("a", "b"): 4, ("a", "c"): 0, ("b", "c"): 0.5}
EDGE_TABLE = pa.table({"source": list("aab"), "target": list("bcc"), "delay": [4, 0, 0.5]})
JOB_TABLE = pa.table({"job": list(DURATION), "duration": list(DURATION.values())})
WHOLE_TABLE = JOB_TABLE.append_column("parents", [[["a", "b"], [], ["a"], []]]).append_column(
    "delays", [[[0, 0.5], [], [4], []]]
)


def ipc_stream(table, path):
    with pa.ipc.new_stream(path, table.schema) as writer:
        writer.write_table(table, 1)


def parts(table, path):
    (path / "day=1").mkdir(parents=True)
    for row in range(len(table)):
        pq.write_table(table[row : row + 1], path / "day=1" / f"part-{row + 8}.parquet")
    (path / "_SUCCESS").touch()
    (path / ".part-8.parquet.crc").touch()


def zipped(table, path):
    pq.write_table(table, path)
    path.write_bytes(gzip.compress(path.read_bytes()))


def with_text_type(kind):
    def convert(table):
        types = {pa.string(): kind, pa.list_(pa.string()): pa.large_list(kind)}
        return table.cast(pa.schema([(f.name, types.get(f.type, f.type)) for f in table.schema]))

    return convert


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(columns, "PIECE_ROWS", 2)


@pytest.mark.parametrize(
    "write", [pq.write_table, pyarrow.feather.write_feather, ipc_stream, parts, zipped]
)
def test_both_layouts_in_files(write, tmp_path):
    for name, table in {"edges": EDGE_TABLE, "jobs": JOB_TABLE, "whole": WHOLE_TABLE}.items():
        write(table, tmp_path / name)
    for found in (read(tmp_path / "edges", jobs=tmp_path / "jobs"), read(tmp_path / "whole")):
        assert found == (DURATION, EDGES) and list(found[0]) == list(DURATION)
    assert read(tmp_path / "edges") == (dict.fromkeys("abc", 1), EDGES)


@pytest.mark.parametrize(
    "convert",
    [
        lambda table: table.to_pandas(),
        lambda table: table.to_batches()[0],
        lambda table: pa.Table.from_batches(table.to_batches(1)).to_reader(),
        lambda table: duckdb.connect().from_arrow(table),
        pl.from_arrow,
        lambda table: pl.from_arrow(table).with_columns(pl.col(pl.String).cast(pl.Categorical)),
        with_text_type(pa.large_string()),
        with_text_type(pa.string_view()),
        with_text_type(pa.dictionary(pa.int32(), pa.string())),
    ],
)
def test_both_layouts_in_memory(convert):
    assert read(convert(EDGE_TABLE), jobs=convert(JOB_TABLE)) == (DURATION, EDGES)
    assert read(convert(WHOLE_TABLE)) == (DURATION, EDGES)


@pytest.mark.parametrize(("table", "key"), [(WHOLE_TABLE, "duration"), (EDGE_TABLE, "source")])
def test_a_key_in_the_paths_of_parts_is_a_column(table, key, tmp_path):
    pq.write_to_dataset(table, tmp_path, [key])
    assert read(tmp_path) == read(table)


def test_what_pandas_makes_of_a_spreadsheet():
    expected = dict.fromkeys([1, 2, 3], 1), {(1, 2): 0, (2, 3): 0}
    for parents in ([None, 1, 2], [None, "1", "2"], ["[]", "[1]", "[2.0]"]):
        assert read(pd.DataFrame({"job": [1, 2, 3], "parents": parents})) == expected
    assert read(pd.DataFrame({"From": [1.0, 2.0], "To": [2, 3]}, index=[5, 3])) == expected
    assert read(pd.DataFrame({"job": [1], "parents": [[]]}).set_index("job")) == ({1: 1}, {})
    assert "both hold integers" in refusal(pd.DataFrame({"source": [1, "a"], "target": 2}))
    assert "cannot take this DataFrame" in refusal(pd.DataFrame([[1, 2]], columns=["to", "to"]))


@pytest.mark.parametrize(
    ("column", "values", "message"),
    [
        ("job", ["c", "a", "b", None], "job, row 3: the value is missing"),
        ("job", ["c", "a", "b", "a"], "job, row 3: job 'a' is listed twice"),
        ("parents", [["a", "b"], [], None, []], "parents, row 2: the value is missing"),
        ("parents", [["a", "b"], [], ["a"], ["a", None]], "parents, row 3: the value is missing"),
        ("parents", [["a", "b"], [], ["a"], ["a", "x"]], "parents, row 3: unknown job 'x'"),
        ("delays", [[0], [1], [4], []], "delays, row 0: 1 values for 2 parents"),
        ("delays", [[0, 0], [], [-4], []], "delays, row 2: -4.0 is negative"),
        ("delays", [[0, 0], [], [4], None], "delays, row 3: the value is missing"),
        ("duration", [1, 1, 1, float("nan")], "duration, row 3: nan is not finite"),
        ("duration", [True] * 4, "duration must hold numbers"),
    ],
)
def test_faults_are_named_by_column_and_row(column, values, message, tmp_path):
    table = WHOLE_TABLE.drop_columns(column).append_column(column, [values])
    assert refusal(table).startswith(message)
    pq.write_table(table, path := tmp_path / "graph.parquet", row_group_size=3)
    assert refusal(path).startswith(f"{path}: {message}")


def test_a_fault_names_the_right_table_or_part(tmp_path):
    assert refusal(EDGE_TABLE, jobs=JOB_TABLE[1:]) == "target, row 1: unknown job 'c'"
    twice = pa.concat_tables([JOB_TABLE] * 2)
    assert refusal(EDGE_TABLE, jobs=twice) == "jobs: job, row 4: job 'c' is listed twice"
    assert "no Parquet files" in refusal(tmp_path)
    parts(EDGE_TABLE, tmp_path)
    assert "part-9.parquet: target, row 0: unknown" in refusal(tmp_path, jobs=JOB_TABLE[1:])
    pq.write_table(EDGE_TABLE.drop_columns("delay")[:1], tmp_path / "z.parquet")
    assert "z.parquet has the columns 'source', 'target', but" in refusal(tmp_path)


def test_columns_by_their_usual_names_or_by_option():
    weighted = EDGE_TABLE.rename_columns(["from", "to", "weight"])
    assert read(weighted, "the delay comes from 'weight'")[1] == EDGES
    for names in ("SRC Dst Latency", "from to comm_time", "parent_id child_id Delay(ms)"):
        assert read(EDGE_TABLE.rename_columns(names.split()))[1] == EDGES
    for name, notice in {"Cost": "from 'Cost'", "RUNTIME": None, "Duration (s)": None}.items():
        jobs = JOB_TABLE.rename_columns(["Task", name])
        assert read(EDGE_TABLE, notice, jobs=jobs)[0] == DURATION
    odd = EDGE_TABLE.rename_columns(["x", "y", "z"])
    assert "found 'x', 'y', 'z'" in refusal(odd)
    assert "no column 'w'" in refusal(EDGE_TABLE, columns={"delay": "w"})
    assert read(odd, columns={"source": "X", "target": "y", "delay": "z"})[1] == EDGES
    assert read(odd, "numbers in 'z' are left out", columns={"source": "x", "target": "y"})
    assert read(EDGE_TABLE, columns={"delay": None})[1] == dict.fromkeys(EDGES, 0)
    both = JOB_TABLE.rename_columns(["job", "cost"]).append_column("weight", [[1] * 4])
    assert "any of 'cost', 'weight'" in refusal(EDGE_TABLE, jobs=both)
    assert read(EDGE_TABLE, jobs=both, columns={"duration": "cost"})[0] == DURATION
    assert "any of 'source', 'src'" in refusal(EDGE_TABLE.append_column("src", [[1] * 3]))
    assert "any of 'source', 'source'" in refusal(EDGE_TABLE.append_column("source", [[1] * 3]))


def test_a_bandwidth_turns_sizes_into_delays():
    sized = EDGE_TABLE.append_column("bytes", [[10, 20, 0]])
    assert read(sized)[1] == EDGES
    assert read(sized, bandwidth=10)[1] == {("a", "b"): 5, ("a", "c"): 2, ("b", "c"): 0.5}
    assert read(EDGE_TABLE, "no effect", bandwidth=10)[1] == EDGES
    assert "past the limit" in refusal(sized, bandwidth=1e-320)


def test_a_notice_points_at_the_caller():
    with pytest.warns(cs.CommschedWarning) as caught:
        cs.read(EDGE_TABLE, bandwidth=1)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    "options",
    [
        *({"bandwidth": value} for value in (0, -1, "1 GB", float("inf"))),
        *({"encoding": value} for value in ("nope", "hex", 1)),
        *({"columns": value} for value in ({"tail": "a"}, ["source"])),
        {"format": "xml"},
        {"decimal": ";"},
        {"jobs": 3},
    ],
)
def test_a_bad_option_is_named(options):
    assert next(iter(options)).rstrip("s") in refusal(EDGE_TABLE, **options)


def test_sizes_past_the_limits_are_refused_from_metadata(tmp_path, monkeypatch):
    monkeypatch.setattr(checks, "MAX_JOBS", 5)
    monkeypatch.setattr(checks, "MAX_EDGES", 5)
    monkeypatch.delattr(parquet.ParquetSheet, "_pieces")
    for table, message in [
        ({"source": [0] * 6, "target": [1] * 6}, "6 edges"),
        ({"job": range(6), "parents": [[0]] * 6}, "6 jobs"),
        ({"job": [0, 1], "parents": [[], [0] * 9]}, "edges"),
    ]:
        pq.write_table(pa.table(table), tmp_path / "large")
        assert f"{message} are past the limit of 5" in refusal(tmp_path / "large")


def test_an_arrow_file_past_the_limits_is_refused(tmp_path):
    rows = pa.nulls(10**9)  # these take no memory
    batch = pa.record_batch([rows, rows], ["source", "target"])
    with pa.ipc.new_file(tmp_path / "large", batch.schema) as writer:
        writer.write_table(pa.Table.from_batches([batch] * 9))
    assert "3,000,000,000 rows are past the limit" in refusal(tmp_path / "large")


def test_what_is_no_graph_is_refused(tmp_path):
    assert "No such file" in refusal(tmp_path / "missing.csv")
    assert "is empty" in refusal(saved(tmp_path, ""))
    assert "Excel" in refusal(saved(tmp_path, b"PK\x03\x04..."))
    assert "gzip" in refusal(saved(tmp_path, gzip.compress(b"1 2\n2 3\n")[:-5]))
    assert "graph.parquet" in refusal(saved(tmp_path, "1 2\n", "graph.parquet"))
    assert "cannot read a list" in refusal([(1, 2)])
    assert "collect it first" in refusal(pl.LazyFrame({"source": [1], "target": [2]}))


def test_networkx_both_ways():
    graph = cs.read(WHOLE_TABLE).to_networkx()
    assert dict(graph.nodes(data="duration")) == DURATION
    assert nx.get_edge_attributes(graph, "delay") == EDGES
    assert read(graph) == (DURATION, EDGES)
    several = nx.MultiDiGraph([(1, 2, {"weight": 3}), (1, 2, {"weight": 5}), (2, 3, {})])
    assert read(several, "from 'weight'")[1] == {(1, 2): 5, (2, 3): 0}
    several.nodes[1]["cost"] = 7
    assert read(several, "2 of 3 jobs have no cost")[0] == {1: 7, 2: 1, 3: 1}
    several.nodes[2]["cost"] = -1
    assert refusal(several) == (
        "job 2: cost -1 is negative (to leave it out: --column duration=, or columns= in Python)"
    )
    assert "undirected" in refusal(nx.path_graph(3))
    assert read(nx.DiGraph([((0, 0), (0, 1))]), "become text")[1] == {("(0, 0)", "(0, 1)"): 0}
    assert "both spelled '1'" in refusal(nx.DiGraph([(1, "1")]))


def test_a_mapping_from_job_to_parents():
    graph = UserDict({"c": {"a", "b"}, "b": iter(["a"])})
    assert read(graph, jobs=DURATION) == (DURATION, dict.fromkeys(EDGES, 0))
    assert read({"source": [], "target": ["source"]})[1] == {("source", "target"): 0}
    assert read({}) == ({}, {})
    assert "not a list of parents" in refusal({"b": "a"})
    assert "None is no job id" in refusal({"b": [None]})
    assert "pyarrow.table" in refusal({"source": [1, 2], "target": [2, 3]})
    assert "job 'x' of the graph is not listed" in refusal({"a": ["x"]}, jobs=DURATION)


@pytest.mark.parametrize("kind", ["csr_array", "csc_matrix", "coo_array", "dok_array"])
def test_sparse_matrices(kind):
    make, edges = getattr(scipy.sparse, kind), {(0, 1): 0, (0, 2): 0}
    above = np.array([[0, 1, 1], [0, 0, 0], [0, 0, 0]])
    assert read(make(above))[1] == read(make(3 * above.T + np.eye(3)))[1] == edges
    assert read(make(above.T), format="mtx")[1] == edges
    assert read(make(above.T), "edge i -> j")[1] == {(1, 0): 0, (2, 0): 0}
    assert read(make(2 * above), "values are left out")[1] == edges
    assert "diagonal" in refusal(make(above + np.diag([1, 0, 0])))
    assert "square" in refusal(make(above[:2]))


def test_files_are_read_and_written_without_the_optional_libraries(tmp_path):
    saved(tmp_path, 'job;duration;parents\né;1,5;\n"=b";2;é\n', "in.csv")
    program = f"""
import sys, commsched as cs
dag = cs.read({str(tmp_path / "in.csv")!r})
plan = cs.schedule(dag, 1, method="list")
for suffix in ("parquet", "arrow", "csv", "dot", "json"):
    path = {str(tmp_path / "out.")!r} + suffix
    if suffix != "json":
        dag.write(path), cs.read(path)
    if suffix != "dot":
        plan.write(path), cs.read_schedule(path, dag, 1, 0)
print(sorted({{"pandas", "networkx", "polars", "scipy.sparse"}} & set(sys.modules)))
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "[]\n"
    assert contents(cs.read(tmp_path / "out.dot")) == ({"é": 1.5, "=b": 2}, {("é", "=b"): 0})
