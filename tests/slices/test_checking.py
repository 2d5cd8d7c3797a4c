"""Validation in slices gives the verdict of validation in memory."""

import json
import random

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import commsched as cs
from commsched._cli.main import main
from commsched._slices import checking
from commsched._slices.checking import check_file
from tests.reference import Case
from tests.slices.files import NUMBERINGS, ordered_cases, renumbered, write_case, write_columns


def spoiled(rows, machines, rng):
    """The rows in any order, with a change that may or may not be a fault."""
    rng.shuffle(rows)
    row, other = rng.choice(rows), rng.choice(rows)
    match rng.randrange(7):
        case 0:
            row["start"] += rng.choice([-3, -1, -0.1, 0.5, 1])
        case 1:
            row["machine"] = rng.randrange(machines + 1)
        case 2:
            rows.append({**other, "job": row["job"]})
        case 3:
            rows.append({**row, "machine": other["machine"], "start": other["start"] + 0.5})
        case 4:
            row["job"] = rng.choice([other["job"], 12345])
        case 5:
            for each in rows:
                each["start"] -= each["start"] >= row["start"] > 0
    return rows


def is_feasible(validate, *arguments):
    try:
        validate(*arguments)
    except cs.InfeasibleSchedule:
        return False
    return True


@settings(max_examples=100)
@given(ordered_cases().filter(lambda case: case.duration), st.integers(1, 15), st.integers())
def test_the_verdict_is_that_of_the_whole_check(folder, case, slice_jobs, seed):
    graph, dag, rng = write_case(case, folder / "graph.parquet"), case.dag(), random.Random(seed)
    setting = case.machines, case.delay
    rows = cs.schedule(dag, *setting, method="copy").to_arrow().drop_columns("end").to_pylist()
    table = pa.Table.from_pylist(spoiled(rows, case.machines, rng))
    pq.write_table(table, plan := folder / "plan.parquet", row_group_size=5)
    expected = is_feasible(cs.validate, dag, table, *setting)
    assert is_feasible(check_file, graph, plan, *setting, slice_jobs) == expected


@pytest.mark.parametrize("number", NUMBERINGS)
@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([(11, 1, 21)], None),
        ([(11, 0, 11)], None),
        ([(11, 1, 20)], "job {11} starts on machine 1 at time 20, but its input {0} .* until 21"),
        ([(11, 1, 1), (0, 1, 0)], None),  # a copy, far from its slice's other rows
        ([(11, 0, 2.5)], "job {11} starts on machine 0 at time 2.5, while job {2} runs"),
        ([(11, 0, 11), (1, 0, 11.5)], "job {1} starts on machine 0 at time 11.5, while job {11}"),
        ([], "job {11} is never scheduled"),
        ([(11, 0, 11), (12, 0, 12)], "not for this graph.*unknown job {12}"),
    ],
)
def test_faults_many_slices_apart(rows, words, number, tmp_path):
    case = renumbered(Case(dict.fromkeys(range(12), 1), {(0, 11): 0}, 2, 20), number)
    job, machine, start = zip(*[(job, 0, job) for job in range(11)], *rows, strict=True)
    plan = tmp_path / "plan.parquet"
    write_columns(plan, job=list(map(number, job)), machine=machine, start=start)
    arguments = write_case(case, tmp_path / "graph.parquet"), plan, 2, 20, 2
    if words is None:
        assert check_file(*arguments)[1] == max(start) + 1
        return
    with pytest.raises(cs.InfeasibleSchedule, match=words.format(*map(number, range(13)))):
        check_file(*arguments)


@pytest.fixture
def files(tmp_path):
    graph, plan = str(tmp_path / "graph.parquet"), str(tmp_path / "plan.parquet")
    cs.generate.stencil(steps=20, width=20).write(graph)
    cs.schedule_file(graph, plan, 4, 5, slice_jobs=100, method="fast")
    return graph, plan


def test_a_sliced_plan_is_checked_in_slices_and_its_record_is_not_believed(
    files, monkeypatch, capsys
):
    monkeypatch.setattr(cs, "read", None, raising=False)
    monkeypatch.setattr(checking, "_LEAST_SLICE_JOBS", 1)
    table = pq.read_table(files[1])
    stamp = {**json.loads(table.schema.metadata[b"commsched"]), "makespan": 1, "slice_jobs": 37}
    table = table.replace_schema_metadata({"commsched": json.dumps(stamp)})
    pq.write_table(table, files[1])
    assert main(["validate", *files, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["makespan"] == max(table["end"].to_pylist())
    assert main(["validate", *files, "-d", "6", "--json"]) == 1
    assert "is not there until" in json.loads(capsys.readouterr().out)["violation"]
    pq.write_table(table.set_column(3, "end", table["start"]), files[1])
    assert main(["validate", *files]) == 1
    assert "but the row says" in capsys.readouterr().err


def test_a_graph_that_cannot_be_sliced_is_checked_whole_unless_slices_are_asked_for(files, capsys):
    pq.write_table(pq.read_table(files[0])[::-1], files[0])
    assert main(["validate", *files]) == 0
    assert main(["validate", *files, "--slice-jobs", "50"]) == 2
    assert "--in-order" in capsys.readouterr().err
