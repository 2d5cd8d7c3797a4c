"""A graph with its ids: the plain data behind the public `Dag`."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyarrow as pa

from commsched._errors import CommschedError
from commsched._model import columns
from commsched._model.checks import MAX_TIME, check_size
from commsched._model.graph import Cycle, Graph, build_graph
from commsched._model.ids import IdIndex, listed_once, number_ends
from commsched._model.needs import Needs, new_needs, with_outputs
from commsched._runtime.arrays import Floats, Ints, plain
from commsched._runtime.control import supervise

_CYCLE_JOBS_SHOWN = 20
STRUCTURE = ("job", "parents", "delays", "sizes")  # the other columns of `rows` describe the job


class DagData:
    __slots__ = (
        "graph", "ids", "needs", "network", "rank", "units", "whole", "whole_sizes", "work",
    )  # fmt: skip
    graph: Graph
    ids: pa.Array  # by the graph's own job numbers
    needs: Needs  # with durations by kind, `graph` has each job's least
    network: Any  # the machines and links that the graph's file described, as unchecked JSON
    rank: Ints | None  # the number of each job in the order given, if the orders differ
    units: frozenset[str]  # has "time" if times are seconds, "size" and "memory" if those are bytes
    whole: bool  # all durations and delays are whole
    whole_sizes: bool
    work: float

    @classmethod
    def from_edges(
        cls,
        source: Any,
        target: Any,
        jobs: Any,
        duration: Any,
        delay: Any,
        size: Any,
        **of_jobs: Any,
    ) -> DagData:
        """`of_jobs` are the other columns of `Needs`."""
        if hasattr(source, "__len__"):
            check_size(len(jobs) if hasattr(jobs, "__len__") else 0, len(source))
        source, target = columns.as_ids("source", source), columns.as_ids("target", target)
        if len(source) != len(target):
            raise CommschedError(f"source has {len(source):,} ids but target has {len(target):,}")
        for name, values in {"duration": duration, **of_jobs}.items():
            if jobs is None and values is not None:
                raise CommschedError(f"{name} needs jobs, to say which job each value belongs to")

        def build(_: object) -> DagData:
            transfer, sizes = np.empty(0), size
            if delay is not None:
                transfer = columns.as_spans("delay", delay, len(source), "edges")
            if of_jobs.get("output") is None and size is not None:
                sizes = columns.as_spans("size", size, len(source), "edges")
            if jobs is None:
                return cls.from_positions(*number_ends([source], [target]), None, transfer, sizes)
            index = listed_once("jobs", columns.as_ids("jobs", jobs))
            ends = index.find("source", source), index.find("target", target)
            return cls.from_positions(index.ids, *ends, duration, transfer, sizes, **of_jobs)

        return supervise(build)

    @classmethod
    def from_positions(
        cls,
        ids: pa.Array,
        source: Ints,
        target: Ints,
        duration: Any,
        transfer: Floats,
        size: Any = None,
        **of_jobs: Any,
    ) -> DagData:
        n_jobs = len(ids)
        check_size(n_jobs, len(source))
        dag = object.__new__(cls)
        dag.needs = new_needs(n_jobs, duration, **of_jobs)
        if (by_kind := dag.needs.duration) is not None:
            duration = by_kind.min(axis=1)
            for job in np.flatnonzero(duration == np.inf)[:1]:
                raise CommschedError(
                    f"no kind can run job {ids[job].as_py()!r}: it has no duration"
                )
        elif duration is None:
            duration = np.ones(n_jobs)
        else:
            duration = columns.as_spans("duration", duration, n_jobs, "jobs")
        dag.work = float(duration.sum())
        if dag.work >= MAX_TIME:
            raise CommschedError("the durations add up past the limit of 2**53: use a larger unit")
        if not transfer.any():
            transfer = np.empty(0)
        if of_jobs.get("output") is not None:
            output = np.zeros(n_jobs) if dag.needs.output is None else dag.needs.output
            size = with_outputs(size, output, source)
        if size is None or not size.any():
            size = np.empty(0)
        try:
            dag.graph, dag.rank = build_graph(source, target, duration, transfer, size)
        except Cycle as cycle:
            raise CommschedError(_describe_cycle(ids, cycle.args[0])) from None
        times = duration if by_kind is None else by_kind.ravel()
        dag.whole = columns.all_whole(times) and columns.all_whole(dag.graph.transfer)
        dag.whole_sizes = columns.all_whole(dag.graph.size)
        dag.ids, dag.network, dag.units = ids, None, frozenset()
        if dag.rank is not None:
            listed = np.empty(n_jobs, np.int32)
            listed[dag.rank] = np.arange(n_jobs, dtype=np.int32)
            dag.ids, dag.needs = ids.take(columns.to_arrow(listed)), dag.needs.take(listed)
        return dag

    @property
    def n_jobs(self) -> int:
        return len(self.ids)

    @property
    def n_edges(self) -> int:
        return len(self.graph.parents)

    @property
    def total_work(self) -> int | float:
        return plain(self.work, self.whole)

    def rows(self, rows: slice) -> pa.Table:
        """Some rows of the jobs layout."""
        graph = self.graph
        jobs = np.arange(*rows.indices(self.n_jobs)) if self.rank is None else self.rank[rows]
        first = graph.parent_start[jobs]
        counts = graph.parent_start[jobs + 1] - first
        start = np.zeros(len(jobs) + 1, np.int32)
        np.cumsum(counts, out=start[1:])
        edges = np.repeat(first - start[:-1], counts) + np.arange(start[-1], dtype=np.int32)
        offsets = columns.to_arrow(start)
        table = {
            "job": self.labels(jobs),
            "parents": pa.ListArray.from_arrays(offsets, self.labels(graph.parents[edges])),
        }
        if self.needs.duration is None:
            table["duration"] = columns.times_column(graph.duration[jobs], self.whole)
        table |= self.needs.table(jobs, self.whole)
        if len(graph.transfer):
            delays = columns.times_column(graph.transfer[edges], self.whole)
            table["delays"] = pa.ListArray.from_arrays(offsets, delays)
        if len(graph.size) or self.needs.output is not None:  # which stands in for missing sizes
            sizes = graph.size[edges] if len(graph.size) else np.zeros(len(edges))
            sizes = columns.times_column(sizes, self.whole_sizes)
            table["sizes"] = pa.ListArray.from_arrays(offsets, sizes)
        return pa.Table.from_arrays(list(table.values()), list(table))

    def labels(self, jobs: Ints) -> pa.Array:
        """The ids of jobs given by number."""
        return self.ids.take(columns.to_arrow(jobs))

    def label(self, job: int) -> int | str:
        return self.ids[int(job)].as_py()

    def numbers(self, name: str, ids: Any) -> Ints:
        """The numbers of jobs given by id."""
        return IdIndex(pa.chunked_array([self.ids])).find(name, columns.as_ids(name, ids))

    def as_listed(self, table: pa.Table) -> pa.Table:
        """A table with one row for each job number, in the order that the jobs were given."""
        return table if self.rank is None else table.take(columns.to_arrow(self.rank))

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__slots__}

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in {"needs": Needs(), "units": frozenset(), **state}.items():
            setattr(self, name, value)
        for array in self.graph:
            array.flags.writeable = False


def _describe_cycle(ids: pa.Array, cycle: Ints) -> str:
    names = [repr(ids[int(job)].as_py()) for job in cycle[: _CYCLE_JOBS_SHOWN + 1]]
    if len(cycle) > len(names):
        names[-1:] = [f"... ({len(cycle) - 1:,} jobs in all)", names[0]]
    return "the graph has a cycle: " + " -> ".join(names)
