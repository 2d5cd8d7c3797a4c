"""When a kernel is compiled: once interpreting it has cost about what compiling would."""

import functools
import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from commsched._runtime.cache import store
from commsched._runtime.cache.clock import compiling
from commsched._runtime.cache.keys import Key
from commsched._runtime.plain.attempts import GivenUp, attempt, seconds_to_compile

ALWAYS_COMPILE = "COMMSCHED_ALWAYS_COMPILE"
_SLOW_CALL_SECONDS = 0.05
_SCOUTED_CALL_SECONDS = 0.3

on_miss: Callable[[], None] | None = None  # called before compiling, and after a slow call
interpreted_calls = 0  # so far in this process
_scouted: set["Account"] | None = None
_demands: list[None] = []  # one for each open block of `always_compiling`


@contextmanager
def always_compiling() -> Iterator[None]:
    """For all threads. It changes how long they take, and nothing else."""
    _demands.append(None)
    try:
        yield
    finally:
        _demands.pop()


def report_miss() -> None:
    if (notify := on_miss) is not None:
        notify()


class _TooSlow(Exception):
    """Ends the scouting."""


def compile_ahead(work: Callable[[], object]) -> None:
    """Compile the kernels of some small work. It is interpreted first, to see which pay best."""
    global _scouted
    _scouted = scouted = set[Account]()
    try:
        with suppress(_TooSlow):
            work()
    finally:
        _scouted = None
    for account in sorted(scouted, key=lambda one: -one.spent / seconds_to_compile(one.function)):
        account.compile()
    with always_compiling():
        work()


class Account:
    """The time spent on interpreting a kernel, for one set of argument types."""

    def __init__(
        self, function: Callable[..., Any], key: Key | None, compile: Callable[[], object]
    ) -> None:
        self.function, self.key, self.compile = function, key, compile
        self.spent = 0.0

    @functools.cached_property
    def _budget(self) -> float:
        """Earlier processes count too, or a program that is run often would stay slow."""
        return seconds_to_compile(self.function) - (store.spent(self.key) if self.key else 0.0)

    def is_open(self) -> bool:
        if _demands or os.environ.get(ALWAYS_COMPILE, "") not in ("", "0"):
            return False
        return not (self.key and store.has(self.key)) and self._seconds_left() > 0

    def _seconds_left(self) -> float:
        return self._budget - self.spent if _scouted is None else _SCOUTED_CALL_SECONDS

    def interpret(self, arguments: Sequence[Any]) -> Any:
        """After `GivenUp`, the account is closed."""
        global interpreted_calls
        began = time.thread_time()
        try:
            with compiling():
                result = attempt(self.function, arguments, self._seconds_left())
        except GivenUp:
            if _scouted is not None:
                raise _TooSlow from None
            self._budget = 0.0
            raise
        seconds = time.thread_time() - began
        self.spent += seconds
        interpreted_calls += 1
        if _scouted is not None:
            _scouted.add(self)
        elif self.key:
            store.spend(self.key, seconds)
        if seconds > _SLOW_CALL_SECONDS:
            report_miss()
        return result
