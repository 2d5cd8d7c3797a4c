import runpy
import sys
from pathlib import Path

import pytest

import commsched as cs

ROOT = Path(__file__).parents[2]
DATA = ROOT / "data"


def run_script(path, argument, monkeypatch):
    monkeypatch.setattr(sys, "argv", [str(path), str(argument)])
    runpy.run_path(str(path), run_name="__main__")


def test_the_script_makes_the_stored_graphs_again(tmp_path, monkeypatch):
    run_script(DATA / "make.py", tmp_path, monkeypatch)
    stored = {path.name: cs.read(path) for path in DATA.glob("*.parquet")}
    made = {path.name: cs.read(path) for path in tmp_path.iterdir()}
    assert made.keys() == stored.keys()
    for name, dag in stored.items():
        assert f"| `{name}` | {dag.n_jobs:,} |" in (DATA / "README.md").read_text()
        if not name.startswith("dask"):  # its graph depends on Dask's version
            assert made[name].to_arrow() == dag.to_arrow()


def test_cholesky_jobs_are_named_after_their_kernels():
    jobs = {row["job"]: row for row in cs.read(DATA / "cholesky.parquet").to_arrow().to_pylist()}
    costs = {(name.partition("(")[0], row["duration"]) for name, row in jobs.items()}
    assert costs == {("potrf", 1), ("trsm", 3), ("syrk", 3), ("gemm", 6)}
    assert set(jobs["gemm(9,5,2)"]["parents"]) == {"trsm(9,2)", "trsm(5,2)", "gemm(9,5,1)"}


def test_the_model_does_not_fit_on_two_of_its_gpus():
    weights = sum(cs.read(DATA / "model.parquet").to_arrow()["memory"].to_pylist())
    gpus = cs.read_cluster(DATA / "devices.json").memory[1:]
    assert sum(gpus[1:]) < weights < sum(gpus)
    assert f"{weights:,.0f} MB" in (DATA / "README.md").read_text()


def test_the_readme_chart_is_drawn_and_small(tmp_path, monkeypatch):
    run_script(ROOT / "docs" / "make_chart.py", tmp_path / "chart.png", monkeypatch)
    assert 5_000 < (tmp_path / "chart.png").stat().st_size < 100_000


@pytest.mark.slow
def test_the_memory_chart_is_drawn(tmp_path, monkeypatch):
    monkeypatch.setattr("commsched._schedulers.memory.one_machine._FITTINGS", 0)
    run_script(ROOT / "docs" / "make_memory_chart.py", tmp_path / "chart.png", monkeypatch)
    assert 5_000 < (tmp_path / "chart.png").stat().st_size < 100_000
