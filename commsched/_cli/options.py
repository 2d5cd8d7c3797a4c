"""The flags that `schedule` and `compare` pass on to each run."""

import argparse
from typing import Any

from commsched._cli.quantities import time

_NAMES = ("seed", "time_limit", "timeout", "transfer_cost", "copies", "threads")


def add_run_arguments(parser: argparse.ArgumentParser) -> Any:
    """Returns the group's `add_argument`."""
    add = parser.add_argument_group("each run").add_argument
    add("--seed", type=int, default=0, help="the seed of all random choices (default 0)")
    add("--time-limit", type=time, metavar="SECONDS", help="auto, exact: improve for this long")
    add(
        "--timeout",
        type=time,
        metavar="SECONDS",
        help="stop after this long, with the best plan so far",
    )
    add(
        "--transfer-cost",
        type=time,
        metavar="COST",
        help="auto: the machine time that one transfer takes up (default 0)",
    )
    add("--no-copies", dest="copies", action="store_false", help="run each job exactly once")
    add("--threads", type=int, help="the most cores to use (default all)")
    return add


def run_options(arguments: argparse.Namespace, *more_names: str) -> dict[str, Any]:
    """The keywords that were given."""
    options = {name: getattr(arguments, name) for name in (*_NAMES, *more_names)}
    return {name: value for name, value in options.items() if value is not None}
