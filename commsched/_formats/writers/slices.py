"""Writing graphs and schedules a slice at a time, so that memory stays low and Ctrl-C acts."""

import gzip
import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from itertools import chain, pairwise
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from commsched._errors import CommschedWarning
from commsched._formats import stamps
from commsched._formats.registry import output_format
from commsched._model import columns
from commsched._model.dag import DagData
from commsched._runtime.atomic import atomic_write

Slices = Callable[[], Iterator[pa.Table]]  # at least one, even of no rows


def write_graph(dag: DagData, path: str | os.PathLike[str], names: pa.Array | None = None) -> None:
    """`names` are by row, for a further column."""

    def slices() -> Iterator[pa.Table]:
        weight = np.diff(dag.graph.parent_start) + 1
        total = np.cumsum(weight if dag.rank is None else weight[dag.rank], dtype=np.int64)
        step = 2 * columns.PIECE_ROWS  # jobs and edges together
        cuts = np.searchsorted(total, np.arange(step, dag.n_jobs + dag.n_edges, step))
        for first, last in pairwise([0, *np.unique(cuts[cuts > 0]), dag.n_jobs]):
            table = dag.rows(slice(first, last))
            yield table if names is None else table.append_column("name", names[first:last])

    format, stamp = output_format(path, "graph"), stamps.graph_stamp(dag)
    if stamps.stored_needs(stamp) and format not in ("parquet", "arrow"):
        from commsched._formats.writers.text import check_labels

        check_labels(dag.needs)
    write_slices(path, slices, stamp, dag.ids)
    if stamps.stored_needs(stamp) and format in ("csv", "tsv"):
        _tell_how_to_read(dag, os.fsdecode(path))


def _tell_how_to_read(dag: DagData, path: str) -> None:
    from commsched._formats.roles.needs import OF_JOBS, flags

    if needs := {name: name for name in dag.rows(slice(0)).column_names if name in OF_JOBS}:
        advice = f"{path} cannot record the roles of its columns: read it with {flags(needs)}"
        warnings.warn(advice, CommschedWarning, stacklevel=4)


def write_slices(
    path: str | os.PathLike[str], slices: Slices, stamp: stamps.Stamp, ids: pa.Array
) -> None:
    format = output_format(path, stamp["kind"])
    with ExitStack() as stack:
        file: Any = stack.enter_context(atomic_write(path))
        if os.fsdecode(path).lower().endswith(".gz"):
            file = stack.enter_context(gzip.GzipFile("", "wb", 6, file, mtime=0))
        if format in ("parquet", "arrow"):
            _write_arrow(file, format, slices(), stamp)
        else:
            _write_text(file, format, slices, stamp, ids)
    pa.default_memory_pool().release_unused()


def _write_arrow(file: Any, format: str, tables: Iterator[pa.Table], stamp: stamps.Stamp) -> None:
    first = next(tables)
    schema = stamps.stamped(first.schema, stamp)
    if format == "arrow":
        writer = pa.ipc.new_file(file, schema)
    else:
        writer = pq.ParquetWriter(
            file, schema, compression="zstd", use_dictionary=False, write_page_checksum=True
        )
    with writer:
        for table in chain([first], tables):
            writer.write_table(table)


def _write_text(file: Any, format: str, slices: Slices, stamp: stamps.Stamp, ids: pa.Array) -> None:
    from commsched._formats.writers import text

    if format == "json":
        blocks = text.json_blocks(slices(), stamp)
    elif format == "dot":
        blocks = text.dot_blocks(slices(), slices(), stamp)
    else:
        text.check_csv_ids(ids)
        if stamp["kind"] == "graph":
            text.check_csv_graph_ids(ids)
        blocks = text.csv_blocks(slices(), "\t" if format == "tsv" else ",", ids)
    for block in blocks:
        file.write(block)
