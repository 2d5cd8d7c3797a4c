"""When a kernel is compiled: once interpreting it has cost about what compiling would."""

import functools
import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from commsched._runtime.cache import store
from commsched._runtime.cache.clock import compiling
from commsched._runtime.cache.keys import Key
from commsched._runtime.plain.attempts import GivenUp, attempt, seconds_to_compile

# While this has an entry, nothing is interpreted.
_demands: list[None] = [None] * (os.environ.get("COMMSCHED_ALWAYS_COMPILE", "") not in ("", "0"))


@contextmanager
def always_compiling() -> Iterator[None]:
    """For all threads. It changes how long they take, and nothing else."""
    _demands.append(None)
    try:
        yield
    finally:
        _demands.pop()


class Account:
    """What is left to spend on interpreting a kernel, for one set of argument types."""

    def __init__(self, function: Callable[..., Any], key: Key | None) -> None:
        self.function, self.key = function, key

    @functools.cached_property
    def seconds(self) -> float:
        """Earlier processes count too, or a program that is run often would stay slow."""
        return seconds_to_compile(self.function) - (store.spent(self.key) if self.key else 0.0)

    def is_open(self) -> bool:
        return not _demands and not (self.key and store.has(self.key)) and self.seconds > 0

    def interpret(self, arguments: Sequence[Any]) -> Any:
        """After `GivenUp`, the account is closed."""
        began = time.thread_time()
        try:
            with compiling():
                result = attempt(self.function, arguments, self.seconds)
        except GivenUp:
            self.seconds = 0.0
            raise
        spent = time.thread_time() - began
        self.seconds -= spent
        if self.key:
            store.spend(self.key, spent)
        return result
