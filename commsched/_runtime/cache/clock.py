"""The time that this process has lacked compiled kernels: loading, compiling or interpreting."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

# The seconds so far, when the work now under way began, and how many are at it. One name, so that
# readers need no lock.
_reading = 0.0, 0.0, 0
_writing = threading.Lock()


def compile_seconds() -> float:
    seconds, began, busy = _reading
    return seconds + time.monotonic() - began if busy else seconds


@contextmanager
def compiling() -> Iterator[None]:
    _count(1)
    try:
        yield
    finally:
        _count(-1)


def _count(change: int) -> None:
    global _reading
    with _writing:
        _reading = compile_seconds(), time.monotonic(), _reading[2] + change
