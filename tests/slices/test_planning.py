"""`schedule_file`, and what it refuses."""

import json
import os

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import commsched as cs
from commsched._cli.main import main
from commsched._slices import limits
from tests.reference import Case, check, random_case
from tests.slices.files import NUMBERINGS, ordered_cases, renumbered, write_case, write_columns


@pytest.fixture
def graph(tmp_path):
    cs.generate.band(jobs=300, reach=40).write(tmp_path / "graph.parquet")
    return tmp_path / "graph.parquet"


@pytest.fixture
def output(tmp_path):
    return tmp_path / "plan.parquet"


@pytest.mark.filterwarnings("ignore:.*no rows")
@settings(max_examples=60)
@given(ordered_cases(), st.integers(1, 25), st.sampled_from(["fast", "copy", "near-linear"]))
def test_plans_are_feasible_in_exact_arithmetic(folder, case, slice_jobs, method):
    graph, output = write_case(case, folder / "graph.parquet"), folder / "plan.parquet"
    setting = case.machines, case.delay
    done = cs.schedule_file(graph, output, *setting, slice_jobs=slice_jobs, method=method)
    plan = cs.read_schedule(output, case.dag())
    check(case, plan)
    assert (plan.machines, plan.delay, plan.method) == (*setting, method)
    assert (done.makespan, done.n_jobs) == (plan.makespan, len(case.duration))
    assert done.duplicated_work == pytest.approx(plan.duplicated_work)
    assert done.lower_bound <= cs.schedule(plan.dag, *setting, method="copy").makespan


@pytest.mark.parametrize(
    "cluster",
    [
        cs.Cluster([2, 2], delay=3),
        cs.Cluster([2, 1, 1], speed=[1, 3, 0.7], delay=0.1, bandwidth=3),
        cs.Cluster([2, 1], delay=[[1, 9], [4, 0]], bandwidth=[[5, 0.3], [2, 1]]),
    ],
)
def test_on_a_cluster(cluster, tmp_path, output):
    case = random_case(1, 90, 1, 0, durations=(1, 2, 7), own=(0, 2))
    sizes = np.random.default_rng(0).integers(0, 30, len(case.edges))
    ends = np.array(list(case.edges)).T
    dag = cs.Dag.from_edges(*ends, jobs=range(90), delay=list(case.edges.values()), size=sizes)
    dag.write(graph := tmp_path / "graph.parquet")
    done = cs.schedule_file(graph, output, cluster, 2, slice_jobs=11, method="list")
    plan = cs.read_schedule(output, dag)
    cs.validate(dag, plan, cluster, 2)
    assert plan.cluster == cluster and done.makespan == plan.makespan
    assert 0 < done.lower_bound <= cs.schedule(dag, cluster, 2, method="list").makespan
    assert main(["validate", str(graph), str(output), "--slice-jobs", "7"]) == 0


def test_a_slice_waits_only_if_it_has_inputs_and_for_the_slowest(tmp_path, output):
    case = Case(dict.fromkeys(range(6), 1), {(0, 4): 3, (1, 5): 0}, 2, 10)
    graph = write_case(case, tmp_path / "graph.parquet")
    done = cs.schedule_file(graph, output, 2, 10, slice_jobs=2, method="list")
    assert pq.read_table(output)["start"].to_pylist() == [0, 0, 1, 1, 15, 15]
    assert (done.makespan, done.lower_bound, done.n_slices, done.n_edges) == (16, 3, 3, 2)


def test_one_slice_is_the_ordinary_plan(graph, output):
    done = cs.schedule_file(graph, output, 4, 5, method="near-linear", seed=3, gamma=0.1)
    whole = cs.schedule(cs.read(graph), 4, 5, method="near-linear", seed=3, gamma=0.1)
    assert pq.read_table(output).equals(whole.to_arrow())
    assert (done.lower_bound, done.gap) == (whole.lower_bound, whole.gap)


def test_the_plan_depends_on_neither_threads_nor_files(graph, tmp_path, output):
    table, parts = pq.read_table(graph), tmp_path / "parts"
    parts.mkdir()
    for number, rows in enumerate([table[:0], table[:33], table[33:34], table[34:]], 8):
        pq.write_table(rows, parts / f"part-{number}.parquet", row_group_size=50)
    options = {"slice_jobs": 64, "method": "copy", "copies": False}
    cs.schedule_file(graph, output, 4, 5, threads=1, **options)
    cs.schedule_file(parts, tmp_path / "other.parquet", 4, 5, **options)
    assert output.read_bytes() == (tmp_path / "other.parquet").read_bytes()
    assert pq.read_table(output).num_rows == 300


@pytest.mark.parametrize("number", NUMBERINGS)
@pytest.mark.parametrize("slice_jobs", [1, 3, 20])
@pytest.mark.parametrize(
    ("jobs", "parent", "words"),
    [
        (range(12), 10, "parents, row 7: the parent {} does not come before.* --in-order"),
        (range(12), 7, "parents, row 7: the parent {} does not come before"),
        (range(12), 99, "parents, row 7: unknown job {}"),
        ([*range(11), 2], 2, "job, row 11: job {} is listed twice"),
    ],
)
def test_faults_are_found_in_any_slice(jobs, parent, words, slice_jobs, number, tmp_path, output):
    parents = [[number(0), number(parent)] if row == 7 else [] for row in range(12)]
    graph = write_columns(tmp_path / "g.parquet", job=list(map(number, jobs)), parents=parents)
    with pytest.raises(cs.CommschedError, match=words.format(number(parent))):
        cs.schedule_file(graph, output, 2, slice_jobs=slice_jobs, method="fast")
    assert os.listdir(tmp_path) == ["g.parquet"]


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"job": ["a", "b"], "parents": [[], ["a"]]}, "job, row 0: 'a' is text.* --in-order"),
        ({"source": [0], "target": [1]}, "row 0: each row is an edge.* --in-order"),
        ({"job": [0, 1], "parents": [[], [0]], "duration": [1, -2]}, "duration, row 1: .*negative"),
        ({"job": [0, None], "parents": [[], [0]]}, "job, row 1: .*missing"),
        ({"job": [0, 1], "parents": [[], [None, 0]]}, "parents, row 1: .*missing"),
        ({"job": [0, 1], "parents": [[], [0]], "delays": [[], [1, 2]]}, "row 1: 2 values for 1"),
        ({"job": [0, 1], "parents": [[], [0]], "delays": [[], [2**53 - 1]]}, r"2\*\*53"),
    ],
)
def test_other_graphs_are_refused(columns, words, tmp_path, output):
    graph = write_columns(tmp_path / "graph.parquet", **columns)
    with pytest.raises(cs.CommschedError, match=words):
        cs.schedule_file(graph, output, 2, slice_jobs=1, method="fast")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"timeout": 1}, "cannot honour timeout"),
        ({"time_limit": 1}, "cannot honour time_limit"),
        ({"slice_jobs": 0}, "slice_jobs must be"),
        ({"method": "fast", "gamma": 0.1}, "gamma is an option of"),
        ({"client": "127.0.0.1:8786"}, "client must be"),
    ],
)
def test_options_are_refused_by_name(options, words, graph, output):
    with pytest.raises(cs.CommschedError, match=words):
        cs.schedule_file(graph, output, 2, **options)


@pytest.mark.parametrize("field", [{"host_bandwidth": 5}, {"kind": ["a", "b"]}, {"memory": [9, 9]}])
def test_limits_of_hosts_are_refused_by_name(field, graph, output):
    with pytest.raises(cs.CommschedError, match=f"cannot honour the cluster's {next(iter(field))}"):
        cs.schedule_file(graph, output, cs.Cluster([1, 1], **field))


@pytest.mark.parametrize(
    "need",
    [{"duration": {"gpu": [1, 2]}}, {"memory": [1, 2]}, {"host": [0, 1]}, {"together": ["a", "a"]}],
)
def test_needs_of_jobs_are_refused_by_name(need, graph, output):
    cs.Dag.from_edges([0], [1], jobs=[0, 1], **need).write(graph)
    with pytest.raises(cs.CommschedError, match=f"cannot honour the graph's {next(iter(need))}"):
        cs.schedule_file(graph, output, 2)


def test_outputs_are_refused(graph, tmp_path):
    for output, words in (graph, "spoil the input"), (tmp_path / "plan.csv", "ends in .parquet"):
        with pytest.raises(cs.CommschedError, match=words):
            cs.schedule_file(graph, output, 2)


def test_a_cancelled_run_leaves_the_old_plan_and_nothing_else(tmp_path, output):
    cs.generate.band(jobs=20_000).write(graph := tmp_path / "graph.parquet")
    output.write_text("old")

    def cancel(stage, fraction):
        if stage == "planning slices" and fraction > 0:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        cs.schedule_file(graph, output, 4, 5, slice_jobs=40, method="fast", progress=cancel)
    assert output.read_text() == "old" and len(os.listdir(tmp_path)) == 2


def test_the_command(graph, output, capsys):
    command = [
        "schedule",
        str(graph),
        "--hosts",
        "2",
        "--cores",
        "2",
        "-d",
        "5",
        "--method",
        "list",
    ]
    assert main([*command, "--slice-jobs", "100", "-o", str(output), "--json"]) == 0
    facts, plan = json.loads(capsys.readouterr().out), cs.read_schedule(output, cs.read(graph))
    assert (facts["makespan"], facts["slices"], facts["machines"]) == (plan.makespan, 3, 4)
    for flags, words in ([], "give -o"), (["-o", str(output), "--reverse"], "honour --reverse"):
        assert main([*command, "--slice-jobs", "100", *flags]) == 2
        assert words in capsys.readouterr().err


def test_a_graph_too_large_for_memory_is_sent_to_slices(graph, monkeypatch, capsys):
    assert limits.total_memory() > 2**27
    monkeypatch.setattr(limits, "total_memory", lambda: 10_000)
    assert main(["schedule", str(graph), "-m", "2"]) == 2
    assert "--slice-jobs" in capsys.readouterr().err


@pytest.mark.parametrize("number", [NUMBERINGS[3], "job {}".format])
def test_convert_puts_a_graph_in_order(number, tmp_path, output):
    case = renumbered(random_case(0, 60, 3, 2, durations=(0, 1, 2.5), own=(0, 1)), number)
    case._replace(duration=dict(reversed(case.duration.items()))).dag().write(tmp_path / "g.arrow")
    graph = tmp_path / "graph.parquet"
    assert main(["convert", str(tmp_path / "g.arrow"), str(graph), "--in-order"]) == 0
    cs.schedule_file(graph, output, 3, 2, slice_jobs=9, method="fast")
    table, rows = pq.read_table(graph).to_pydict(), pq.read_table(output)
    name = dict(zip(table["job"], table.get("name", table["job"]), strict=True))
    rows = rows.set_column(0, "job", pa.array([name[job] for job in rows["job"].to_pylist()]))
    check(case, cs.read_schedule(rows, case.dag()))


def test_convert_puts_independent_chains_side_by_side(tmp_path):
    chains = write_columns(tmp_path / "chains.parquet", source=[0, 1, 3, 4], target=[1, 2, 4, 5])
    assert main(["convert", str(chains), str(tmp_path / "graph.parquet"), "--in-order"]) == 0
    assert pq.read_table(tmp_path / "graph.parquet")["job"].to_pylist() == [0, 3, 1, 4, 2, 5]


@pytest.mark.parametrize("family", ["band", "stencil"])
def test_generate_writes_the_same_graph_in_pieces(family, tmp_path, monkeypatch, capsys):
    whole = cs.generate.FAMILIES[family](jobs=400)
    monkeypatch.setattr("commsched._slices.long_graphs.PIECE_ROWS", 14)
    assert main(["generate", family, "-n", "400", "-o", str(tmp_path / "g.parquet"), "--json"]) == 0
    assert pq.read_metadata(tmp_path / "g.parquet").num_row_groups > 50
    assert cs.read(tmp_path / "g.parquet").to_arrow().equals(whole.to_arrow())
    assert json.loads(capsys.readouterr().out)["edges"] == whole.n_edges
