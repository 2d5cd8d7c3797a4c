"""Writing graphs and schedules, reading them back, and `commsched convert`."""

import csv
import json
import os
import signal
import threading
from dataclasses import replace
from itertools import repeat
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import commsched as cs
from commsched._cli.main import main
from commsched._formats.contents import sheets
from commsched._model import columns
from tests.formats.reading import contents, read, refusal, saved
from tests.formats.samples import WFFORMAT
from tests.reference import cases

FIXTURES = Path(__file__).parents[1] / "fixtures"
GRAPH_SUFFIXES = ("parquet", "arrow", "csv", "tsv", "dot", "csv.gz")
PLAN_SUFFIXES = ("parquet", "arrow", "csv", "tsv", "json", "json.gz")
# What the files in fixtures/ hold. They are never written again: each release must open them.
GRAPH = (
    {"join": 1, "=load": 2, 'é "x"': 4.5, "a\\b": 4},
    {("=load", 'é "x"'): 3, ("=load", "a\\b"): 3, ('é "x"', "join"): 0.5, ("a\\b", "join"): 0},
)
ROWS = [
    {"job": "=load", "machine": 0, "start": 0, "end": 2},
    {"job": "=load", "machine": 1, "start": 0, "end": 2},
    {"job": 'é "x"', "machine": 0, "start": 2, "end": 6.5},
    {"job": "a\\b", "machine": 1, "start": 2, "end": 6},
    {"job": "join", "machine": 0, "start": 7, "end": 8},
]


@pytest.fixture
def dag():
    return cs.read(FIXTURES / "graph-v1.parquet")


@pytest.fixture
def plan(dag):
    return cs.read_schedule(FIXTURES / "schedule-v1.parquet", dag)


def round_trip(dag, machines, delay, folder):
    plan = cs.schedule(dag, machines, delay, method="list")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(columns, "PIECE_ROWS", 7)
        for suffix in GRAPH_SUFFIXES:
            dag.write(path := folder / f"graph.{suffix}")
            assert cs.read(path).to_arrow().to_pylist() == dag.to_arrow().to_pylist(), suffix
        for suffix in PLAN_SUFFIXES:
            plan.write(path := folder / f"plan.{suffix}")
            back = cs.read_schedule(path, dag, *((machines, delay) if "sv" in suffix else ()))
            assert back.to_arrow().to_pylist() == plan.to_arrow().to_pylist(), suffix
            assert (back.machines, back.delay, back.makespan) == (machines, delay, plan.makespan)
            cs.validate(dag, back)


@pytest.mark.filterwarnings("ignore:.*(no rows|no jobs)")
@settings(max_examples=25)
@given(case=cases())
def test_what_is_written_is_read_back(case, tmp_path_factory):
    round_trip(case.dag(), case.machines, case.delay, tmp_path_factory.mktemp("files"))


@settings(max_examples=60)
@given(
    st.lists(
        st.text("=+-@'\"\\,;|#%[]{}<> \t\n.0n\u00a0é", max_size=4).map(lambda text: text.rstrip())
        | st.sampled_from(["job", "node", "NA", "Total", "[]", "a", "a b", "b"]),
        min_size=1,
        max_size=5,
        unique=True,
    ).filter(all)
)
def test_any_name_is_read_back(tmp_path_factory, names):
    jobs = ["first", *names]
    edges = [(one, other) for at, one in enumerate(jobs) for other in jobs[at + 1 : at + 3]]
    dag = cs.Dag.from_edges(*zip(*edges, strict=True), jobs, delay=range(len(edges)))
    round_trip(dag, 2, 1, tmp_path_factory.mktemp("files"))


def test_extreme_numbers_are_read_back(tmp_path):
    jobs = [-(2**63), -1, 2**63 - 1]
    dag = cs.Dag.from_edges(jobs[:2], [jobs[2]] * 2, jobs, [1e-9, 0.1 + 0.2, 1e15], [1e-300, 1e12])
    round_trip(dag, 2, 1, tmp_path)


def test_names_that_only_some_formats_keep(tmp_path):
    for name in ("", "a ", "a\rb", "a\0", '["1"]'):
        dag = cs.Dag.from_edges(["1"], [name])
        with pytest.raises(cs.CommschedError, match="would not be read back from CSV"):
            dag.write(tmp_path / "graph.csv")
        dag.write(tmp_path / "graph.dot")
        assert read(tmp_path / "graph.dot") == contents(dag)
    digits = cs.Dag.from_edges(["1"], ["2"])
    digits.write(tmp_path / "graph.dot")
    assert read(tmp_path / "graph.dot") == contents(digits)
    cs.schedule(digits, 1, method="list").write(tmp_path / "plan.csv")
    cs.validate(digits, pd.read_csv(tmp_path / "plan.csv"), 1, 0)


def test_no_cell_is_a_formula(tmp_path):
    names = ["=1+1", "+a", "-a", "@SUM(A1)", "\t=a", " =a", "a;=b", 'a",=b']
    dag = cs.Dag.from_edges(names[:-1], names[1:])
    for written in (dag, cs.schedule(dag, 1, method="list")):
        written.write(path := tmp_path / "out.csv")
        with path.open(newline="") as file:
            rows = list(csv.reader(file))
        assert len(rows) == 9 and len({len(row) for row in rows}) == 1
        assert not any(cell.startswith(tuple("=+-@\t ")) for row in rows for cell in row)


@pytest.mark.parametrize("suffix", ["parquet", "arrow", "csv", "dot"])
def test_version_1_graphs_open(suffix):
    assert read(FIXTURES / f"graph-v1.{suffix}") == GRAPH


@pytest.mark.parametrize("suffix", ["parquet", "arrow", "json"])
def test_version_1_schedules_open(suffix, dag):
    plan = cs.read_schedule(path := FIXTURES / f"schedule-v1.{suffix}", dag)
    assert (plan.machines, plan.delay, plan.method, plan.seed) == (2, 1, "exact", 7)
    assert (plan.to_arrow().to_pylist(), plan.lower_bound, plan.stats["rounds"]) == (ROWS, 8, 3)
    cs.validate(dag, path)
    assert "a schedule, not a graph" in refusal(path)


def test_a_schedule_that_records_no_settings_asks_for_them(dag):
    frame = pd.DataFrame(ROWS).rename(columns={"job": "Task", "machine": "Worker"})
    for source in (FIXTURES / "schedule-v1.csv", frame):
        with pytest.raises(cs.CommschedError, match=r"--machines and --delay.*--hosts.*--cluster"):
            cs.read_schedule(source, dag)
        with pytest.raises(cs.CommschedError, match="give --delay,"):
            cs.read_schedule(source, dag, 2)
        assert cs.read_schedule(source, dag, 2, 1).to_arrow().to_pylist() == ROWS


def test_faults_in_a_schedule_are_placed(dag, tmp_path):
    path = saved(tmp_path, "job,machine,start\n\njoin,0,1\njoin,0.5,2\n")
    with pytest.raises(cs.CommschedError, match=r"line 4: machine: 0\.5 is not a machine"):
        cs.read_schedule(path, dag, 2, 1)
    with pytest.raises(cs.InfeasibleSchedule, match="line 3: job: unknown job 'join'"):
        cs.read_schedule(path, cs.Dag.from_edges([1], [2]), 2, 1)
    with pytest.raises(cs.CommschedError, match="found 'job', 'parents'"):
        cs.read_schedule(FIXTURES / "graph-v1.parquet", dag, 2, 1)


def test_a_newer_version_is_refused(dag, tmp_path):
    table = pq.read_table(FIXTURES / "graph-v1.parquet")
    newer = table.replace_schema_metadata({"commsched": '{"format_version": 5}'})
    pq.write_table(newer, tmp_path / "newer.parquet")
    assert "format version is 5" in refusal(tmp_path / "newer.parquet")
    document = json.loads((FIXTURES / "schedule-v1.json").read_bytes()) | {"format_version": 5}
    with pytest.raises(cs.CommschedError, match="upgrade commsched"):
        cs.read_schedule(saved(tmp_path, json.dumps(document)), dag)


def test_a_recorded_bound_holds_only_for_what_it_was_proven_for(dag, plan, tmp_path):
    replace(plan, _data=replace(plan._data, bound=1000)).write(path := tmp_path / "plan.parquet")
    table = pq.read_table(path)
    assert cs.read_schedule(table, dag, 2, 1.0).lower_bound == 1000
    stamp = table.schema.metadata[b"commsched"].replace(b": 1000", b": 999")
    lighter = cs.read(dag.to_arrow(), columns={"delays": None})
    for arguments in [
        (table, dag, 3),
        (table, dag, 2, 0),
        (table, lighter),
        (table[1:], dag),
        (table.replace_schema_metadata({"commsched": stamp}), dag),
    ]:
        other = cs.read_schedule(*arguments)
        assert other.lower_bound <= 8 and "rounds" not in other.stats


@pytest.mark.parametrize("name", ["out.parquet", "out.arrow", "out.csv.gz"])
def test_an_interrupted_write_leaves_the_old_file(name, dag, plan, tmp_path, monkeypatch):
    monkeypatch.setattr(columns, "PIECE_ROWS", 2)
    path = saved(tmp_path, "old", name)
    for written, rows_of in ((dag, type(dag._data).rows), (plan, type(plan._data).rows)):

        def first_slice_only(self, rows, original=rows_of):
            if rows.start:
                raise KeyboardInterrupt
            return original(self, rows)

        monkeypatch.setattr(type(written._data), "rows", first_slice_only)
        with pytest.raises(KeyboardInterrupt):
            written.write(path)
        assert list(tmp_path.iterdir()) == [path] and path.read_text() == "old"


def test_ctrl_c_ends_a_read(monkeypatch, ctrl_c):
    readers = []

    def endless(self, column):
        readers.append(threading.current_thread())
        threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
        return repeat(pa.nulls(0, pa.int64()))

    monkeypatch.setattr(sheets.Sheet, "_pieces", endless)
    with pytest.raises(KeyboardInterrupt):
        cs.read(pa.table({"source": [1], "target": [2]}))
    readers[0].join(30)
    assert not readers[0].is_alive()


def test_an_unknown_suffix_is_refused(dag, plan, tmp_path):
    for written, name in ((dag, "graph.json"), (plan, "plan.dot"), (plan, "plan")):
        with pytest.raises(cs.CommschedError, match=r"ends in one of \.parquet"):
            written.write(tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_convert(tmp_path, capsys):
    source, output = str(saved(tmp_path, WFFORMAT)), str(tmp_path / "out.dot")
    assert main(["convert", source, "--bandwidth", "10", output, "--json"]) == 0
    printed = capsys.readouterr()
    assert json.loads(printed.out) == {"jobs": 3, "edges": 3, "total_work": 15}
    assert printed.err.startswith(f"commsched: note: {source}: the recorded machines")
    assert printed.err.count("\n") == 1
    assert read(output)[1] == {("t1", "t2"): 1, ("t1", "t3"): 1, ("t2", "t3"): 3}
    assert main(["convert", source]) == 2


def test_the_command_line_passes_on_every_option(tmp_path):
    edges = saved(tmp_path, "ж;ю;1.000;9\n".encode("cp1251"), "edges.dot")
    jobs = saved(tmp_path, "ю;2\nж;3\n".encode("cp1251"), "jobs")
    flags = ["--jobs", str(jobs), "--format", "csv", "--encoding", "cp1251", "--decimal", ","]
    flags += ["--no-header", "--column", "source=2", "--column", "target=1", "--column", "delay=3"]
    flags += ["--column", "size=", "-o", str(output := tmp_path / "out.arrow")]
    assert main(["convert", str(edges), *flags]) == 0
    assert read(output) == ({"ю": 2, "ж": 3}, {("ю", "ж"): 1000})


def test_an_output_never_spoils_an_input(dag, tmp_path, capsys):
    edges, jobs = saved(tmp_path, "1,2\n", "e.csv"), saved(tmp_path, "1,1\n2,1\n", "j.csv")
    (link := tmp_path / "link.csv").symlink_to(edges)
    for output in (edges, jobs, link):
        assert main(["convert", str(edges), str(output), "--jobs", str(jobs)]) == 2
        assert "would overwrite the input" in capsys.readouterr().err
    assert edges.read_text() == "1,2\n"
    dag.write(tmp_path / "part.parquet")
    assert main(["convert", str(tmp_path), str(tmp_path / "all.parquet")]) == 2
    assert "a part of the input" in capsys.readouterr().err


def test_a_name_cannot_steer_the_terminal(tmp_path, capsys):
    path = saved(tmp_path, 'digraph { a [cost=1]; a -> "\x1b[2J" }', "\x1b[31m.dot")
    assert main(["info", str(path)]) == 0
    printed = capsys.readouterr()
    assert "[2J" in printed.err and "\x1b" not in printed.out + printed.err
