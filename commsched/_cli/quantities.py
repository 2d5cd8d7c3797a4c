"""The argparse types of flags that take a unit, as in 5ms, 16GiB or 10Gbit/s."""

from __future__ import annotations

import argparse
from contextlib import suppress
from typing import TYPE_CHECKING

from commsched._errors import CommschedError

if TYPE_CHECKING:
    from commsched._model.units import Dimension


class Seconds(float):
    """A time that was given with a unit, which shows that the graph's times are seconds too."""


def _parsed(text: str, dimension: Dimension) -> int | float | str:
    """Text with a unit is checked, and stays text."""
    for plain in (int, float):
        with suppress(ValueError):
            return plain(text)
    from commsched._model.units import quantity

    try:
        quantity(text, dimension)
    except CommschedError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    return text


def time(text: str) -> int | float:
    if not isinstance(value := _parsed(text, "time"), str):
        return value
    from commsched._model.units import quantity

    return Seconds(quantity(value, "time"))


def size(text: str) -> int | float | str:
    """As `Cluster` takes it."""
    return _parsed(text, "size")


def resource(text: str) -> tuple[str, int | float | str]:
    name, equals, amount = text.rpartition("=")
    if not (name and equals):
        raise argparse.ArgumentTypeError(f"expected NAME=AMOUNT, such as gpu=2, not {text!r}")
    return name, size(amount)


def rate(text: str) -> int | float | str:
    """As `Cluster` takes it."""
    return _parsed(text, "rate")
