"""The axes and title of a schedule's chart, and on a cluster its hosts."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from commsched._model.cluster import ClusterData
from commsched._model.plan import Plan
from commsched._runtime.arrays import Ints
from commsched._views.canvas import LITERAL, wrapped
from commsched._views.machines import host_text, setting_text
from commsched._views.text import figure, printable, shortened
from commsched._views.units import units_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_HOST_NAMES, _HOST_LETTERS = 28, 24
_TITLE_POINTS, _MOST_TITLE_LETTERS = 11, 300
_MOST_TICKS = 17
_HOST_BORDER = "#6b7780"


class Lanes(NamedTuple):
    """The rows of a chart, from the top. A host's connection lies below its machines."""

    machines: Ints
    of_machine: Ints  # beside `machines`
    hosts: Ints  # those whose connections are shown
    of_connection: Ints  # beside `hosts`

    @property
    def total(self) -> int:
        return len(self.machines) + len(self.hosts)


def new_lanes(plan: Plan, machines: Ints, with_connections: bool) -> Lanes:
    lane = np.arange(len(machines))
    if plan.cluster is None or not with_connections:
        return Lanes(machines, lane, lane[:0], lane[:0])
    hosts, above, cores = np.unique(
        plan.cluster.host[machines], return_inverse=True, return_counts=True
    )
    return Lanes(machines, lane + above, hosts, (cores + 1).cumsum() - 1)


def draw_frame(ax: Axes, plan: Plan, lanes: Lanes, planned: float) -> None:
    """`plan` has the true times, and `planned` is the makespan that was promised."""
    from matplotlib.ticker import FuncFormatter, MaxNLocator

    machines = lanes.machines
    names = dict(zip(lanes.of_machine.tolist(), map(str, machines), strict=True))
    names |= dict.fromkeys(lanes.of_connection.tolist(), "connection")
    ax.set_ylim(lanes.total - 0.5, -0.5)
    ticks = MaxNLocator(_MOST_TICKS, integer=True, steps=[1, 2, 4, 8], min_n_ticks=1)
    if len(lanes.hosts) == 0:
        ax.yaxis.set_major_locator(ticks)
    elif lanes.total <= 1.5 * _MOST_TICKS:
        ax.set_yticks(range(lanes.total))
    else:
        chosen = np.asarray(ticks.tick_values(0, len(machines) - 1), int)
        ax.set_yticks(lanes.of_machine[chosen[chosen < len(machines)]])
    ax.yaxis.set_major_formatter(FuncFormatter(lambda lane, _: names.get(lane, "")))
    ax.xaxis.set_major_locator(MaxNLocator(8, integer=plan.whole, steps=[1, 2, 5]))
    ax.xaxis.set_major_formatter("{x:,.12g}")
    ax.set_xlabel("time (s)" if "time" in units_of(plan).known else "time")
    ax.set_ylabel("machine" if len(machines) == plan.machines else "machine (idle ones left out)")
    ax.spines[["top", "right"]].set_visible(False)
    if plan.cluster is not None:
        _draw_hosts(ax, plan.cluster, lanes)
    ax.set_title(_title(ax, plan, planned), loc="left", pad=22, fontsize=_TITLE_POINTS, **LITERAL)


def _title(ax: Axes, plan: Plan, planned: float) -> str:
    time = units_of(plan).time
    result = f"Makespan {time(plan.makespan)}"
    if time(planned) != time(plan.makespan):
        result += f" (planned {time(planned)})"
    result += f": {figure(plan.dag.n_jobs)} jobs"
    setting = f"on {setting_text(plan)}"
    if plan.method != "unknown":
        setting += f", by {printable(plan.method)}"
    setting = shortened(setting, _MOST_TITLE_LETTERS)
    width = ax.bbox.width * 72 / ax.figure.dpi
    if "\n" not in wrapped(f"{result} {setting}", width, _TITLE_POINTS):
        return f"{result} {setting}"
    return "\n".join(wrapped(text, width, _TITLE_POINTS) for text in (result, setting))


def _host_label(cluster: ClusterData, host: int, with_speed: bool) -> str:
    notes = (
        [] if cluster.kind is None else [shortened(printable(cluster.kind[host]), _HOST_LETTERS)]
    )
    notes += [f"speed {cluster.speed[host]:.3g}"] * with_speed
    name = shortened(host_text(cluster, host), _HOST_LETTERS)
    return f"{name} ({', '.join(notes)})" if notes else name


def _draw_hosts(ax: Axes, cluster: ClusterData, lanes: Lanes) -> None:
    """Each host's name beside its lanes, as far as there is room, and lines between hosts."""
    hosts, first = np.unique(cluster.host[lanes.machines], return_index=True)
    first = lanes.of_machine[first]
    middle = first + (np.diff(first, append=lanes.total) - 1) / 2
    named = [0]
    for at in range(1, len(hosts)):
        if middle[at] - middle[named[-1]] >= lanes.total / _MOST_HOST_NAMES:
            named.append(at)
    has_speeds = bool(np.any(cluster.speed != cluster.speed[0]))
    labels = [_host_label(cluster, host, has_speeds) for host in hosts[named]]
    side = ax.secondary_yaxis("right")
    side.set_yticks(middle[named], labels, fontsize=9, **LITERAL)
    side.tick_params(length=0)
    side.spines["right"].set_visible(False)
    if len(hosts) < lanes.total and len(hosts) <= _MOST_HOST_NAMES:
        ax.hlines(first[1:] - 0.5, 0, 1, _HOST_BORDER, lw=0.7, transform=ax.get_yaxis_transform())
