"""Reading and writing schedules."""

import os
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from commsched._model.dag import Dag
from commsched._model.rows import schedule_from_table
from commsched._model.schedule import Schedule
from commsched._runtime.atomic import atomic_write


def read_schedule(
    source: Any, dag: Dag, *, machines: int | None = None, delay: float | None = None
) -> Schedule:
    """Read a schedule of `dag` from a Parquet file or an Arrow table."""
    is_path = isinstance(source, str | os.PathLike)
    table = pq.ParquetFile(source).read() if is_path else pa.table(source)
    return schedule_from_table(dag, table, machines, delay)


def write_schedule(plan: Schedule, path: str | os.PathLike[str]) -> None:
    with atomic_write(path) as file:
        pq.write_table(plan.to_arrow(), file)
