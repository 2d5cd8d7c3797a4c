"""A schedule of a graph: the plain data behind the public `Schedule`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from commsched._model import columns
from commsched._model.cluster import ClusterData
from commsched._model.dag import DagData
from commsched._model.demands import kinds_of
from commsched._runtime.arrays import Floats, Ints, plain


@dataclass(eq=False, repr=False, kw_only=True)
class Plan:
    """One row for each copy of a job. Only `bound` ever changes, once it is known."""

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

    def durations(self, rows: slice = slice(None)) -> Floats:
        """How long rows take on their machines: for ever, on a kind that cannot run them."""
        job, cluster, by_kind = self.job[rows], self.cluster, self.dag.needs.duration
        kind = None if by_kind is None else kinds_of(self.dag, cluster)
        if cluster is None:
            return self.dag.graph.duration[job]
        # A machine that does not exist is for `validate` to refuse.
        host = cluster.host.take(self.machine[rows], mode="clip")
        if by_kind is None or kind is None:
            return self.dag.graph.duration[job] / cluster.speed[host]
        return by_kind[job, kind[host]] / cluster.speed[host]

    @property
    def end(self) -> Floats:
        return self.start + self.durations()

    @cached_property
    def makespan(self) -> int | float:
        return plain(self.end.max(initial=0.0), self.whole)

    @property
    def speedup(self) -> float:
        fastest = 1.0 if self.cluster is None else float(self.cluster.speed.max())
        return self.dag.total_work / fastest / self.makespan if self.makespan else 1.0

    @cached_property
    def duplicated_work(self) -> int | float:
        extra = np.maximum(np.bincount(self.job, minlength=self.dag.n_jobs) - 1, 0)
        return plain((extra * self.dag.graph.duration).sum(), self.whole)

    def gap_to(self, bound: float) -> float:
        return self.makespan / bound - 1 if bound else 0.0

    def rows(self, rows: slice) -> pa.Table:
        job, start = self.job[rows], self.start[rows]
        arrays = [
            self.dag.labels(job),
            columns.to_arrow(self.machine[rows]),
            columns.times_column(start, self.whole),
            columns.times_column(start + self.durations(rows), self.whole),
        ]
        return pa.Table.from_arrays(arrays, ["job", "machine", "start", "end"])
