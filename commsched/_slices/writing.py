"""The plans of all slices, end to end in one stored plan."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from commsched._errors import CommschedError
from commsched._formats.stamps import stamped
from commsched._model import columns
from commsched._model.checks import MAX_TIME
from commsched._model.plan import gap_between
from commsched._runtime.arrays import plain
from commsched._runtime.atomic import atomic_write
from commsched._runtime.control import Run
from commsched._slices.planning import Frame, Request, Tally


@dataclass(frozen=True)
class Summary:
    """What `schedule_file` has written."""

    n_jobs: int
    n_edges: int  # as listed, so with any repeats
    n_slices: int
    total_work: int | float
    makespan: int | float
    lower_bound: int | float  # no schedule of the graph, sliced or not, is shorter
    duplicated_work: int | float
    only_without_copies: bool = False  # the bound and the gap are proven only among such plans

    @property
    def gap(self) -> float:
        """The most by which the makespan can exceed the optimum, as a share of it."""
        return gap_between(self.makespan, self.lower_bound)


def write_plan(
    path: str | os.PathLike[str],
    request: Request,
    frame: Frame,
    plans: Iterable[tuple[Tally, pa.Table]],
    run: Run,
) -> Summary:
    """Each slice starts once all before it have ended, and their results have had time to come."""
    time = pa.int64() if frame.whole else pa.float64()
    schema = pa.schema({"job": pa.int64(), "machine": pa.int32(), "start": time, "end": time})
    tallies, waits, now, makespan = [], iter(frame.waits), 0.0, 0.0
    with atomic_write(path) as file, _writer(file, schema) as writer:
        for tally, table in plans:
            now += next(waits)
            for piece in table.to_batches(columns.PIECE_ROWS):
                run.check()
                start = now + columns.to_numpy(piece["start"])
                end = start + columns.to_numpy(piece["duration"])
                makespan = max(makespan, end.max(initial=0.0))
                times = [columns.times_column(times, frame.whole) for times in (start, end)]
                writer.write_batch(
                    pa.record_batch([piece["job"], piece["machine"], *times], schema)
                )
            now += tally.length
            tallies.append(tally)
            piece = table = None  # or else they are held while the next slice is awaited
        if makespan >= MAX_TIME:
            raise CommschedError("the makespan is past the limit of 2**53: use a larger unit")
        summary = _summary(request, frame, tallies, makespan)
        # Without a digest, `read_schedule` works out a bound of its own.
        facts = {"makespan": summary.makespan, "lower_bound": summary.lower_bound, "digest": None}
        facts["only_without_copies"] = summary.only_without_copies
        stamp = {**frame.stamp, **facts, "slice_jobs": request.graph.slice_jobs}
        writer.add_key_value_metadata(stamped(schema, stamp).metadata)
        run.check()
    return summary


def _writer(file: Any, schema: pa.Schema) -> pq.ParquetWriter:
    return pq.ParquetWriter(
        file,
        schema,
        compression="zstd",
        use_dictionary=False,
        write_page_checksum=True,
        store_schema=False,  # Arrow's copy of the schema would hide the stamp, which comes last
    )


def _summary(request: Request, frame: Frame, tallies: list[Tally], makespan: float) -> Summary:
    free = max([frame.load_bound, *(tally.bound for tally in tallies if not tally.bars_copies)])
    bound = min(max(free, *(tally.bound for tally in tallies)), makespan)
    return Summary(
        n_jobs=request.graph.table.n_rows,
        n_edges=frame.edges,
        n_slices=len(tallies),
        total_work=plain(frame.work, frame.whole),
        makespan=plain(makespan, frame.whole),
        lower_bound=plain(bound, frame.whole),
        duplicated_work=plain(sum(tally.duplicated_work for tally in tallies), frame.whole),
        only_without_copies=bool(bound > free),
    )
