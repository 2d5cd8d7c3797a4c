"""A feasible plan as it turns out. Where connections are shared, that takes a simulation."""

from typing import NamedTuple

import numpy as np

from commsched._analysis.simulation.plans import is_shared_in, with_feeds
from commsched._analysis.timeline import Timeline, new_timeline
from commsched._analysis.validate import checked_timeline
from commsched._machines.replay.feeds import Feeds
from commsched._model.plan import Plan
from commsched._runtime.control import supervise


class Course(NamedTuple):
    plan: Plan  # with true times
    rows: Timeline
    feeds: Feeds | None  # between the timeline's rows; None if no connection is shared


def course_of(plan: Plan) -> Course:
    """Raises `InfeasibleSchedule` as `validate` does."""
    rows = checked_timeline(plan)
    if not is_shared_in(plan):
        return Course(plan, rows, None)
    true, feeds = supervise(lambda run: with_feeds(plan, run))
    order = np.argsort(true.machine, kind="stable")
    number = np.empty(len(order), np.int32)
    number[order] = np.arange(len(order))
    feeds = feeds._replace(sender=number[feeds.sender], receiver=number[feeds.receiver])
    return Course(true, new_timeline(true, order), feeds)
