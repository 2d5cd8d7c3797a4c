"""The chart of a schedule: bars while they can be told apart, then utilisation over time."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from commsched._analysis.bounds import plan_lower_bound
from commsched._analysis.cores import core_spans
from commsched._analysis.course import Course, course_of
from commsched._analysis.flow import find_transfers
from commsched._analysis.loads import DIRECTIONS, LinkSpans, busy_spans
from commsched._errors import CommschedError
from commsched._model.checks import span
from commsched._model.plan import Plan
from commsched._runtime.arrays import Flags, Floats, Ints
from commsched._views.canvas import LITERAL, needs_matplotlib, new_figure
from commsched._views.chart_frame import Lanes, draw_frame, new_lanes
from commsched._views.phase_marks import draw_phases
from commsched._views.text import printable, shortened
from commsched._views.units import units_of
from commsched._views.usage_chart import PANEL_INCHES, draw_panels, panel_usage

with needs_matplotlib():
    from matplotlib.axes import Axes
    from matplotlib.collections import PolyCollection
    from matplotlib.colors import to_rgb
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D
    from matplotlib.patches import FancyArrowPatch, Patch

_JOB, _COPY, _BOUND, _INK = "#7fb2dd", "#f5a23c", "#c1272d", "#26323c"
_DIRECTIONS, _CONNECTION_BINS = ("#6bb68a", "#a98bc9"), 750
_MOST_NAMES, _MOST_ARROWS, _MOST_BARS = 150, 100, 5000
_MOST_IDLE_LANES = 64  # with more machines than this, those that run nothing are left out
_MOST_LANES, _TIME_BINS = 400, 250  # a lane takes a pixel or more, and a bin a few
_BAR_HEIGHT, _FONT_POINTS = 0.7, 8
_LETTER_POINTS = 0.62 * _FONT_POINTS


class _Bars(NamedTuple):
    """The rows in view, on each of their cores, cut to the window."""

    row: Ints
    lane: Ints
    last_lane: Ints
    start: Floats
    end: Floats
    is_copy: Flags


def plot(
    plan: Plan, ax: Axes | None, window: Any, transfers: bool, figure: Figure | None = None
) -> Axes:
    """Draw on `ax`, or else on the whole of `figure`, or else on a new figure."""
    if ax is not None and not isinstance(ax, Axes):
        raise CommschedError(f"ax must be a Matplotlib Axes, not {type(ax).__name__}")
    window = None if window is None else _checked(window)
    course = course_of(plan)
    rows, (left, right) = course.rows, window or (0, course.plan.makespan or 1)
    spans, usage = core_spans(course.plan, rows), panel_usage(course.plan)
    machines = np.arange(min(plan.machines, _MOST_IDLE_LANES))
    if plan.machines > _MOST_IDLE_LANES and len(rows.job):
        machines = np.unique(spans.machine)
    lanes = new_lanes(
        plan, machines, course.feeds is not None and len(machines) <= _MOST_LANES // 2
    )
    lane = lanes.of_machine[np.searchsorted(machines, spans.machine)]
    seen = (spans.end >= left) & (spans.start <= right)
    seen &= (spans.start == spans.end) | ((spans.end > left) & (spans.start < right))
    start, end = (np.clip(time[seen], left, right) for time in (spans.start, spans.end))
    row, in_view = spans.row[seen], np.count_nonzero(seen[: len(rows.job)])
    bars = _Bars(row, lane[seen], lane[seen], start, end, rows.is_copy()[row])
    if ax is None:
        figure = figure or new_figure()
        figure.set_size_inches(10, min(1.8 + 0.45 * lanes.total, 6) + PANEL_INCHES * len(usage))
        ax = figure.add_subplot()

    as_bars = in_view <= _MOST_BARS and lanes.total <= _MOST_LANES
    if as_bars:
        _draw_bars(ax, bars := _joined(bars))
    else:
        _draw_utilisation(ax, bars, lanes.total, left, right)
    key: list[Any] = [Patch(color=_JOB, label="job" if as_bars else "share of time busy")]
    if bars.is_copy.any():
        key.append(Patch(color=_COPY, label="extra copy"))
    if course.feeds is not None and len(lanes.of_connection):
        key += _draw_connections(ax, busy_spans(course, course.feeds), lanes, left, right)
    ax.set_xlim(left, right + 0.01 * (right - left))
    draw_frame(ax, course.plan, lanes, plan.makespan)
    draw_panels(ax, course.plan, usage, right)
    if in_view <= _MOST_NAMES:
        key += _draw_transfers(ax, course, lane, seen) if transfers else []
        _draw_names(ax, plan, rows.job, bars)
    key += draw_phases(ax, course.plan, left, right)
    bound = plan_lower_bound(plan)
    if left <= bound <= right:
        label = f"lower bound {units_of(plan).time(bound)}"
        key.append(ax.axvline(bound, color=_BOUND, linestyle="--", label=label))
    place: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0}
    ax.legend(handles=key, ncols=len(key), frameon=False, fontsize=9, **place)
    return ax


def _checked(window: Any) -> tuple[float, float]:
    try:
        left, right = window
    except (TypeError, ValueError):
        raise CommschedError(f"window must be a pair of times, not {window!r}") from None
    if span("the window's start", left) >= span("the window's end", right):
        raise CommschedError(f"the window must start before it ends, not at {left} and {right}")
    return float(left), float(right)


def _joined(bars: _Bars) -> _Bars:
    """A row's bars on neighbouring lanes become one."""
    order = np.lexsort((bars.lane, bars.end, bars.start, bars.row))
    bars, is_first = _Bars(*(column[order] for column in bars)), np.arange(len(order)) == 0
    for key in (bars.row, bars.start, bars.end, bars.lane - np.arange(len(order))):
        is_first[1:] |= key[1:] != key[:-1]
    last_lane = bars.lane[np.roll(is_first, -1)]
    return _Bars(*(column[is_first] for column in bars))._replace(last_lane=last_lane)


def _draw_bars(ax: Axes, bars: _Bars) -> None:
    top, bottom = bars.lane - _BAR_HEIGHT / 2, bars.last_lane + _BAR_HEIGHT / 2
    corners = [(bars.start, top), (bars.end, top), (bars.end, bottom), (bars.start, bottom)]
    colours = np.where(bars.is_copy, _COPY, _JOB)
    # Outlines thin out as bars crowd, or they would hide them.
    outline = min(0.8, 25 / np.bincount(bars.lane).max(initial=1))
    shapes: Any = np.transpose(corners, (2, 0, 1))
    ax.add_collection(PolyCollection(shapes, facecolors=colours, edgecolors="w", lw=outline))
    if (instant := bars.start == bars.end).any():
        marks = np.where(bars.is_copy, _COPY, _INK)[instant]
        ax.vlines(bars.start[instant], top[instant], bottom[instant], list(marks), lw=1)


def _utilisation(lane: Ints, start: Floats, end: Floats, lanes: int, bins: int) -> Floats:
    """The busy share of each lane in each bin, for times that are measured in bins."""
    width = bins + 2
    change = np.zeros(lanes * width)
    for time, sign in ((start, 1), (end, -1)):
        whole = time.astype(np.int64)
        cell, part = lane * width + whole, time - whole
        change += sign * np.bincount(cell, 1 - part, len(change))
        change += sign * np.bincount(cell + 1, part, len(change))
    return change.reshape(lanes, width).cumsum(axis=1)[:, :bins]


def _draw_utilisation(ax: Axes, bars: _Bars, machines: int, left: float, right: float) -> None:
    lanes = min(machines, _MOST_LANES)
    lane = bars.lane * lanes // machines
    sharing = np.bincount(np.arange(machines) * lanes // machines)
    start, end = ((time - left) / (right - left) * _TIME_BINS for time in (bars.start, bars.end))
    # A lane fills from its floor, copies on top. A pixel that is partly filled is paler.
    depth = _MOST_LANES // lanes
    floor = np.arange(depth)[::-1, None]
    image, level = np.ones((lanes, depth, _TIME_BINS, 3)), np.zeros((lanes, 1, _TIME_BINS))
    for chosen, colour in ((~bars.is_copy, _JOB), (bars.is_copy, _COPY)):
        busy = _utilisation(lane[chosen], start[chosen], end[chosen], lanes, _TIME_BINS)
        below, level = level, level + depth * (busy / sharing[:, None])[:, None]
        filled = (level - floor).clip(0, 1) - (below - floor).clip(0, 1)
        image -= filled[..., None] * (1 - np.array(to_rgb(colour)))
    pixels = image.reshape(-1, _TIME_BINS, 3).clip(0, 1)
    extent = (left, right, machines - 0.5, -0.5)
    ax.imshow(pixels, aspect="auto", interpolation="nearest", extent=extent)
    if machines <= _MOST_IDLE_LANES:
        ax.hlines(np.arange(machines - 1) + 0.5, left, right, "white", lw=min(1.5, 32 / machines))


def _draw_connections(
    ax: Axes, spans: LinkSpans, lanes: Lanes, left: float, right: float
) -> list[Any]:
    """A connection's lane has a half for each direction, coloured while it is in use."""
    scale = _CONNECTION_BINS / (right - left)
    start, end = ((time.clip(left, right) - left) * scale for time in (spans.start, spans.end))
    half = 2 * lanes.of_connection[np.searchsorted(lanes.hosts, spans.host)] + spans.direction
    image = np.zeros((2 * lanes.total, _CONNECTION_BINS, 4))
    image[..., 3] = _utilisation(half, start, end, len(image), _CONNECTION_BINS).clip(0, 1)
    for direction, colour in enumerate(_DIRECTIONS):
        image[direction::2, :, :3] = to_rgb(colour)
    extent = (left, right, lanes.total - 0.5, -0.5)
    ax.imshow(image, aspect="auto", interpolation="nearest", extent=extent)
    return [
        Patch(color=colour, label=direction)
        for direction, colour in zip(DIRECTIONS, _DIRECTIONS, strict=True)
    ]


def _draw_transfers(ax: Axes, course: Course, lane: Ints, seen: Flags) -> list[Any]:
    """An arrow from each result's sending to its first use. Returns entries for the key."""
    rows, (sender, receiver, _) = course.rows, find_transfers(course)
    shown = np.flatnonzero(seen[receiver])
    if not 0 < len(shown) <= _MOST_ARROWS:
        return []
    style: dict[str, Any] = {"color": _INK, "lw": 0.8, "alpha": 0.8 if len(shown) < 30 else 0.45}
    for source, target in zip(sender[shown], receiver[shown], strict=True):
        edge = np.sign(lane[target] - lane[source]) * _BAR_HEIGHT / 2
        tail, tip = (
            (rows.end[source], lane[source] + edge),
            (rows.start[target], lane[target] - edge),
        )
        head: dict[str, Any] = {"arrowstyle": "-|>", "mutation_scale": 8}
        ax.add_artist(FancyArrowPatch(tail, tip, shrinkA=0, shrinkB=0, **head, **style))
    return [Line2D([], [], marker=">", markersize=4, label="transfer", **style)]


def _draw_names(ax: Axes, plan: Plan, job: Ints, bars: _Bars) -> None:
    """Each name lies or stands in its bar, whichever shows more of it."""
    assert ax.figure is not None
    to_points = 72 / ax.figure.dpi
    unit = np.abs(np.subtract(*ax.transData.transform([(1, 1), (0, 0)]))) * to_points
    for row, lane, last_lane, start, end, _ in zip(*bars, strict=True):
        name, width = printable(str(plan.dag.label(job[row]))), (end - start) * unit[0]
        middle, height = (lane + last_lane) / 2, unit[1] * (last_lane - lane + _BAR_HEIGHT)
        stands = len(name) * _LETTER_POINTS > width and height > width
        along, across = (height, width) if stands else (width, height)
        room = int(along / _LETTER_POINTS)
        if across < 0.8 * _FONT_POINTS or room < min(len(name), 4):
            continue
        name = shortened(name, room)
        style = {"ha": "center", "va": "center", "color": _INK, "size": _FONT_POINTS, **LITERAL}
        ax.text((start + end) / 2, middle, name, rotation=90 * stands, clip_on=True, **style)
