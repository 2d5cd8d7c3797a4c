"""Matplotlib figures: for a notebook, or for a file."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from commsched._errors import missing_extra
from commsched._runtime.atomic import atomic_write

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Job and method names are text, whatever characters they hold.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
_DOTS_PER_INCH = 130
_FEWEST_LETTERS = 12  # in a line


@contextmanager
def needs_matplotlib() -> Iterator[None]:
    try:
        yield
    except ImportError as error:
        raise missing_extra("plotting", "plot") from error


def new_figure(displayed: bool = True) -> Figure:
    """A figure that a notebook or `pyplot.show` displays, or else one that needs no display."""
    with needs_matplotlib():
        from matplotlib.figure import Figure

    if not displayed:
        return Figure(layout="constrained")
    from matplotlib import pyplot

    return pyplot.figure(layout="constrained")


def wrapped(text: str, width: float, size: float) -> str:
    """Text in lines that fit in `width`. That and the font's `size` are in points."""
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import text_to_path

    def fits(line: str) -> bool:
        font = FontProperties(size=size)
        return text_to_path.get_text_width_height_descent(line, font, False)[0] <= width

    letters = len(text)
    while letters > _FEWEST_LETTERS and not all(map(fits, textwrap.wrap(text, letters))):
        letters = int(0.95 * letters)
    return textwrap.fill(text, max(letters, 1))


def save(figure: Figure, path: str) -> None:
    with atomic_write(path) as file:
        figure.savefig(file, format=path.rpartition(".")[2].lower(), dpi=_DOTS_PER_INCH)
