"""Writing a graph in the form that slices need."""

import copy
import os

import numpy as np

from commsched._analysis.paths import heads
from commsched._errors import CommschedError
from commsched._formats.registry import output_format
from commsched._formats.writers.slices import write_graph
from commsched._machines.problem import new_problem
from commsched._model import columns
from commsched._model.dag import DagData
from commsched._runtime.control import supervise
from commsched._runtime.sorting import rising_order


def write_in_order(dag: DagData, path: str | os.PathLike[str]) -> None:
    """By earliest start, which gives each slice the jobs that can run side by side.

    Text ids give way to the numbers of their rows, and are kept in the column `name`.
    """
    if output_format(path, "graph") != "parquet":
        raise CommschedError(f"cannot write {path} in order: slices read only Parquet")
    ordered = copy.copy(dag)
    order = supervise(lambda _: rising_order(heads(new_problem(dag.graph, 1, 0), 0.0)))
    ordered.rank, names = order, None
    if columns.is_text(dag.ids.type):
        row = np.empty(dag.n_jobs, np.int64)
        row[order] = np.arange(dag.n_jobs)
        ordered.ids, names = columns.to_arrow(row), dag.labels(order)
    write_graph(ordered, path, names)
