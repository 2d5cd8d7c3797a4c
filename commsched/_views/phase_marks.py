"""Lines on a traced plan's chart, where its phases and batches start."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from commsched._analysis.phase_tables import batch_times, phase_of_batches
from commsched._model.plan import Plan

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LINES = 60  # of a kind; more would hide the jobs
_INK = "#26323c"


def draw_phases(ax: Axes, plan: Plan, left: float, right: float) -> list[Any]:
    """Returns entries for the key."""
    if plan.trace is None:
        return []
    start, _ = batch_times(plan, plan.trace)
    # After compaction, a later batch of a phase may be the first to start.
    phase = phase_of_batches(plan.trace)
    order = np.lexsort((start, phase))
    start, opens_phase = start[order], np.diff(phase[order], prepend=-1) > 0
    seen, key = (left <= start) & (start <= right), []
    for label, chosen, style, width in (
        ("phase starts", opens_phase, "solid", 1.4),
        ("batch starts", ~opens_phase, "dotted", 1.0),
    ):
        if 0 < len(times := start[chosen & seen]) <= _MOST_LINES:
            whole_height = ax.get_xaxis_transform()
            looks: dict[str, Any] = {"linestyles": style, "lw": width, "label": label}
            key.append(ax.vlines(times, 0, 1, _INK, transform=whole_height, **looks))
    return key
