"""Slices on a Dask cluster give the same file."""

import os
import threading

import pytest

import commsched as cs
from commsched._cli.main import main
from commsched._slices import on_dask
from tests.dask.clusters import local_client
from tests.reference import random_case
from tests.slices.files import NUMBERINGS, renumbered, write_case, write_columns

pytestmark = pytest.mark.slow

OPTIONS = {"machines": 4, "delay": 3, "slice_jobs": 30, "method": "copy"}


@pytest.fixture(scope="module")
def client():
    with local_client(2, 1) as client:
        yield client


@pytest.fixture
def expected(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    case = random_case(0, 200, 4, 3, reach=150, durations=(1, 0.3))
    write_case(renumbered(case, NUMBERINGS[3]), "graph.parquet", rows_in_group=70)
    done = cs.schedule_file("graph.parquet", "local.parquet", **OPTIONS)
    return done, (tmp_path / "local.parquet").read_bytes()


def test_the_plan_is_the_same(client, expected, tmp_path):
    done = cs.schedule_file("graph.parquet", "plan.parquet", client=client, **OPTIONS)
    assert (done, (tmp_path / "plan.parquet").read_bytes()) == expected
    command = "schedule graph.parquet -m 4 -d 3 --slice-jobs 30 --method copy -o again.parquet"
    assert main([*command.split(), "--dask", client.scheduler.address]) == 0
    assert (tmp_path / "again.parquet").read_bytes() == expected[1]
    assert len(os.listdir()) == 4


def test_a_refusal_comes_back(client, tmp_path):
    graph = write_columns(tmp_path / "graph.parquet", job=[0, 1], parents=[[1], []])
    with pytest.raises(cs.CommschedError, match="row 0: the parent 1 does not come before"):
        cs.schedule_file(graph, tmp_path / "plan.parquet", client=client, **OPTIONS)
    assert os.listdir(tmp_path) == ["graph.parquet"]


def test_the_plan_survives_a_lost_worker(expected, tmp_path, monkeypatch):
    from distributed import get_worker

    plan_slice, lost, gone = on_dask.plan_slice, [], threading.Event()

    def losing_a_worker(request, frame, rows, *more):
        if rows.first == 90 and not lost:
            lost.append(worker := get_worker())
            client.sync(worker.close, executor_wait=False)
            gone.set()
            raise SystemError("nobody hears of this")
        return plan_slice(request, frame, rows, *more)

    monkeypatch.setattr(on_dask, "plan_slice", losing_a_worker)
    with local_client(2, 1) as client:
        done = cs.schedule_file("graph.parquet", "plan.parquet", client=client, **OPTIONS)
        assert gone.wait(10) and len(client.nthreads()) == 1
    assert (done, (tmp_path / "plan.parquet").read_bytes()) == expected
