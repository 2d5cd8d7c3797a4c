"""What commands print."""

import json
import math
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from commsched._cli.streams import errors_go_to_terminal, print_aside, print_result
from commsched._views.text import printable

_QUIET_SECONDS = 0.5


def report(as_json: bool, facts: Mapping[str, Any], lines: Mapping[str, str]) -> None:
    """Print `facts` as one JSON object, or `lines` as two columns."""
    if as_json:
        print_result(json.dumps(_finite(facts)))
        return
    width = max(map(len, lines))
    print_result("\n".join(f"{name:{width}}  {printable(text)}" for name, text in lines.items()))


def _finite(value: Any) -> Any:
    """JSON has no infinity, so such a gap becomes null."""
    if isinstance(value, Mapping):
        return {key: _finite(each) for key, each in value.items()}
    if isinstance(value, list):
        return list(map(_finite, value))
    return None if value == math.inf else value


def note(message: str) -> None:
    print_aside(f"commsched: note: {printable(message)}\n")


@contextmanager
def progress_line() -> Iterator[Callable[..., None]]:
    """A `show(stage, fraction=None)` that draws one line on a terminal, and nothing in a pipe."""
    began, drawn = time.monotonic(), False

    def show(stage: str, fraction: float | None = None) -> None:
        nonlocal drawn
        seconds = time.monotonic() - began
        if seconds >= _QUIET_SECONDS and errors_go_to_terminal():
            share = "" if fraction is None else f" {fraction:.0%}"
            print_aside(f"\x1b[K{seconds:.0f} s: {stage}{share}\r")
            drawn = True

    try:
        yield show
    finally:
        if drawn:
            print_aside("\x1b[K")
