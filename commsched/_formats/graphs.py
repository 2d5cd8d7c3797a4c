"""Reading and writing graphs."""

import os
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from commsched._model.columns import to_numpy
from commsched._model.dag import Dag
from commsched._runtime.atomic import atomic_write


def read(source: Any) -> Dag:
    """Read a graph in the jobs layout from a Parquet file or an Arrow table."""
    is_path = isinstance(source, str | os.PathLike)
    table = pq.ParquetFile(source).read() if is_path else pa.table(source)
    names = table.column_names
    return Dag._from_lists(
        table["job"],
        to_numpy(pc.list_value_length(table["parents"])),
        pc.list_flatten(table["parents"]),
        table["duration"] if "duration" in names else None,
        pc.list_flatten(table["delays"]) if "delays" in names else None,
    )


def write_graph(dag: Dag, path: str | os.PathLike[str]) -> None:
    with atomic_write(path) as file:
        pq.write_table(dag.to_arrow(), file)
