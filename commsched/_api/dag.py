"""The public graph."""

from __future__ import annotations

import os
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from commsched._api.labels import by_label
from commsched._errors import CommschedError
from commsched._model.checks import truth
from commsched._model.dag import DagData
from commsched._runtime.arrays import Floats, Ints, frozen


class DagArrays(NamedTuple):
    """A graph as read-only NumPy arrays. Its jobs are numbered from 0, in a topological order.

    Job ``j`` has the id ``dag.ids[j]``. Its edges in are those from ``parent_start[j]`` up to
    ``parent_start[j + 1]``, in `parents`, `delay` and `size`. Its `children` are listed likewise.
    """

    parent_start: Ints
    parents: Ints
    child_start: Ints
    children: Ints
    duration: Floats
    delay: Floats
    size: Floats


class Dag:
    """An immutable graph of jobs. Make one with `Dag.from_edges` or `commsched.read`."""

    __slots__ = ("_data",)
    _data: DagData

    def __init__(self) -> None:
        raise TypeError("make a Dag with Dag.from_edges or commsched.read")

    @classmethod
    def from_edges(
        cls,
        source: Any,
        target: Any,
        jobs: Any = None,
        duration: Any = None,
        delay: Any = None,
        size: Any = None,
        *,
        memory: Any = None,
        host: Any = None,
        together: Any = None,
        cores: Any = None,
        working_memory: Any = None,
        resources: Any = None,
        output: Any = None,
    ) -> Dag:
        """Build a graph from its edges.

        A pandas series or frame whose index holds the jobs' names is matched to them by name.

        Parameters
        ----------
        source, target : sequence of int or str
            Job ``target[i]`` needs the result of job ``source[i]``. A repeated edge counts once,
            with its largest delay and size.
        jobs : sequence of int or str, optional
            All job ids, isolated jobs included. By default, those that the edges name.
        duration : sequence of numbers, or a dict of them by kind of host, optional
            One for each of `jobs`. By default, 1. Timedeltas count in seconds, as for `delay`.
            By kind, None, NaN or infinity says that the job cannot run there.
        delay : sequence of numbers, optional
            One for each edge, added to the delay of the schedule. By default, 0.
        size : sequence of numbers, optional
            One for each edge: the data to send, which costs time on a `Cluster` with a bandwidth.
        memory : sequence of numbers, optional
            One for each of `jobs`: what it holds on each host that runs it, for the whole plan.
        host : sequence of int, str or None, optional
            One for each of `jobs`: the number or name of the only host that may run it.
        together : sequence of int, str or None, optional
            One for each of `jobs`: those with the same label run on the same host.
        cores, working_memory : sequence of numbers, optional
            One for each of `jobs`: what it takes of one host while it runs. By default, one core.
        resources : dict of sequences of numbers, optional
            The same for anything else that hosts have only so much of, such as ``"gpu"``.
        output : sequence of numbers, optional
            One for each of `jobs`: the size of its result, which takes memory until it has been
            read. It is also the `size` of each edge that has none.

        Raises
        ------
        CommschedError
            For a cycle, or a missing, unknown, repeated, negative or non-finite value.
        """
        needs = {"memory": memory, "host": host, "together": together, "output": output}
        needs |= {"cores": cores, "working_memory": working_memory, "resources": resources}
        needs = {name: by_label(name, values, jobs) for name, values in needs.items()}
        duration = by_label("duration", duration, jobs)
        return cls._of(DagData.from_edges(source, target, jobs, duration, delay, size, **needs))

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
        from commsched._formats.dask.graphs import dag_of

        return cls._of(dag_of(collections, truth("optimize", optimize)))

    @classmethod
    def _of(cls, data: DagData) -> Dag:
        dag = object.__new__(cls)
        dag._data = data
        return dag

    @property
    def n_jobs(self) -> int:
        """The number of jobs."""
        return self._data.n_jobs

    @property
    def n_edges(self) -> int:
        """The number of distinct edges."""
        return self._data.n_edges

    @property
    def total_work(self) -> int | float:
        """The sum of all durations: the makespan on one machine. By kind, each job's least."""
        return self._data.total_work

    @property
    def arrays(self) -> DagArrays:
        """The graph as a named tuple of read-only arrays, which Numba's functions take too."""
        graph, zeros = self._data.graph, frozen(np.zeros(self.n_edges))
        by_edge = (values if len(values) else zeros for values in (graph.transfer, graph.size))
        return DagArrays(*(array.view() for array in (*graph[:5], *by_edge)))

    @property
    def ids(self) -> NDArray[Any]:
        """The id of each job of `arrays`. For text, every use makes the array anew."""
        return frozen(self._data.ids.to_numpy(zero_copy_only=False))

    def to_arrow(self) -> pa.Table:
        """The graph in the jobs layout, with the jobs in the order they were given.

        The columns are ``job``, ``parents``, ``duration``, and ``delays`` and ``sizes`` if edges
        have any. By kind, there is ``duration:KIND`` for each, with a null where a job cannot run.
        ``cores``, ``memory``, ``working_memory``, ``output``, ``resource:NAME`` for each resource,
        ``host`` and ``together`` follow if the graph has them.
        """
        from commsched._formats import stamps

        table, stamp = self._data.rows(slice(None)), stamps.graph_stamp(self._data)
        if not stamps.stored_needs(stamp):
            return table
        return table.replace_schema_metadata(stamps.stamped(table.schema, stamp).metadata)

    def to_networkx(self) -> Any:
        """The graph as a ``networkx.DiGraph``.

        Nodes have a ``duration``, and edges a ``delay`` and a ``size`` if any edge has one.
        All else that jobs have is named as in `to_arrow`.
        """
        from commsched._formats.writers.networkx import to_networkx

        return to_networkx(self._data)

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write the graph to one file, atomically, in the format that its suffix names."""
        from commsched._formats.writers.slices import write_graph

        write_graph(self._data, path)

    def _repr_html_(self) -> str:
        from commsched._views.summary import dag_html

        return dag_html(self._data)

    def __repr__(self) -> str:
        return f"<Dag: {self.n_jobs:,} jobs, {self.n_edges:,} edges, work {self.total_work:,}>"


def data_of(dag: object) -> DagData:
    if not isinstance(dag, Dag):
        raise CommschedError(f"dag must be a Dag, not {type(dag).__name__}: see commsched.read")
    return dag._data
