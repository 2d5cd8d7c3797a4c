"""The chart of time, and of what it costs, against the number of hosts."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any

from commsched._views.canvas import LITERAL, wrapped
from commsched._views.text import figure as number_text
from commsched._views.text import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Row = dict[str, Any]

_HOUR = 3600
_LABEL_WIDTH, _LABEL_POINTS = 560, 10


def host_series(rows: list[Row]) -> list[list[Row]]:
    """Runs that differ in the number of hosts alone. Empty unless all rows fall into such."""
    if not all(isinstance(row.get("cluster"), str) and "hosts" in row for row in rows):
        return []
    by_hosts: dict[int, list[Row]] = {}
    for row in sorted(rows, key=lambda row: row["hosts"]):
        by_hosts.setdefault(row["hosts"], []).append(row)
    shapes = {
        tuple((row["machines"] / hosts, row["delay"], row["method"]) for row in own)
        for hosts, own in by_hosts.items()
    }
    if len(by_hosts) < 2 or len(shapes) > 1:
        return []
    return list(map(list, zip(*by_hosts.values(), strict=True)))


def draw_hosts(figure: Figure, series: list[list[Row]]) -> None:
    in_seconds = "host_hours" in series[0][0]
    longest = max((row["makespan"] for own in series for row in own if row["fits"]), default=0)
    scale, unit = (_HOUR, " (h)") if in_seconds and longest >= _HOUR else (1, " (s)" * in_seconds)
    cost = "host_hours" if in_seconds else "host_time"
    figure.set_size_inches(9, 3.6 + 0.25 * len(series))
    times, costs = figure.subplots(1, 2)
    for own in series:
        fitting = [row for row in own if row["fits"]]
        hosts = [row["hosts"] for row in fitting]
        makespans = [row["makespan"] / scale for row in fitting]
        [line] = times.plot(hosts, makespans, "o-", label=_label(own))
        costs.plot(hosts, [row[cost] for row in fitting], "o-", color=line.get_color())
    ticks = [row["hosts"] for row in series[0]]
    for ax, measure in (times, f"makespan{unit}"), (costs, cost.replace("_", "-")):
        if ticks[-1] >= 8 * ticks[0]:
            ax.set_xscale("log")
            ax.minorticks_off()
        shown = ticks[:: -(-len(ticks) // 10)]
        ax.set_xticks(shown, list(map(number_text, shown)))
        ax.set(xlabel="hosts", ylabel=measure, ylim=(0, 1.05 * ax.get_ylim()[1]))
        ax.grid(axis="y", alpha=0.3)
        ax.spines[["top", "right"]].set_visible(False)
    for text in figure.legend(loc="outside lower center", frameon=False).get_texts():
        text.set(**LITERAL)


def _label(own: list[Row]) -> str:
    last, short = own[-1], [number_text(row["hosts"]) for row in own if not row["fits"]]
    label = f"{last['method']} on {re.sub(r'^[0-9,]+ ', '', last['cluster'])}"
    if last["delay"]:
        label += f", added delay {number_text(last['delay'])}"
    if short:
        label += ": does not fit" + f" on {', '.join(short)}" * (len(short) < len(own))
    return wrapped(printable(label), _LABEL_WIDTH, _LABEL_POINTS)
