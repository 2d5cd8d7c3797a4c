"""Matplotlib figures: for a notebook, or for a file."""

from __future__ import annotations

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


def save(figure: Figure, path: str) -> None:
    with atomic_write(path) as file:
        figure.savefig(file, format=path.rpartition(".")[2].lower(), dpi=_DOTS_PER_INCH)
