"""Progress, Ctrl-C and deadlines for work that runs inside kernels.

Python sees no signal while a kernel runs. So the work goes on another thread, and each long kernel
reports to a small array, its watch, from which it also learns when to stop.
"""

import math
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numba import types

from commsched._runtime.arrays import Ints
from commsched._runtime.cache.clock import compile_seconds
from commsched._runtime.cores import available_cores
from commsched._runtime.jit import inlined, lowered_as
from commsched._runtime.plain.attempts import SHARED, check_pace

T = TypeVar("T")
Progress: TypeAlias = Callable[[str, float], object]

_STOP, _DONE, _TOTAL = 0, 1, 2
_WATCH_SIZE = 16  # keeps the watches of two threads off one cache line
_POLL_SECONDS = 0.1
_LEAST_WAIT_SECONDS = 0.002
_GRACE_SECONDS = 0.5


class Stopped(Exception):
    """Unwinds work that was cancelled or ran out of time."""


def _load_flag(typing_context: Any, watch: Any) -> Any:
    """An atomic load, which the optimiser may not move out of a loop."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, arguments[0])
        return builder.load_atomic(array.data, "monotonic", 8)

    return types.int64(watch), generate


@lowered_as(_load_flag)
def _stop_flag(watch: Ints) -> int:
    check_pace(watch[_DONE], watch[_TOTAL])
    return watch[_STOP]


@inlined
def stopped(watch: Ints, done: int) -> bool:
    """Report `done` units of work. If this is true, the kernel returns at once with anything."""
    watch[_DONE] = done
    return _stop_flag(watch) != 0


def note_done(watch: Ints, done: int) -> None:
    """The report of `stopped`, for a loop in Python."""
    watch[_DONE] = done


class Run:
    """One call's share of the machine: its threads, and the steps now under way."""

    def __init__(self, threads: int | None = None, timeout: float | None = None) -> None:
        self.threads = min(threads or available_cores(), available_cores())
        self._steps: dict[int, tuple[str, Ints]] = {}
        self._lock = threading.Lock()
        self._cancelled = False
        self._expired = False
        self._due = math.inf if timeout is None else time.monotonic() - compile_seconds() + timeout
        self.kept: Any = None

    @property
    def deadline(self) -> float:
        """When the timeout ends the run, by `time.monotonic`. Compiling puts it off."""
        return self._due + compile_seconds()

    def keep(self, result: Any) -> None:
        """Name the best result so far, which must not change any more. A timeout returns it."""
        if self._due < math.inf:  # or else its memory would be held for nothing
            self.kept = result

    @contextmanager
    def step(self, stage: str, total: int) -> Iterator[Ints]:
        """A watch for a kernel with `total` units of work. Raises `Stopped` if it was cut short."""
        watch = np.zeros(_WATCH_SIZE, SHARED)
        watch[_TOTAL] = total
        with self._lock:
            self.check()
            self._steps[id(watch)] = stage, watch
        try:
            yield watch
        finally:
            with self._lock:
                del self._steps[id(watch)]
        if watch[_STOP]:
            raise Stopped

    def check(self) -> None:
        if self._cancelled or self._expired:
            raise Stopped

    @contextmanager
    def until(self, deadline: float) -> Iterator[None]:
        """Stop the steps of the block at `deadline` (of `time.monotonic`), and go on after it."""
        seconds = min(deadline - time.monotonic(), threading.TIMEOUT_MAX)
        timer = threading.Timer(seconds, self._expire)
        timer.daemon = True
        timer.start()
        try:
            yield
        except Stopped:
            if self._cancelled:
                raise
        finally:
            timer.cancel()
            timer.join()
            self._expired = self._cancelled

    def map(self, work: Callable[[Any], T], items: Sequence[Any]) -> list[T]:
        """`work` on every item, on up to `threads` threads, with results in the items' order."""
        if min(self.threads, len(items)) <= 1:
            return [work(item) for item in items]
        with ThreadPoolExecutor(self.threads, "commsched") as pool:
            return list(pool.map(work, items))

    def cancel(self) -> None:
        self._cancelled = True
        self._expire()

    def _expire(self) -> None:
        with self._lock:
            self._expired = True
            for _, watch in self._steps.values():
                watch[_STOP] = 1

    def status(self) -> tuple[str, float] | None:
        """The oldest step under way, and the share of it that is done."""
        with self._lock:
            for stage, watch in self._steps.values():
                return stage, min(1.0, int(watch[_DONE]) / max(int(watch[_TOTAL]), 1))
        return None


def supervise(
    work: Callable[[Run], T],
    threads: int | None = None,
    progress: Progress | None = None,
    timeout: float | None = None,
) -> T:
    """Do `work` while the calling thread stays free for Ctrl-C, `progress` and the `timeout`.

    After a timeout the result is what the work has kept, or None.
    """
    run = Run(threads, timeout)
    is_main = threading.current_thread() is threading.main_thread()
    if progress is None and timeout is None and not is_main:
        return work(run)
    results: list[T] = []
    errors: list[BaseException] = []
    finished = threading.Event()

    def carry_out() -> None:
        try:
            results.append(work(run))
        except BaseException as error:
            errors.append(error)
        finally:
            finished.set()

    try:
        threading.Thread(target=carry_out, name="commsched", daemon=True).start()
        in_time = _wait(run, finished, progress)
    except BaseException:
        run.cancel()
        finished.wait(_GRACE_SECONDS)
        raise
    if not in_time:
        run.cancel()  # the work unwinds by itself, and is not waited for
    elif errors:
        raise errors.pop()
    if progress is not None:
        progress("done", 1.0)
    return results.pop() if in_time else run.kept


def _wait(run: Run, finished: threading.Event, progress: Progress | None) -> bool:
    """Whether the work finished before the run's deadline."""
    while (left := run.deadline - time.monotonic()) > 0:
        if finished.wait(min(max(left, _LEAST_WAIT_SECONDS), _POLL_SECONDS)):
            return True
        if progress is not None and (status := run.status()) is not None:
            progress(*status)
    return finished.is_set()
