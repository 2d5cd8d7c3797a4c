"""The chart of a table from `compare`."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from commsched._errors import CommschedError
from commsched._views.canvas import LITERAL, new_figure, wrapped
from commsched._views.host_chart import draw_hosts, host_series
from commsched._views.text import figure as number_text
from commsched._views.text import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLUMNS = ("machines", "delay", "method", "makespan", "lower_bound", "speedup")
_PANELS_ACROSS = 3
_TITLE_WIDTH, _TITLE_POINTS = 225, 12
_MARKERS = "osD^v<>PX"
_LIMIT = "limit from the lower bound"


def plot_comparison(table: Any, figure: Figure | None = None) -> Figure:
    """Draw the speed-up of each method, and the most that the lower bound allows (extra ``plot``).

    There is one panel for each delay, with the machines along it. With one number of machines,
    the delay runs along a single panel, and with one setting each method gets a bar. Where
    different clusters have the same number of machines, each setting gets a panel of bars.

    Clusters that differ in their number of hosts get the makespan and the hosts' time against
    that number instead.

    Parameters
    ----------
    table : table
        From `compare`, as Arrow or as a DataFrame.
    figure : matplotlib.figure.Figure, optional
        An empty figure to draw on, which is resized to fit. By default, a new one.

    Returns
    -------
    matplotlib.figure.Figure
    """
    table = pa.table(table) if hasattr(table, "__arrow_c_stream__") else pa.table({})
    if not len(table) or not set(_COLUMNS) <= set(table.column_names):
        raise CommschedError(f"expected rows from compare, with the columns {', '.join(_COLUMNS)}")
    rows = table.to_pylist()
    if not any(row.get("fits", True) for row in rows):
        raise CommschedError("there is nothing to draw, as the graph fits none of the settings")
    if figure is None:
        figure = new_figure()
    if series := host_series(rows):
        draw_hosts(figure, series)
        return figure
    rows = [row for row in rows if row.get("fits", True)]
    for row in rows:
        bound = row["lower_bound"]
        row[_LIMIT] = row["speedup"] * (row["makespan"] / bound if bound else math.nan)
        row["setting"] = _setting(row)
    several = [name for name in ("machines", "delay") if len({row[name] for row in rows}) > 1]
    along, by = ("delay", "machines") if several == ["delay"] else ("machines", "delay")
    settings = list(dict.fromkeys(row["setting"] for row in rows))
    if not several or len(settings) > len({(row["machines"], row["delay"]) for row in rows}):
        several, by = [], "setting"  # clusters of one size have no order to draw a line in
    panels = sorted({row[by] for row in rows}) if several else settings
    words, measure = {}, "speed-up over one machine"
    if "cluster" in table.column_names:  # whose own delays are not in the column `delay`
        words, measure = {"delay": "added delay"}, "speed-up over the fastest machine"
    across, down = min(len(panels), _PANELS_ACROSS), math.ceil(len(panels) / _PANELS_ACROSS)
    figure.set_size_inches(3.6 + 3.4 * across, 3.6 * down)
    methods = list(dict.fromkeys(row["method"] for row in rows))
    for place, value in enumerate(panels):
        shared = {"sharey" if several else "sharex": figure.axes[0]} if place else {}
        ax = figure.add_subplot(down, across, place + 1, **shared)
        chosen = sorted((row for row in rows if row[by] == value), key=lambda row: row[along])
        if several:
            ax.set_title(f"{words.get(by, by)}: {number_text(value)}")
            key = _draw_lines(ax, chosen, along, methods)
            ax.set(xlabel=words.get(along, along), ylabel=measure)
        else:
            ax.set_title(wrapped(value, _TITLE_WIDTH, _TITLE_POINTS), size=_TITLE_POINTS, **LITERAL)
            key = _draw_bars(ax, chosen)
            ax.set_xlabel(measure)
        ax.spines[["top", "right"]].set_visible(False)
    if several:
        figure.axes[0].set_ylim(0, 1.05 * max(max(row["speedup"], row[_LIMIT]) for row in rows))
    for text in figure.legend(handles=key, loc="outside right center", frameon=False).get_texts():
        text.set(**LITERAL)
    return figure


def _setting(row: dict[str, Any]) -> str:
    delay = number_text(row["delay"])
    if not isinstance(row.get("cluster"), str):
        return f"machines: {row['machines']:,}, delay: {delay}"
    return printable(row["cluster"]) + (f", added delay {delay}" if row["delay"] else "")


def _draw_lines(ax: Any, rows: list[dict[str, Any]], along: str, methods: list[str]) -> list[Any]:
    key = []
    for index, method in enumerate(methods):
        own = [row for row in rows if row["method"] == method]
        style = {"marker": _MARKERS[index % len(_MARKERS)], "markerfacecolor": "none"}
        points = [row[along] for row in own], [row["speedup"] for row in own]
        key += ax.plot(*points, label=printable(str(method)), **style)
    limit = {row[along]: row[_LIMIT] for row in rows}
    key += ax.plot(list(limit), list(limit.values()), "k--", lw=1, label=_LIMIT)
    least = min((value for value in limit if value), default=1)
    if max(limit) >= 8 * least:
        ax.set_xscale(
            **({"value": "symlog", "linthresh": least} if 0 in limit else {"value": "log"})
        )
        ax.minorticks_off()
    ticks = list(limit)[:: math.ceil(len(limit) / 8)]
    ax.set_xticks(ticks, [number_text(value) for value in ticks])
    ax.grid(axis="y", alpha=0.3)
    return key


def _draw_bars(ax: Any, rows: list[dict[str, Any]]) -> list[Any]:
    ax.barh(range(len(rows)), [row["speedup"] for row in rows], color="#7fb2dd")
    # Speed-ups on two clusters are each over its own fastest machine, so only makespans compare.
    for place, row in enumerate(rows):
        ax.text(0, place, f"  makespan {number_text(row['makespan'])}", va="center", size=9)
    ax.set_yticks(range(len(rows)), [printable(str(row["method"])) for row in rows], **LITERAL)
    ax.invert_yaxis()
    return [ax.axvline(rows[0][_LIMIT], color="k", linestyle="--", lw=1, label=_LIMIT)]
