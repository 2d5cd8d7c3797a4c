"""The command that prints the README's table."""

import subprocess
import sys
from pathlib import Path

import pytest

import commsched as cs

pytestmark = pytest.mark.slow


def figures(*arguments):
    command = [sys.executable, "-m", "asv_bench.figures", *arguments]
    return subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)


def test_it_runs_at_a_small_size():
    done = figures("--small")
    assert done.returncode == 0, done.stderr
    for peer in ("HEFT", "`dask.order`", "topological sorts", "`distributed`"):
        assert peer in done.stdout


def test_it_takes_a_folder_of_graphs(tmp_path):
    assert "no folder with graphs" in figures(tmp_path).stderr
    cs.Dag.from_edges(["a", "b"], ["b", "c"]).write(tmp_path / "chain.csv")
    (tmp_path / "notes.parquet").write_text("no graph")
    done = figures(tmp_path)
    assert "| Makespan, over 3 cases | 1.00 of the best of HEFT" in done.stdout, done.stderr
    assert "notes.parquet is left out" in done.stderr and "Planning" not in done.stdout
