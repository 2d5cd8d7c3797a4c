"""Cores for the jobs that take several, so that they can be shown.

A plan fixes only one core of each row. So a row may have to give up another of its cores to a row
that is planned there, and go on with a free one.
"""

from typing import NamedTuple

import numpy as np

from commsched._analysis.timeline import Timeline, slack_of
from commsched._model.plan import Plan
from commsched._runtime.arrays import Floats, Ints, ints
from commsched._runtime.jit import inlined, kernel


class CoreSpans(NamedTuple):
    """The times in which a row of a timeline has a core. The rows' own come first, in turn."""

    row: Ints
    machine: Ints
    start: Floats
    end: Floats


class _Cores(NamedTuple):
    """By machine."""

    first: Ints  # of its host
    past: Ints
    span: Ints  # its latest, or -1
    needed: Floats  # when its next own row starts


@inlined
def _take(spans: CoreSpans, count: int, cores: _Cores, row: int, wanted: int, now: float) -> int:
    """Free cores from `now` on: those that will stay free first, and the nearest to its own."""
    own, end, goal = spans.machine[row], spans.end[row], count + wanted
    for free_until in (end, 0.0):
        for turn in range(2, 2 * (cores.past[own] - cores.first[own])):
            core = own + (turn // 2) * (1 - 2 * (turn % 2))
            if count == goal:
                return count
            if not cores.first[own] <= core < cores.past[own] or cores.needed[core] < free_until:
                continue
            if cores.span[core] < 0 or spans.end[cores.span[core]] <= now:
                spans.row[count], spans.machine[count], cores.span[core] = row, core, count
                spans.start[count], spans.end[count] = now, end
                count += 1
    return count


@kernel
def _spread(order: Ints, width: Ints, next_start: Floats, cores: _Cores, spans: CoreSpans) -> int:
    """Returns the number of spans."""
    count = len(width)
    for row in order:
        core, now = spans.machine[row], spans.start[row]
        guest, cores.span[core], cores.needed[core] = cores.span[core], row, next_start[row]
        if guest >= len(width) and spans.end[guest] > now:
            spans.end[guest] = now
            count = _take(spans, count, cores, spans.row[guest], 1, now)
        count = _take(spans, count, cores, row, width[row] - 1, now)
    return count


def core_spans(plan: Plan, rows: Timeline) -> CoreSpans:
    own = CoreSpans(np.arange(len(rows.job), dtype=np.int32), rows.machine, rows.start, rows.end)
    if (cluster := plan.cluster) is None or plan.dag.needs.cores is None:
        return own
    end = rows.end - slack_of(plan)
    lasting = np.flatnonzero(end > rows.start)
    width, next_start = ints(len(end)), np.full(len(end), np.inf)
    width[lasting] = plan.dag.needs.cores[rows.job[lasting]]
    follows = np.diff(rows.machine[lasting]) == 0
    next_start[lasting[:-1][follows]] = rows.start[lasting[1:][follows]]
    past, needed = cluster.cores.cumsum()[cluster.host], np.full(cluster.n_machines, np.inf)
    np.minimum.at(needed, rows.machine[lasting], rows.start[lasting])
    cores = _Cores(past - cluster.cores[cluster.host], past, np.full(len(past), -1), needed)
    spans = CoreSpans(*(np.pad(column, (0, int(width.sum()))) for column in (*own[:3], end)))
    order = lasting[np.argsort(rows.start[lasting], kind="stable")]
    count = _spread(order, width, next_start, cores, spans)
    kept = (spans.end[:count] > spans.start[:count]) | (np.arange(count) < len(end))
    spans = CoreSpans(*(column[:count][kept] for column in spans))
    return spans._replace(end=np.where(spans.end == end[spans.row], rows.end[spans.row], spans.end))
