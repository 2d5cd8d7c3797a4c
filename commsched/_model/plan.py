"""A schedule of a graph: the plain data behind the public `Schedule`."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from commsched._model import columns
from commsched._model.cluster import ClusterData
from commsched._model.dag import DagData
from commsched._model.demands import kinds_of
from commsched._model.phase_log import PhaseLog
from commsched._runtime.arrays import Floats, Ints, frozen, plain


def gap_between(makespan: float, bound: float) -> float:
    """A bound of 0 proves nothing about a plan that takes any time."""
    return makespan / bound - 1 if bound else np.inf if makespan else 0.0


@dataclass(eq=False, repr=False, kw_only=True)
class Plan:
    """One row for each copy of a job. Only the bound and its condition change, once known."""

    dag: DagData
    machines: int  # on a cluster, all its cores
    cluster: ClusterData | None = None
    delay: int | float
    method: str
    seed: int
    job: Ints  # the graph's own job numbers
    machine: Ints
    start: Floats
    whole: bool  # all inputs and start times are whole
    stats: Mapping[str, Any] = field(default_factory=dict)
    bound: float | None = None  # a lower bound on the makespan of any schedule
    bound_bars_copies: bool = False  # or it is, or is to be, one on those without copies alone
    trace: PhaseLog | None = None

    @property
    def hosts(self) -> Ints:
        """By row. Each identical machine is a host."""
        return self._hosts(slice(None))

    def _hosts(self, rows: slice) -> Ints:
        machine = self.machine[rows]
        # A machine that does not exist is for `validate` to refuse.
        return machine if self.cluster is None else self.cluster.host.take(machine, mode="clip")

    def _work(self, rows: slice) -> Floats:
        """How long rows take at speed 1."""
        if (by_kind := self.dag.needs.duration) is None:
            return self.dag.graph.duration[self.job[rows]]
        return by_kind[self.job[rows], kinds_of(self.dag, self.cluster)[self._hosts(rows)]]

    def durations(self, rows: slice = slice(None)) -> Floats:
        """How long rows take on their machines: for ever, on a kind that cannot run them."""
        work = self._work(rows)
        return work if self.cluster is None else work / self.cluster.speed[self._hosts(rows)]

    @property
    def end(self) -> Floats:
        return self.start + self.durations()

    @cached_property
    def makespan(self) -> int | float:
        return plain(self.end.max(initial=0.0), self.whole)

    @property
    def speedup(self) -> float:
        return self._time_alone() / self.makespan if self.makespan else 1.0

    def _time_alone(self) -> float:
        """On the best machine. If none can run all jobs, each in turn on the best for it."""
        speed = np.ones(1) if self.cluster is None else self.cluster.speed
        if (by_kind := self.dag.needs.duration) is None:
            return self.dag.total_work / float(speed.max())
        kind = kinds_of(self.dag, self.cluster)
        times = [by_kind[:, each] / speed[kind == each].max() for each in np.unique(kind)]
        alone = min(time.sum() for time in times)
        return float(alone if alone < np.inf else np.minimum.reduce(times).sum())

    @cached_property
    def duplicated_work(self) -> int | float:
        """Of each job's copies, all but the shortest."""
        copies = np.bincount(self.job, minlength=self.dag.n_jobs)
        if self.dag.needs.duration is None:
            return plain((np.maximum(copies - 1, 0) * self.dag.graph.duration).sum(), self.whole)
        copied = copies[self.job] > 1
        job, work = self.job[copied], self._work(slice(None))[copied]
        shortest = np.where(copies > 1, np.inf, 0.0)
        np.minimum.at(shortest, job, work)
        return plain((np.bincount(job, work, len(copies)) - shortest).sum(), self.whole)

    def with_rows(self, rows: Ints, start: Floats | None = None) -> "Plan":
        """Just these rows, in this order, and perhaps at other times."""
        start = self.start[rows] if start is None else start
        job, machine, start = map(frozen, (self.job[rows], self.machine[rows], start.view()))
        return replace(self, job=job, machine=machine, start=start)

    def rows(self, rows: slice) -> pa.Table:
        job, start = self.job[rows], self.start[rows]
        arrays = [
            self.dag.labels(job),
            columns.to_arrow(self.machine[rows]),
            columns.times_column(start, self.whole),
            columns.times_column(start + self.durations(rows), self.whole),
        ]
        return pa.Table.from_arrays(arrays, ["job", "machine", "start", "end"])
