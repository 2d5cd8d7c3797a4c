"""The tables of a traced plan."""

from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from commsched._model.columns import times_column, to_arrow
from commsched._model.phase_log import PhaseLog
from commsched._model.plan import Plan
from commsched._runtime.arrays import Floats, Ints


def _batch_of_rows(log: PhaseLog) -> Ints:
    return np.repeat(np.arange(len(log.batches)), np.diff(log.batch_end, prepend=0))


def _batch_of_jobs(plan: Plan, log: PhaseLog) -> Ints:
    batch = np.empty(plan.dag.n_jobs, np.int64)
    batch[log.job] = _batch_of_rows(log)
    return batch


def phase_of_batches(log: PhaseLog) -> Ints:
    return log.batches["phases"] - 1


def batch_times(plan: Plan, log: PhaseLog) -> tuple[Floats, Floats]:
    """When each batch's first job starts in the plan, and its last one ends."""
    batch = _batch_of_jobs(plan, log)[plan.job]
    start, end = np.full(len(log.batches), np.inf), np.zeros(len(log.batches))
    np.minimum.at(start, batch, plan.start)
    np.maximum.at(end, batch, plan.end)
    return start, end


def _work_column(plan: Plan, work: Floats) -> pa.Array:
    return times_column(np.rint(work) if plan.whole else work, plan.whole)


def sets_table(plan: Plan, log: PhaseLog) -> pa.Table:
    sets, speed = log.sets, 1.0 if plan.cluster is None else float(plan.cluster.speed.max())

    def counts(name: str) -> pa.Array:
        return to_arrow(sets[name].astype(np.int64))

    columns = {
        "phase": to_arrow(phase_of_batches(log)[sets["batch"]]),
        "batch": counts("batch"),
        "bucket": counts("bucket"),
        "job": plan.dag.labels(np.ascontiguousarray(sets["job"])),
        "machine": to_arrow(sets["machine"]),
        "estimated_size": to_arrow(sets["estimated_size"] * speed),
        "true_size": _work_column(plan, sets["true_size"] * speed),
        "estimated_edges": to_arrow(sets["estimated_edges"]),
        "true_edges": counts("true_edges"),
    }
    return pa.table(columns)


def batches_table(plan: Plan, log: PhaseLog) -> pa.Table:
    count, duration = len(log.batches), plan.dag.graph.duration

    def in_each(name: str) -> NDArray[Any]:
        return np.diff(log.batches[name], prepend=0)

    def work_of(batch: Ints, durations: Floats) -> pa.Array:
        return _work_column(plan, np.bincount(batch, durations, count).astype(float))

    fresh, (start, end) = np.bincount(log.sets["batch"], minlength=count), batch_times(plan, log)
    columns = {
        "phase": to_arrow(phase_of_batches(log)),
        "batch": to_arrow(np.arange(count)),
        "fresh": to_arrow(fresh),
        "stale": to_arrow(in_each("samples") - fresh),
        "pruned": to_arrow(in_each("pruned")),
        "prune_rounds": to_arrow(in_each("prune_rounds")),
        "work": work_of(_batch_of_rows(log), duration[log.job]),
        "new_work": work_of(_batch_of_jobs(plan, log), duration),
        "start": times_column(start, plan.whole),
        "end": times_column(end, plan.whole),
    }
    return pa.table(columns)
