"""On a first run, a second process compiles a method's kernels while this one goes on.

Numba compiles one thing at a time in a process. Only the command does this: a library should not
start processes unasked.
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from commsched._cli.workloads import schedule_sample
from commsched._runtime.cache import accounts, store
from commsched._runtime.cores import available_cores

# Quick even as plain Python. The timeout is for a method that would search on and on.
_WORKLOAD: dict[str, Any] = {"jobs": 40, "threads": 1, "timeout": 2}


@contextmanager
def head_start(method: str, on_cluster: bool, threads: int | None) -> Iterator[None]:
    """The process starts once compiled code is missed, and ends with the block."""
    started: list[subprocess.Popen[bytes]] = []

    def start() -> None:
        accounts.on_miss = None
        if store.writable_folder() is not None:
            with suppress(OSError):  # it only saves time
                started.append(_start(method, on_cluster))

    if threads != 1 and available_cores() > 1:
        accounts.on_miss = start
    try:
        yield
    finally:
        accounts.on_miss = None
        for process in started:
            process.kill()
            process.wait()


def _start(method: str, on_cluster: bool) -> subprocess.Popen[bytes]:
    # It must import from where this process does, and so not from the working folder.
    command = [sys.executable, "-P", "-m", __name__, method, *["cluster"] * on_cluster]
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    environment.pop(accounts.ALWAYS_COMPILE, None)
    nowhere = subprocess.DEVNULL
    return subprocess.Popen(command, env=environment, stdin=nowhere, stdout=nowhere, stderr=nowhere)


if __name__ == "__main__":
    accounts.compile_ahead(lambda: schedule_sample(len(sys.argv) > 2, sys.argv[1], **_WORKLOAD))
