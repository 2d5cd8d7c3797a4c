"""A sliced run that is stopped, or loses its cluster, says so plainly and leaves nothing behind."""

import json
import os
import signal
import sys
import threading
from contextlib import contextmanager, suppress

import pytest

import commsched as cs
from commsched._runtime.atomic import drafted_in_folder
from commsched._slices import on_dask
from tests.dask.clusters import local_client
from tests.dask.tasks import wait_until
from tests.runtime.processes import start

pytestmark = pytest.mark.slow

COMMAND = """
import signal, sys
from commsched._cli.main import run
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.argv[1:] = {}
run()
"""
SCHEDULER = """
import asyncio, sys
from distributed import Scheduler
async def serve():
    async with Scheduler(host="127.0.0.1", port=0, dashboard_address="127.0.0.1:0") as scheduler:
        print(scheduler.address, flush=True)
        await scheduler.finished()
{}
asyncio.run(serve())
"""


@pytest.fixture
def graph(tmp_path):
    cs.generate.band(jobs=40_000, degree=2, reach=9).write(tmp_path / "graph.parquet")
    yield tmp_path / "graph.parquet"
    assert os.listdir(tmp_path) == ["graph.parquet"]


@contextmanager
def running(code):
    with start(code) as process:
        try:
            yield process
        finally:
            process.kill()


def command(graph, *flags):
    plan = graph.with_name("plan.parquet")
    words = ["schedule", graph, "-o", plan, "-m", 4, "--method", "fast", "--slice-jobs", 10, *flags]
    return running(COMMAND.format(json.dumps(list(map(str, words)))))


def wait_until_begun(graph):
    wait_until(lambda: list(graph.parent.glob(".plan*")))


@pytest.mark.skipif(sys.platform == "win32", reason="it has no such signals")
@pytest.mark.parametrize(("name", "status"), [("SIGINT", 130), ("SIGTERM", -15)])
def test_a_signal_removes_the_working_folder(graph, name, status):
    with command(graph) as process:
        wait_until_begun(graph)
        process.send_signal(getattr(signal, name))
        assert "Traceback" not in process.communicate()[1] and process.returncode == status


def test_the_folder_goes_while_tasks_still_write_to_it(tmp_path):
    def write(folder, name):
        with suppress(FileNotFoundError):
            for number in range(10**5):
                (folder / f"{name}-{number}").touch()

    for _ in range(10):
        with pytest.raises(KeyboardInterrupt), drafted_in_folder(tmp_path / "plan") as draft:
            writers = [threading.Thread(target=write, args=(draft.parent, at)) for at in "ab"]
            for writer in writers:
                writer.start()
            wait_until(lambda draft=draft: len(os.listdir(draft.parent)) > 50)
            raise KeyboardInterrupt
        for writer in writers:
            writer.join()
        assert not os.listdir(tmp_path)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("sys.modules['commsched'] = None", "the Dask scheduler cannot import commsched"),
        ("", "the connection to the Dask scheduler was lost"),
    ],
)
def test_a_scheduler_that_fails_gives_one_line(graph, fault, message):
    with (
        running(SCHEDULER.format(fault)) as scheduler,
        command(graph, "--dask", scheduler.stdout.readline().strip()) as process,
    ):
        if not fault:
            wait_until_begun(graph)
            scheduler.kill()
        said = process.communicate()[1]
        assert process.returncode == 2 and "Traceback" not in said, said
        assert message in said.splitlines()[-1]


def test_a_restart_a_closed_client_and_a_cluster_as_client(graph, monkeypatch):
    def plan(client):
        cs.schedule_file(graph, graph.with_name("plan.parquet"), 2, client=client, method="fast")

    def restarting(future, run):
        wait_until(lambda: client.cluster.scheduler.tasks)
        client.restart(wait_for_workers=False)
        return result(future, run)

    result = on_dask._result
    monkeypatch.setattr(on_dask, "_result", restarting)
    with local_client(0, 1) as client:
        with pytest.raises(cs.CommschedError, match=r"not LocalCluster: give Client\(cluster\)"):
            plan(client.cluster)
        with pytest.raises(cs.CommschedError, match="it was restarted"):
            plan(client)
    with pytest.raises(cs.CommschedError, match="client is closed"):
        plan(client)
