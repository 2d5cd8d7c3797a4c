"""What a user is told about compiling: each thing once in a process."""

import functools
import logging


@functools.cache
def _say(message: str) -> None:
    logging.getLogger("commsched").warning("commsched: %s", message)


def say_compiling() -> None:
    _say("compiling on first use, which can take a minute (commsched warm-up does it ahead)")


def say_times_are_interpreted() -> None:
    _say("some kernels ran as plain Python, so their seconds are too long: run commsched warm-up")


def say_nothing_is_cached() -> None:
    _say(
        "compiled code cannot be kept, so each run compiles again: "
        "name a writable folder with a short path in NUMBA_CACHE_DIR"
    )


def say_numba_changed() -> None:
    _say("the cache does not work with this version of Numba, so each run compiles again")
