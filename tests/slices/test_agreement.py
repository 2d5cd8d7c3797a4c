"""Slices read and prove no more than the whole graph allows."""

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import commsched as cs
from commsched._cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore::commsched.CommschedWarning")


def sliced(folder, columns=None, **more):
    chain = {"job": range(4), "parents": [[], [0], [1], [2]]}
    pq.write_table(pa.table(chain | more), graph := folder / "graph.parquet")
    return cs.schedule_file(graph, folder / "plan.parquet", 1, slice_jobs=2, columns=columns)


@pytest.mark.parametrize(
    ("cells", "work"),
    [
        (["1,5", "2", "3", "7,5"], 14),
        (["1", "2", "1.234,5", "0,5"], 1238),
        (["0", "0", "1 min", "2s"], 62),
    ],
)
def test_slices_that_agree_are_read(cells, work, tmp_path):
    assert sliced(tmp_path, duration=cells).makespan == work


@pytest.mark.parametrize(
    "cells",
    [
        ["1.500", "2.000", "1.234,5", "7,5"],
        ["1.500 s", "2 s", "1,5 s", "7 s"],
        ["1", "2", "1 h", "2 h"],
    ],
)
def test_slices_that_would_read_a_column_in_two_ways_are_refused(cells, tmp_path):
    with pytest.raises(cs.CommschedError, match=r"duration: some slices .* convert"):
        sliced(tmp_path, duration=cells)


def test_slices_take_an_end_minus_a_start_but_no_results(tmp_path):
    assert sliced(tmp_path, {"duration": "b-a"}, a=[0, 1, 2, 3], b=[5, 5, 5, 5]).makespan == 14
    for role in "size", "output":
        with pytest.raises(cs.CommschedError, match=r"(?i)slices"):
            sliced(tmp_path, {role: "result"}, result=[None, 1, 2, 3])


def test_a_bound_keeps_its_condition(tmp_path, capsys):
    graph, plan = str(tmp_path / "graph.parquet"), str(tmp_path / "plan.parquet")
    cs.Dag.from_edges([0, 0], [1, 2], jobs=[0, 1, 2], duration=[4, 5, 5]).write(graph)
    for copies, bound in (True, 9), (False, 12):
        done = cs.schedule_file(graph, plan, 2, 3, method="exact", copies=copies)
        assert (done.lower_bound, done.only_without_copies) == (bound, not copies)
    flags = ["-m2", "-d3", "--method=exact", "--no-copies", "--slice-jobs=9", "-o", plan]
    assert main(["schedule", graph, *flags]) == 0
    assert "proven optimal without copies" in capsys.readouterr().out
