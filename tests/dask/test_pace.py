"""When slowness ends a plan. The workers are simulated."""

import numpy as np
import pytest

from commsched._formats.dask.graphs import build_dag
from commsched.dask._execution.pace import Pace
from commsched.dask._planning.fitting import Repeats
from commsched.dask._reasons import Reason
from commsched.dask._worker.messages import Measure, Report


def verdict_on(queues, *, threads=None, chained=False, patience=0.0, task_bytes=0, saving=None):
    """Each thread works through its queue of durations. Returns the verdict and its time."""
    durations = [seconds for queue in queues for seconds in queue]
    n_jobs = len(durations)
    parents = [[job - 1] if chained and job else [] for job in range(n_jobs)]
    repeats = saving and Repeats(np.arange(n_jobs), ["load"] * n_jobs, saving)
    pace = Pace(build_dag(range(n_jobs), parents), range(n_jobs), patience, task_bytes, repeats)
    ends = np.concatenate([np.cumsum(queue) for queue in queues])
    starts, before = ends - durations, 0.0
    for now in np.arange(0.051, ends.max(), 0.05):
        finished = np.flatnonzero((before < ends) & (ends <= now)).tolist()
        running = np.flatnonzero((starts <= now) & (now < ends)).tolist()
        seconds = np.clip(now - starts, 0, durations).sum()
        took = np.array(durations)[ends <= now]
        measures = {"load": Measure(len(took), took.sum(), 0, took.max(initial=0))}
        report = Report(None, finished, running, seconds, len(running), measures)
        if reason := pace.verdict(now, [report], threads or len(queues)):
            return reason, now
        before = now
    return None, ends.max()


@pytest.mark.parametrize(
    ("queues", "options"),
    [
        ([[3e-4] * 5000, [1e-4] * 5000], {}),  # uneven, but Dask's overhead would be worse
        ([[2.0] + [3e-4] * 5000, [3e-4] * 5000], {}),  # a hitch
        ([[0.02] * 100, [0.02] * 100], {}),
        ([[0.5] * 20], {"threads": 8, "chained": True}),  # nothing could run sooner
        ([[3e-4] * 5000], {"threads": np.inf}),  # an adaptive cluster has no need to grow
        ([[1.0] * 8, [0.001] * 8], {"patience": 10}),
        ([[0.02] * 100, [0.001] * 100], {"task_bytes": 2e7}),  # Dask would send these each time
        ([[0.2] * 50, [0.2] * 50], {"saving": 30}),  # long, but quicker to repeat than to spill
        ([[2.0] + [0.01] * 200], {"saving": 4}),  # only the first call is slow
    ],
)
def test_a_plan_that_dask_would_not_beat_is_kept(queues, options):
    assert verdict_on(queues, **options)[0] is None


@pytest.mark.parametrize(
    ("queues", "options", "reason", "by"),
    [
        ([[1.0] * 8, [0.001] * 8], {}, Reason.UNEVEN, 0.4),
        ([[0.02] * 1000, [0.0001] * 1000], {}, Reason.UNEVEN, 4),
        ([[0.05] * 200], {"threads": 4}, Reason.UNEVEN, 0.8),  # workers have joined, or could
        ([[2.0] * 8, [2.0] * 8], {}, Reason.LONG_TASKS, 0.6),
        ([[0.2] * 50, [0.2] * 50], {"saving": 4}, Reason.SLOW_REPEATS, 0.6),
    ],
)
def test_a_plan_that_cannot_help_is_given_up_early(queues, options, reason, by):
    found, when = verdict_on(queues, **options)
    assert found == reason and when < by
