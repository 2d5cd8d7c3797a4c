"""Folders of Parquet parts and pandas' indexes, read whole and in slices."""

import os
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import commsched as cs
from tests.formats.reading import read, refusal

CHAIN = pa.table({"job": range(36), "parents": [[job - 1] if job else [] for job in range(36)]})


def write(folder, names):
    rows = len(CHAIN) // len(names)
    for at, name in enumerate(names):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        pq.write_table(CHAIN[at * rows : (at + 1) * rows], folder / name)
    return folder


def assert_whole_chain(graph):
    assert cs.read(graph).to_arrow()["job"].to_pylist() == list(range(36))
    plan = graph.parent / "plan.parquet"
    assert cs.schedule_file(graph, plan, 2, slice_jobs=5, method="fast").makespan == 36


@pytest.mark.parametrize(
    "form", ["{:08x}.parquet", "part-{:02x}.pq", "part.{}.parquet", "a{}", "{}.parquet.gzip"]
)
def test_parts_come_in_the_order_of_their_numbers(form, tmp_path):
    assert_whole_chain(write(tmp_path / "graph", [form.format(at) for at in range(18)]))


def test_links_are_followed_but_not_in_circles(tmp_path):
    write(tmp_path, ["graph/a.parquet", "elsewhere/b.parquet"])
    (tmp_path / "graph/b").symlink_to("../elsewhere")
    (tmp_path / "elsewhere/back").symlink_to("../graph")
    assert_whole_chain(tmp_path / "graph")
    (tmp_path / "graph/c.old").symlink_to("../gone")
    assert "c.old: No such file" in refusal(tmp_path / "graph")


def test_a_folder_that_cannot_be_listed_is_refused(tmp_path, monkeypatch):
    def iterdir(folder):
        if folder.name == "locked":
            raise PermissionError(13, "Permission denied")
        return (folder / name for name in os.listdir(folder))

    write(tmp_path, ["a.parquet", "locked/b.parquet"])
    monkeypatch.setattr(Path, "iterdir", iterdir)  # since root may list anything
    assert "locked: Permission denied" in refusal(tmp_path)


def test_other_files_are_named(tmp_path):
    (write(tmp_path, ["a.parquet"]) / "b.csv").write_text("job,parents\n")
    assert len(read(tmp_path, "not Parquet are left out: 'b.csv'")[0]) == 36


def test_a_range_index_is_a_column(tmp_path):
    frame = CHAIN.to_pandas().drop(columns="job").set_axis(pd.RangeIndex(36, name="job"))
    (folder := tmp_path / "graph").mkdir()
    frame[:20].to_parquet(folder / "0.parquet", row_group_size=7)
    frame[20:].to_parquet(folder / "1.parquet")
    assert_whole_chain(folder)
    frame.to_feather(tmp_path / "graph.arrow")
    assert read(frame) == read(tmp_path / "graph.arrow") == read(CHAIN)


def test_a_range_index_of_other_rows_is_named(tmp_path):
    frame = CHAIN.to_pandas().set_axis(pd.RangeIndex(36, name="id"))
    pq.write_table(pa.table(frame)[:9], tmp_path / "graph")
    assert len(read(tmp_path / "graph", "the index 'id' is left out")[0]) == 9
