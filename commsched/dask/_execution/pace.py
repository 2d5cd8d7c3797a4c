"""Judging from the workers' reports whether `distributed` would finish sooner than the plan.

Handing over costs Dask's overhead for each task that is left. That is paid only once the plan has
lost as much through idle threads, and looks set to lose as much again. So a hitch does not end the
plan for a fine graph, and a bad plan loses little more than Dask's overhead.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from commsched._model.dag import DagData
from commsched.dask._planning.estimates import DASK_SECONDS_PER_TASK, totals
from commsched.dask._planning.fitting import Repeats
from commsched.dask._reasons import Reason
from commsched.dask._worker.messages import Report

_SECONDS_TO_HAND_OVER = 0.1
_DASK_BYTES_PER_SECOND = 2e8  # it pickles and sends a function or literal anew for each task
# With tasks this long a plan has nothing to win, and it hides from Dask how much work there is.
_LONG_TASK_SECONDS = 0.1
_ELAPSED_OVER_COST_FOR_LONG_TASKS = 4


class _Moment(NamedTuple):
    elapsed: float
    lost: float  # seconds so far
    jobs_done: int


class Pace:
    def __init__(
        self,
        dag: DagData,
        job_of_slot: Sequence[int],
        patience: float,
        task_bytes: float = 0,
        repeats: Repeats | None = None,
    ) -> None:
        """There is no verdict in the first `patience` seconds. `task_bytes` is a mean, pickled."""
        self._cost_per_task = DASK_SECONDS_PER_TASK + task_bytes / _DASK_BYTES_PER_SECOND
        self._job_of_slot, self._patience = np.array(job_of_slot), patience
        self._repeats = repeats
        self._parent = dag.graph.parents
        self._child = np.repeat(np.arange(dag.n_jobs), np.diff(dag.graph.parent_start))
        self._done = np.zeros(dag.n_jobs, bool)
        self._moments = [_Moment(0.0, 0.0, 0)]

    def verdict(self, elapsed: float, reports: Sequence[Report], threads: float) -> Reason | None:
        """`threads` are all that the cluster has, or would start if Dask saw work for them."""
        self._done[self._job_of_slot[[slot for one in reports for slot in one.finished]]] = True
        running = self._job_of_slot[[slot for one in reports for slot in one.running]]
        waiting = self._waiting_jobs(running)
        busy = sum(report.busy_threads for report in reports)
        # With no thread busy, Dask is between two runs, and would be between two tasks as well.
        unused = min(max(threads - busy, 0), waiting) if busy else 0
        last = self._moments[-1]
        lost = last.lost + (elapsed - last.elapsed) * unused / max(busy + unused, 1)
        done = int(self._done.sum())
        self._moments.append(_Moment(elapsed, lost, done))
        if not waiting or elapsed < self._patience:
            return None

        left = len(self._done) - done
        cost = _SECONDS_TO_HAND_OVER + self._cost_per_task * left
        if self._repeats is not None:
            if self._loss_ahead(self._repeats, reports) / max(busy, len(reports)) > cost:
                return Reason.SLOW_REPEATS
            cost += self._repeats.saving / max(busy, len(reports))
        earlier = self._moments[(len(self._moments) - 1) // 2]
        loss_per_job = (lost - earlier.lost) / max(done - earlier.jobs_done, 1)
        if unused and min(lost, loss_per_job * left) > cost:
            return Reason.UNEVEN
        mean = sum(report.seconds for report in reports) / max(done + len(running), 1)
        is_long = mean > _LONG_TASK_SECONDS and self._repeats is None
        if is_long and elapsed > _ELAPSED_OVER_COST_FOR_LONG_TASKS * cost:
            return Reason.LONG_TASKS
        return None

    def _loss_ahead(self, repeats: Repeats, reports: Sequence[Report]) -> float:
        """Only a job that has yet to run can still be spared its repeats."""
        usual = {
            kind: (total.seconds - total.longest) / (total.calls - len(reports))
            for kind, total in totals(report.measures for report in reports).items()
            if total.calls > 2 * len(reports)
        }
        seconds = np.array([usual.get(kind, np.nan) for kind in repeats.kind])
        return repeats.loss(seconds, ~self._done[repeats.job])

    def _waiting_jobs(self, running: np.ndarray) -> int:
        """How many have all their inputs, and have not started."""
        waiting = ~self._done
        waiting[self._child[~self._done[self._parent]]] = False
        waiting[running] = False
        return int(waiting.sum())
