import json
import multiprocessing
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from itertools import product
from types import SimpleNamespace

import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet
import pytest
from distributed import Client
from matplotlib.figure import Figure
from numba.core import event

import commsched as cs
from commsched._api import compare as module
from commsched._api import timed
from commsched._cli.main import main

STUDY = {"machines": [2, 8], "delay": [0, 6], "methods": ["list", "fast"]}


@pytest.fixture(scope="module")
def dag():
    return cs.generate.cholesky(tiles=6)


@pytest.fixture(scope="module")
def table(dag):
    return cs.compare(dag, **STUDY)


def test_each_row_is_what_schedule_gives(dag, table):
    rows = table.to_pylist()
    assert [tuple(row.values())[:3] for row in rows] == list(product(*STUDY.values()))
    for row in rows:
        plan = cs.schedule(dag, row["machines"], row["delay"], method=row["method"])
        for name in ("makespan", "lower_bound", "gap", "speedup", "duplicated_work", "n_transfers"):
            assert row[name] == getattr(plan, name)
        assert row["seconds"] > 0
    assert table["makespan"].type == table["lower_bound"].type == pa.int64()


def test_single_values_fractions_and_empty_graphs(dag):
    assert len(cs.compare(dag, 3, methods="list")) == 1
    mixed = cs.compare(dag, range(3, 4), (1, 0.5, 1.0), methods="list")
    assert mixed["delay"].to_pylist() == [1, 0.5] and mixed["makespan"].type == pa.float64()
    assert cs.compare(cs.Dag.from_edges([], []), 2, methods="list")["gap"].to_pylist() == [0]


def test_the_default_methods_honour_copies(dag):
    table = cs.compare(dag, 4, 9, copies=False)
    assert "auto" in table["method"].to_pylist() and not any(table["duplicated_work"].to_pylist())


@pytest.mark.parametrize(
    "pool",
    [
        lambda: ThreadPoolExecutor(2),
        lambda: ProcessPoolExecutor(1, multiprocessing.get_context("spawn")),
        pytest.param(
            lambda: Client(
                processes=False,
                protocol="tcp://",
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
            ),
            marks=pytest.mark.slow,
        ),
    ],
    ids=["threads", "processes", "dask"],
)
def test_any_executor_gives_the_same_table(dag, table, pool):
    with pool() as executor:
        found = cs.compare(dag, **STUDY, executor=executor)
    assert found.drop_columns("seconds") == table.drop_columns("seconds")


def test_an_error_cancels_the_runs_still_to_come(dag):
    futures = [Future() for _ in range(8)]
    futures[0].set_exception(MemoryError())
    waiting = iter(futures)
    with pytest.raises(MemoryError):
        cs.compare(dag, **STUDY, executor=SimpleNamespace(submit=lambda *_: next(waiting)))
    assert all(future.cancelled() for future in futures[1:])


def test_loading_a_kernel_is_not_counted(dag, table, monkeypatch):
    now, loading = [0.0], [0.0]

    def schedule(*arguments, **options):
        if not now[0]:
            now[0] = loading[0] = 30
        now[0] += 2
        return cs.schedule(*arguments, **options)

    monkeypatch.setattr(timed, "time", SimpleNamespace(perf_counter=lambda: now[0]))
    monkeypatch.setattr(timed, "compile_seconds", lambda: loading[0])
    monkeypatch.setattr(module, "schedule", schedule)
    assert cs.compare(dag, [2, 3], methods="list")["seconds"].to_pylist() == [2, 2]
    assert now[0] == 30 + 3 * 2


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"machines": [4, 0]}, "machines must be"),
        ({"machines": "4,8"}, "machines must be"),
        ({"machines": 10**30}, "under 2"),
        ({"delay": []}, "delay needs at least one"),
        ({"delay": [1, -1]}, "delay must be"),
        ({"methods": ["list", "lst"]}, "unknown method 'lst'"),
        ({"timeout": -1}, "timeout must be"),
        ({"transfer_cost": float("nan")}, "transfer_cost must be"),
        ({"executor": 4}, "submit"),
    ],
)
def test_bad_arguments_are_refused_before_any_run(dag, change, message):
    stages = []
    with pytest.raises(cs.CommschedError, match=message):
        cs.compare(dag, **STUDY | change, progress=lambda *stage: stages.append(stage))
    assert not stages


def test_the_chart_shows_each_method_under_the_limit(dag, table):
    figure = cs.plot_comparison(table.to_pandas(), Figure())
    assert [ax.get_title() for ax in figure.axes] == ["delay: 0", "delay: 6"]
    rows = table.to_pylist()
    listed, _, limit = figure.axes[1].lines
    assert listed.get_xydata().tolist() == [[row["machines"], row["speedup"]] for row in rows[2::4]]
    limits = [dag.total_work / row["lower_bound"] for row in rows[2::4]]
    assert list(limit.get_ydata()) == pytest.approx(limits)
    assert [ax.get_xlabel() for ax in cs.plot_comparison(table[:4], Figure()).axes] == ["delay"]
    bars = cs.plot_comparison(table[:2], Figure()).axes[0].patches
    assert [bar.get_width() for bar in bars] == [row["speedup"] for row in rows[:2]]
    with pytest.raises(cs.CommschedError, match="columns"):
        cs.plot_comparison(dag.to_arrow())


def test_other_peoples_numba_code_is_not_listened_to(table):
    listeners = [listener for kind in event._registered.values() for listener in kind]
    assert not [listener for listener in listeners if "commsched" in type(listener).__module__]


def test_a_timeout_and_a_price_reach_each_run(dag, table, monkeypatch):
    calls = []

    def schedule(*arguments, **options):
        calls.append((options["timeout"], options["transfer_cost"]))
        return cs.schedule(*arguments, **options)

    monkeypatch.setattr(module, "schedule", schedule)
    found = cs.compare(dag, **STUDY, timeout=600, transfer_cost=3)
    assert set(calls) == {(600, 3)}
    assert found.drop_columns("seconds") == table.drop_columns("seconds")


def test_clusters_stand_beside_numbers_of_machines(dag, table):
    assert table.column_names == [
        *("machines", "delay", "method", "makespan", "lower_bound", "gap", "speedup"),
        *("duplicated_work", "seconds", "n_transfers"),
    ]
    settings = [4, *(cs.Cluster(cores, delay=9) for cores in ([1, 3], [3, 1], [1, 3]))]
    mixed = cs.compare(dag, settings, methods="list")
    words = "2 hosts with 4 cores in all, delay 9"
    assert mixed["cluster"].to_pylist() == [None, words, f"{words} (2)"]
    assert mixed["machines"].to_pylist() == [4] * 3
    expected = [cs.schedule(dag, setting, method="list").makespan for setting in settings[:3]]
    assert mixed["makespan"].to_pylist() == expected
    panels = cs.plot_comparison(mixed.to_pandas(), Figure()).axes
    titles = [ax.get_title().replace("\n", " ") for ax in panels]
    assert titles == ["machines: 4, delay: 0", words, f"{words} (2)"]
    growing = cs.compare(dag, [cs.Cluster([cores] * 2) for cores in (1, 2)], 3, methods="list")
    assert [ax.get_title() for ax in cs.plot_comparison(growing, Figure()).axes] == [
        "added delay: 3"
    ]


@pytest.fixture
def command(dag, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    dag.write("graph.parquet")
    return ["compare", "graph.parquet", "-m", "2,8", "-d", "0,6", "--methods", "list,fast"]


def test_the_command_prints_writes_and_draws(command, table, tmp_path, capsys):
    assert main([*command, "-o", "runs.csv", "--plot", "runs.png"]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert [int(line.split()[3]) for line in lines[1:]] == table["makespan"].to_pylist()
    assert pa.csv.read_csv("runs.csv")["makespan"] == table["makespan"]
    assert (tmp_path / "runs.png").read_bytes().startswith(b"\x89PNG")
    assert main([*command, "-o", "runs.parquet", "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)["rows"]
    assert printed == pa.parquet.read_table("runs.parquet").to_pylist()


@pytest.mark.parametrize(
    "flags",
    [["-o", "runs.txt"], ["-o", "graph.parquet"], ["--plot", "a.gif"], ["--plot", "no/a.png"]],
)
def test_the_command_refuses_a_bad_output_before_any_run(command, flags, capsys):
    assert main([*command, *flags]) == 2
    printed = capsys.readouterr()
    assert not printed.out and flags[1] in printed.err


def test_methods_that_cannot_keep_to_limits_are_left_out():
    dag = cs.Dag.from_edges([], [], [0, 1], {"cpu": [4, 4], "gpu": [2, None]})
    table = cs.compare(dag, cs.Cluster([1, 1], kind=["cpu", "gpu"]))
    assert table["method"].to_pylist() == ["auto", "fast", "list", "copy", "grow"]
    assert (table["speedup"][0].as_py(), table["gap"][0].as_py()) == (2, 0)


# Two jobs fit side by side in 8 GB, and one in 4 GB.
WIDE = "job,parents,duration,cpus,mem\n" + "".join(f"{job},,30 min,2,3 GB\n" for job in "abcd")
NEEDS = {"cores": "cpus", "working_memory": "mem"}


@pytest.mark.filterwarnings("ignore::commsched.CommschedWarning")
def test_how_many_hosts_and_whether_it_fits(tmp_path):
    (path := tmp_path / "jobs.csv").write_text(WIDE)
    hosts = [cs.Cluster([4] * count, memory=gb * 1e9) for count in (1, 4) for gb in (2, 4, 8)]
    table = cs.compare(cs.read(path, columns=NEEDS), hosts, methods="list")
    found = table.to_pydict()
    assert found["fits"] == [False, True, True] * 2
    assert found["makespan"] == [None, 7200, 3600, None, 1800, 1800]
    assert found["host_hours"] == [None, 2, 1, None, 2, 2]
    assert found["peak_memory"][:3] == [None, 3e9, 6e9]
    assert "fits no host" in found["reason"][0] and found["reason"][1] is None
    figure = cs.plot_comparison(table.to_pandas(), Figure())
    times, costs = ([line.get_xydata().tolist() for line in ax.lines] for ax in figure.axes)
    assert times == [[], [[1, 2], [4, 0.5]], [[1, 1], [4, 0.5]]]
    assert costs == [[], [[1, 2], [4, 2]], [[1, 1], [4, 2]]]
    assert figure.legends[0].get_texts()[0].get_text().endswith("2 GB: does not fit")
    assert len(cs.plot_comparison(table[:3], Figure()).axes) == 2  # a panel for each that fits
    with pytest.raises(cs.CommschedError, match="fits none"):
        cs.plot_comparison(table[:1], Figure())


def test_the_command_marks_what_does_not_fit(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "jobs.csv").write_text(WIDE)
    flags = "--column cores=cpus --column working_memory=mem --cores 4 --memory 2GB,8GB"
    for output in "runs.json", "runs.csv":
        assert main(f"compare jobs.csv {flags} --methods list -o {output}".split()) == 0
    header, small, large, reason = capsys.readouterr().out.splitlines()[:4]
    assert "host-hours  peak memory" in header and "does not fit (1)" in small
    assert large.split()[-12:-8] == ["0", "1.00", "6", "GB"]
    assert reason.startswith("(1) job 'a' fits no host")
    written = json.loads((tmp_path / "runs.json").read_text())["rows"]
    for rows in written, pa.csv.read_csv("runs.csv").to_pylist():
        assert [(row["fits"], row["makespan"]) for row in rows] == [(False, None), (True, 3600)]


def test_results_that_do_not_fit_are_marked_too():
    dag = cs.Dag.from_edges([0, 1], [2, 2], [0, 1, 2], output=[4, 4, 4])
    table = cs.compare(dag, [cs.Cluster([1], memory=size) for size in (11, 12)], methods="fast")
    assert table["peak_memory"].to_pylist() == [None, 12]


def test_plain_machines_limit_no_method_by_resources():
    table = cs.compare(cs.generate.workflow(samples=2), 2)
    assert "near-linear" in table["method"].to_pylist() and "hosts" not in table.column_names


def test_memory_in_another_unit_gets_a_warning():
    dag = cs.Dag.from_edges([], [], [0], working_memory=[16])
    with pytest.warns(cs.CommschedWarning, match="no job takes more than 16 bytes"):
        cs.schedule(dag, cs.Cluster([1], memory="8 GB"), method="fast")
