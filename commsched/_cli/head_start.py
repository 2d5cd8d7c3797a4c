"""On a first run, a second process compiles the last steps of `auto` while this one does the first.

Numba compiles one thing at a time in a process. Only the command does this: a library should not
start processes unasked.
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import commsched as cs
from commsched._analysis.bounds import lower_bound
from commsched._model.problem import new_problem
from commsched._runtime.cache import dispatcher, store
from commsched._runtime.cache.accounts import always_compiling
from commsched._runtime.chance import new_random
from commsched._runtime.control import Run
from commsched._runtime.cores import available_cores
from commsched._schedulers.auto.search import Search
from commsched._schedulers.auto.thrift import without_transfers
from commsched._schedulers.improve.sweep import Sweep, sweep
from commsched._schedulers.partition.multilevel import Cut, partition


@contextmanager
def head_start(on_cluster: bool, threads: int | None) -> Iterator[None]:
    """The process starts once a kernel is missing from the cache, and ends with the block."""
    started: list[subprocess.Popen[bytes]] = []

    def start() -> None:
        if not started and store.writable_folder() is not None:
            with suppress(OSError):  # it only saves time
                started.append(_start(on_cluster))

    if threads != 1 and available_cores() > 1:
        dispatcher.on_miss = start
    try:
        yield
    finally:
        dispatcher.on_miss = None
        for process in started:
            process.kill()
            process.wait()


def _start(on_cluster: bool) -> subprocess.Popen[bytes]:
    # It must import from where this process does, and so not from the working folder.
    command = [sys.executable, "-P", "-m", __name__, *["cluster"] * on_cluster]
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    nowhere = subprocess.DEVNULL
    return subprocess.Popen(command, env=environment, stdin=nowhere, stdout=nowhere, stderr=nowhere)


def compile_last_steps(on_cluster: bool) -> None:
    """The last first, so that the two processes meet in the middle."""
    graph = cs.generate.band(jobs=120, degree=3, reach=12)._data.graph
    problem = new_problem(graph, cs.Cluster([2, 1], speed=[1, 2])._data if on_cluster else 4, 6)
    search = Search(problem, Run(), seed=0)
    rows = search.scored(without_transfers(search)).rows
    sweep(problem, Run(), rows, Sweep(0.0, 0, 0.0, 0.0), new_random(0, 0))
    lower_bound(problem, Run())
    partition(problem, Run(), Cut())


if __name__ == "__main__":
    with always_compiling():
        compile_last_steps(on_cluster=len(sys.argv) > 1)
