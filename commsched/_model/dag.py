"""The public graph."""

from __future__ import annotations

import os
from typing import Any

import numpy as np
import pyarrow as pa

from commsched._errors import CommschedError
from commsched._model import columns
from commsched._model.checks import MAX_TIME, check_size
from commsched._model.graph import Cycle, Graph, build_graph
from commsched._model.ids import IdIndex, listed_once, number_ends
from commsched._runtime.arrays import Floats, Ints, plain
from commsched._runtime.control import supervise

_CYCLE_JOBS_SHOWN = 20


class Dag:
    """An immutable graph of jobs. Make one with `Dag.from_edges` or `commsched.read`."""

    __slots__ = ("_graph", "_ids", "_rank", "_whole", "_work")
    _graph: Graph
    _ids: pa.Array  # by the graph's own job numbers
    _rank: Ints | None  # the number of each job in the order given, if the orders differ
    _whole: bool  # all durations and delays are whole
    _work: float

    def __init__(self) -> None:
        raise TypeError("make a Dag with Dag.from_edges or commsched.read")

    @classmethod
    def from_edges(
        cls, source: Any, target: Any, jobs: Any = None, duration: Any = None, delay: Any = None
    ) -> Dag:
        """Build a graph from its edges.

        Parameters
        ----------
        source, target : sequence of int or str
            Job ``target[i]`` needs the result of job ``source[i]``. A repeated edge counts once,
            with its largest delay.
        jobs : sequence of int or str, optional
            All job ids, isolated jobs included. By default, those that the edges name.
        duration : sequence of numbers, optional
            One for each of `jobs`. By default, 1.
        delay : sequence of numbers, optional
            One for each edge, added to the delay of the schedule. By default, 0.

        Raises
        ------
        CommschedError
            For a cycle, or a missing, unknown, repeated, negative or non-finite value.
        """
        if hasattr(source, "__len__"):
            check_size(len(jobs) if hasattr(jobs, "__len__") else 0, len(source))
        source, target = columns.as_ids("source", source), columns.as_ids("target", target)
        if len(source) != len(target):
            raise CommschedError(f"source has {len(source):,} ids but target has {len(target):,}")
        if jobs is None and duration is not None:
            raise CommschedError("duration needs jobs, to say which job each value belongs to")

        def build(_: object) -> Dag:
            transfer = np.empty(0)
            if delay is not None:
                transfer = columns.as_spans("delay", delay, len(source), "edges")
            if jobs is None:
                return cls._from_positions(*number_ends([source], [target]), None, transfer)
            index = listed_once("jobs", columns.as_ids("jobs", jobs))
            ends = index.find("source", source), index.find("target", target)
            return cls._from_positions(index.ids, *ends, duration, transfer)

        return supervise(build)

    @classmethod
    def from_dask(cls, *collections: Any, optimize: bool = True) -> Dag:
        """The task graph of Dask collections. Needs the extra ``dask``.

        Each task is a job of duration 1, whose id is ``str(key)``. Nothing is computed.

        Parameters
        ----------
        *collections : Dask arrays, dataframes, bags or delayed values
        optimize : bool
            Whether to apply Dask's own optimizations first, as ``compute`` does.
        """
        from commsched.dask._graphs import dag_of

        return dag_of(collections, optimize)

    @classmethod
    def _from_positions(
        cls, ids: pa.Array, source: Ints, target: Ints, duration: Any, transfer: Floats
    ) -> Dag:
        n_jobs = len(ids)
        check_size(n_jobs, len(source))
        dag = object.__new__(cls)
        if duration is None:
            duration = np.ones(n_jobs)
        else:
            duration = columns.as_spans("duration", duration, n_jobs, "jobs")
        dag._work = float(duration.sum())
        if dag._work >= MAX_TIME:
            raise CommschedError("the durations add up past the limit of 2**53: use a larger unit")
        if not transfer.any():
            transfer = np.empty(0)
        try:
            dag._graph, dag._rank = build_graph(source, target, duration, transfer)
        except Cycle as cycle:
            raise CommschedError(_describe_cycle(ids, cycle.args[0])) from None
        dag._whole = columns.all_whole(duration) and columns.all_whole(dag._graph.transfer)
        dag._ids = ids
        if dag._rank is not None:
            listed = np.empty(n_jobs, np.int32)
            listed[dag._rank] = np.arange(n_jobs, dtype=np.int32)
            dag._ids = ids.take(columns.to_arrow(listed))
        return dag

    @property
    def n_jobs(self) -> int:
        """The number of jobs."""
        return len(self._ids)

    @property
    def n_edges(self) -> int:
        """The number of distinct edges."""
        return len(self._graph.parents)

    @property
    def total_work(self) -> int | float:
        """The sum of all durations: the makespan on one machine."""
        return plain(self._work, self._whole)

    def to_arrow(self) -> pa.Table:
        """The graph in the jobs layout, with the jobs in the order they were given.

        The columns are ``job``, ``parents``, ``duration``, and ``delays`` if edges have their own.
        """
        return self._rows(slice(None))

    def to_networkx(self) -> Any:
        """The graph as a ``networkx.DiGraph``.

        Nodes have a ``duration``, and edges a ``delay`` if any edge has its own.
        """
        from commsched._formats.objects import to_networkx

        return to_networkx(self)

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write the graph to one file, atomically, in the format that its suffix names."""
        from commsched._formats.writing import write_graph

        write_graph(self, path)

    def _rows(self, rows: slice) -> pa.Table:
        """Some rows of `to_arrow`."""
        graph = self._graph
        jobs = np.arange(*rows.indices(self.n_jobs)) if self._rank is None else self._rank[rows]
        first = graph.parent_start[jobs]
        counts = graph.parent_start[jobs + 1] - first
        start = np.zeros(len(jobs) + 1, np.int32)
        np.cumsum(counts, out=start[1:])
        edges = np.repeat(first - start[:-1], counts) + np.arange(start[-1], dtype=np.int32)
        offsets = columns.to_arrow(start)
        table = {
            "job": self._labels(jobs),
            "parents": pa.ListArray.from_arrays(offsets, self._labels(graph.parents[edges])),
            "duration": columns.times_column(graph.duration[jobs], self._whole),
        }
        if len(graph.transfer):
            delays = columns.times_column(graph.transfer[edges], self._whole)
            table["delays"] = pa.ListArray.from_arrays(offsets, delays)
        return pa.Table.from_arrays(list(table.values()), list(table))

    def _labels(self, jobs: Ints) -> pa.Array:
        """The ids of jobs given by number."""
        return self._ids.take(columns.to_arrow(jobs))

    def _label(self, job: int) -> int | str:
        return self._ids[int(job)].as_py()

    def _numbers(self, name: str, ids: Any) -> Ints:
        """The numbers of jobs given by id."""
        return IdIndex(pa.chunked_array([self._ids])).find(name, columns.as_ids(name, ids))

    def _as_listed(self, table: pa.Table) -> pa.Table:
        """A table with one row for each job number, in the order that the jobs were given."""
        return table if self._rank is None else table.take(columns.to_arrow(self._rank))

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__slots__}

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            setattr(self, name, value)
        for array in self._graph:
            array.flags.writeable = False

    def _repr_html_(self) -> str:
        from commsched._views.summary import dag_html

        return dag_html(self)

    def __repr__(self) -> str:
        return f"<Dag: {self.n_jobs:,} jobs, {self.n_edges:,} edges, work {self.total_work:,}>"


def require_dag(dag: object) -> Dag:
    if not isinstance(dag, Dag):
        raise CommschedError(f"dag must be a Dag, not {type(dag).__name__}: see commsched.read")
    return dag


def _describe_cycle(ids: pa.Array, cycle: Ints) -> str:
    names = [repr(ids[int(job)].as_py()) for job in cycle[: _CYCLE_JOBS_SHOWN + 1]]
    if len(cycle) > len(names):
        names[-1:] = [f"... ({len(cycle) - 1:,} jobs in all)", names[0]]
    return "the graph has a cycle: " + " -> ".join(names)
