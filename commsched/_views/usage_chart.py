"""Panels below a schedule's chart: each host's use of a resource over time, against its limit."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from commsched._analysis.usage import Usage, shown_usage
from commsched._model.needs import MEMORY
from commsched._model.plan import Plan
from commsched._runtime.arrays import Floats
from commsched._views.canvas import LITERAL
from commsched._views.machines import host_text
from commsched._views.text import printable, shortened
from commsched._views.units import spelled_out, units_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PANEL_INCHES = 1.3
_MOST_PANELS, _MOST_HOSTS, _MOST_STEPS, _LETTERS = 5, 6, 600, 16
_LIMIT, _COLOURS = "#26323c", 10


def panel_usage(plan: Plan) -> dict[str, Usage]:
    return dict([*shown_usage(plan).items()][:_MOST_PANELS])


def draw_panels(ax: Axes, plan: Plan, usage: dict[str, Usage], right: float) -> None:
    """They take the foot of the place of `ax`, and its time axis."""
    from matplotlib.ticker import FuncFormatter, MaxNLocator

    if not usage or (place := ax.get_subplotspec()) is None or ax.figure is None:
        return
    inches = ax.bbox.height / ax.figure.dpi / PANEL_INCHES
    heights = [max(inches - len(usage), 0.5)] + [1] * len(usage)
    grid, above = place.subgridspec(len(heights), 1, height_ratios=heights), ax
    ax.set_subplotspec(grid[0])
    for at, (name, use) in enumerate(usage.items(), 1):
        panel = ax.figure.add_subplot(grid[at], sharex=ax, xlabel=above.get_xlabel())
        above.set_xlabel("")
        above.tick_params(labelbottom=False)
        _draw_hosts(panel, plan, name, use, (ax.get_xlim()[0], right))
        text = units_of(plan).memory if name == MEMORY else spelled_out
        panel.yaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 4, 5]))
        panel.yaxis.set_major_formatter(FuncFormatter(lambda value, _, text=text: text(value)))
        panel.set_ylabel(shortened(printable(name), _LETTERS), **LITERAL)
        panel.set_ylim(0, 1.1 * panel.dataLim.ymax or 1)
        panel.spines[["top", "right"]].set_visible(False)
        above = panel


def _draw_hosts(
    panel: Axes, plan: Plan, name: str, use: Usage, window: tuple[float, float]
) -> None:
    """Those that come nearest to their limits, or else use most."""
    hosts, first = np.unique(use.host, return_index=True)
    peak, cluster = np.maximum.reduceat(use.amount, first), plan.cluster
    supply = None if cluster is None else cluster.supply(name)
    limit = np.full(len(hosts), np.inf) if supply is None else supply[hosts]
    shown = np.sort(np.lexsort((-peak, -peak / np.maximum(limit, 1e-300)))[:_MOST_HOSTS])
    is_common, lines = len({*limit[shown]}) == 1, list[Any]()
    for turn, at in enumerate(shown):
        host, own = int(hosts[at]), use.host == hosts[at]
        label = f"machine {host}" if cluster is None else host_text(cluster, host)
        colour = f"C{host if hosts[-1] < _COLOURS else turn}"  # alike in all panels
        style: dict[str, Any] = {"color": colour, "lw": 1.2}
        steps = _steps_within(use.time[own], use.amount[own], *window)
        lines.append(panel.stairs(*steps, baseline=None, label=shortened(label, _LETTERS), **style))
        if limit[at] < np.inf:
            panel.hlines(limit[at], *window, _LIMIT if is_common else colour, ":", lw=1.2)
    if np.isfinite(limit[shown]).any():
        lines += panel.plot([], [], ":", color=_LIMIT, lw=1.2, label="limit")
    title = f"the fullest of {len(hosts):,}" if len(hosts) > len(shown) else None
    place: dict[str, Any] = {"loc": "center left", "bbox_to_anchor": (1, 0.5), "labelspacing": 0.1}
    key = panel.legend(
        handles=lines, title=title, title_fontsize=8, fontsize=8, frameon=False, **place
    )
    for text in key.get_texts():
        text.set(**LITERAL)


def _steps_within(time: Floats, amount: Floats, left: float, right: float) -> tuple[Floats, Floats]:
    """Levels and the edges between them. Of too many to see, the highest in each span of time."""
    inside, amount = time[(time > left) & (time < right)], np.append(0.0, amount)
    edges = np.concatenate([[left], inside, [right]])
    if len(inside) > _MOST_STEPS:
        edges = np.linspace(left, right, _MOST_STEPS + 1)
    first, last = np.searchsorted(time, edges[:-1], "right"), np.searchsorted(time, edges[1:])
    return np.array([amount[a : b + 1].max() for a, b in zip(first, last, strict=True)]), edges
