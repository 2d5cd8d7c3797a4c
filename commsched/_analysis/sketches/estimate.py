"""`estimate_ancestors`, and the choice of a sketch and its size."""

import math
import numbers
from typing import Any

import numpy as np
import pyarrow as pa

from commsched._analysis.sketches.bottom import BottomT
from commsched._analysis.sketches.measure import Counter, Sketch, measure
from commsched._analysis.sketches.registers import Registers
from commsched._analysis.sketches.subgraph import Subgraph, new_subgraph
from commsched._errors import CommschedError
from commsched._model import columns
from commsched._model.checks import whole_number
from commsched._model.dag import Dag, require_dag
from commsched._model.graph import Graph
from commsched._runtime.arrays import Ints
from commsched._runtime.control import Run, stopped, supervise
from commsched._runtime.jit import kernel

_SKETCHES: dict[str, type[Sketch]] = {"registers": Registers, "bottom-t": BottomT}
_MAX_K, _MAX_CELLS = 255, 2**21
_SCALE_OF_COUNTS = 2.0**29


def sketch_class(name: Any) -> type[Sketch]:
    name = "registers" if name is None else name
    if not isinstance(name, str) or name not in _SKETCHES:
        raise CommschedError(f"unknown sketch {name!r}: choose from {', '.join(_SKETCHES)}")
    return _SKETCHES[name]


def repeats(n_jobs: int, per_log: float) -> int:
    """An odd k of about `per_log` ln n, and at least 3."""
    return max(3, int(per_log * math.log(n_jobs + 1)) | 1)


def between(name: str, value: Any, low: float, high: float) -> float:
    if not isinstance(value, numbers.Real) or not low < value < high:  # type: ignore[operator]
        raise CommschedError(f"{name} must be a number above {low} and under {high}, not {value!r}")
    return float(value)


def estimate_ancestors(
    dag: Dag,
    epsilon: float = 1 / 3,
    seed: int = 0,
    *,
    sketch: str = "registers",
    k: int | None = None,
    t: int | None = None,
) -> pa.Table:
    """Estimate the size of every job's set of ancestors, in one pass over the graph.

    Parameters
    ----------
    dag : Dag
    epsilon : float
        The relative error to stay within, with high probability. In (0, 1).
    seed : int
    sketch : {"registers", "bottom-t"}
        ``registers`` is much the quicker. ``bottom-t`` is the paper's, and is exact for sets of
        fewer than `t` jobs.
    k : int, optional
        The repeats of the sketch, of which the median is taken. By default, about ln(jobs).
    t : int, optional
        The size of one repeat. By default, that which has a standard error of ``epsilon / 2``.

    Returns
    -------
    pyarrow.Table
        A row for each job, in the order given: ``job``; ``ancestors``, the number of jobs with a
        path to it, itself included; and ``edges``, the number of edges among those. Both are
        float64, and ignore durations.
    """
    require_dag(dag)
    kind, epsilon = sketch_class(sketch), between("epsilon", epsilon, 0, 1)
    seed = whole_number("seed", seed, 0)
    k = repeats(dag.n_jobs, 1.0) if k is None else whole_number("k", k, 1)
    t = kind.width(max(epsilon, 1e-9)) if t is None else whole_number("t", t, 2)
    if k > _MAX_K or k * t > _MAX_CELLS:
        raise CommschedError(
            f"a sketch of k = {k:,} by t = {t:,} is past the limit of k = {_MAX_K} and "
            f"k x t = {_MAX_CELLS:,}: use a larger epsilon, or a smaller k or t"
        )
    rows = most_live(dag._graph)
    try:
        counter = kind.new(rows, k, t, _SCALE_OF_COUNTS, seed)
    except MemoryError:
        raise CommschedError(
            f"the sketches of {rows:,} jobs need {rows * kind.row_bytes(k, t) / 1e9:,.1f} GB: "
            "use a larger epsilon, or a smaller k or t"
        ) from None
    nodes = supervise(lambda run: measure_graph(dag._graph, counter, rows, run)).nodes
    arrays = [dag._ids, columns.to_arrow(nodes["work"]), columns.to_arrow(nodes["edges"])]
    return dag._as_listed(pa.Table.from_arrays(arrays, ["job", "ancestors", "edges"]))


def most_live(graph: Graph) -> int:
    """The most rows that a pass in the order of job numbers holds at once."""
    holds = (np.diff(graph.parent_start) > 0) & (np.diff(graph.child_start) > 0)
    last_child = graph.children[graph.child_start[1:][holds] - 1]
    return int(np.cumsum(holds - np.bincount(last_child, minlength=len(holds))).max(initial=0)) + 1


@kernel
def _measure_all(counter: Counter, part: Subgraph, watch: Ints) -> None:
    for member in range(len(part.nodes)):
        if stopped(watch, member):
            return
        measure(counter, part, member, np.inf)


def measure_graph(graph: Graph, counter: Counter, rows: int, run: Run) -> Subgraph:
    """The whole graph, with every job's counts of ancestors and of their edges."""
    n_jobs = len(graph.duration)
    part = new_subgraph(n_jobs, len(graph.parents), rows)
    part.parents[:] = graph.parents
    part.nodes["job"], part.nodes["weight"] = np.arange(n_jobs, dtype=np.int32), 1
    part.nodes["first"], part.nodes["live"] = graph.parent_start[:-1], np.diff(graph.parent_start)
    part.nodes["readers"] = np.diff(graph.child_start)
    with run.step("estimating ancestors", n_jobs) as watch:
        _measure_all(counter, part, watch)
    return part
