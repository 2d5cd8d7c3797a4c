"""The threads that help a caller. Between runs they sleep, and after a while they end."""

import functools
import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any, TypeAlias

from commsched._runtime.arrays import Ints
from commsched.threads._chunks import Route
from commsched.threads._signals import CALLER, FINISHED, STOPPED, new_signals, stop

_IDLE_SECONDS = 2.0
_GRACE_SECONDS = 0.5

# A worker is its inbox. Whoever takes one from this list has it alone, so no lock is needed.
_Inbox: TypeAlias = SimpleQueue[Callable[[], None] | None]
_idle: list[_Inbox] = []
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)


def carry_out(
    advance: Callable[..., int], route: Route, *arguments: Any, alone: bool = False
) -> None:
    """Call the kernel `advance(route, signals, thread, *arguments)` on a thread for each lane.

    If one raises, the others stop at the end of their chunks, and the caller gets the exception.
    Afterwards no worker holds the arguments. If `alone`, the caller runs every lane.
    """
    signals = new_signals(route)
    helpers = range(1, 1 if alone else len(route.first_chunk) - 1)
    if helpers:
        # Compile first: a worker could hold Numba's lock while another thread forks.
        advance(route, STOPPED, CALLER, *arguments)
    crew = _Crew(signals)
    try:
        for thread in helpers:
            crew.add(functools.partial(advance, route, signals, thread, *arguments))
        while advance(route, signals, CALLER, *arguments) != FINISHED:
            if crew.errors:
                raise crew.errors[0]
        crew.recall(is_urgent=False)
    except BaseException as error:
        stop(signals)
        for inbox in crew.workers:
            inbox.put(None)  # it may be busy for long, so the next run gets another
        crew.recall(is_urgent=not isinstance(error, Exception))
        raise
    finally:
        crew.errors.clear()  # a traceback leads back to this frame
    _idle.extend(crew.workers)


class _Crew:
    """The workers of one run. One gets its call only when it wakes, so a late one holds nothing."""

    def __init__(self, signals: Ints) -> None:
        self.workers: list[_Inbox] = []
        self.errors: list[BaseException] = []
        self._signals = signals
        self._calls: dict[int, Callable[[], int]] = {}  # that no worker has taken
        self._ended: dict[int, threading.Lock] = {}  # held until the call is over

    def add(self, call: Callable[[], int]) -> None:
        number, ended = len(self.workers), threading.Lock()
        ended.acquire()
        self._calls[number], self._ended[number] = call, ended
        self.workers.append(_hire(functools.partial(self._help, number, ended)))

    def recall(self, is_urgent: bool) -> None:
        """Let workers leave the user's arrays. Ctrl-C does not wait for a job that takes long."""
        deadline = time.monotonic() + _GRACE_SECONDS
        while self._ended:
            number, ended = self._ended.popitem()
            if self._calls.pop(number, None) is None:
                ended.acquire(timeout=max(deadline - time.monotonic(), 0) if is_urgent else -1)

    def _help(self, number: int, ended: threading.Lock) -> None:
        try:
            self._calls.pop(number, lambda: FINISHED)()
        except BaseException as error:
            self.errors.append(error)
            stop(self._signals)
        finally:
            ended.release()


def _hire(task: Callable[[], None]) -> _Inbox:
    try:
        inbox = _idle.pop()
    except IndexError:
        inbox = SimpleQueue()
        threading.Thread(target=_serve, args=(inbox,), name="commsched-worker", daemon=True).start()
    inbox.put(task)
    return inbox


def _serve(inbox: _Inbox) -> None:
    while True:
        try:
            task = inbox.get(timeout=_IDLE_SECONDS)
        except Empty:
            with suppress(ValueError):  # a caller has it
                _idle.remove(inbox)
                return
        else:
            if task is None:
                return
            task()
