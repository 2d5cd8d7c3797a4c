"""Finding two rows on one machine at one time, among more rows than fit in memory."""

import math
from pathlib import Path

import numpy as np

from commsched._analysis.timeline import tolerance_of
from commsched._errors import InfeasibleSchedule
from commsched._model.plan import Plan
from commsched._runtime.arrays import Floats, plain
from commsched._runtime.control import Run
from commsched._slices.boxes import Boxes, Records
from commsched._slices.graphs import SlicedGraph
from commsched._slices.workers import counted

ROW = np.dtype([("job", "i8"), ("machine", "i4"), ("start", "f8"), ("end", "f8")])


class Overlaps:
    """Each slice's rows are stored by start time, in blocks. A sweep merges all blocks by time."""

    def __init__(self, graph: SlicedGraph, scratch: Path) -> None:
        self._rows = Boxes(scratch, ROW)
        self._at_once = graph.slice_jobs
        # The sweep holds at most one unfinished block of each slice.
        self._block = max(graph.slice_jobs // graph.n_slices, math.isqrt(graph.slice_jobs))
        self._starts: list[Floats] = []  # by slice: the first start in each block

    def add(self, rows: Records) -> None:
        rows = rows.take(np.argsort(rows["start"], kind="stable"))
        self._rows.add(len(self._starts), rows)
        self._starts.append(rows["start"][:: self._block].copy())

    def check(self, plan: Plan, run: Run) -> None:
        """`plan` gives the machines, and says whether times are whole."""
        start = np.concatenate(self._starts)
        box = np.repeat(np.arange(len(self._starts)), list(map(len, self._starts)))
        first = np.concatenate([np.arange(len(each)) * self._block for each in self._starts])
        order, step = np.argsort(start, kind="stable"), self._at_once // self._block
        held, rounds = np.empty(0, ROW), range(0, len(order), step)
        for at in counted("looking for overlaps", len(rounds), rounds, run):
            # Rows that have ended can overlap none of those to come.
            parts = [held[held["end"] > start[order[at]]]]
            for block in order[at : at + step]:
                parts.append(self._rows.read(box[block], first[block], self._block))
            held = np.concatenate(parts)
            del parts
            _refuse_overlap(held, plan)


def _refuse_overlap(rows: Records, plan: Plan) -> None:
    machine, start, end = (np.ascontiguousarray(rows[name]) for name in ("machine", "start", "end"))
    now = start + tolerance_of(plan) * start
    # A job of duration 0 goes before one that starts with it, or a last bit earlier.
    small = machine.astype(np.min_scalar_type(machine.max()))
    order = np.lexsort((end, start, np.minimum(now, end), small))
    clash = (np.diff(machine[order]) == 0) & (now[order[1:]] < end[order[:-1]])
    if clash.any():
        before, row = rows[order[clash.argmax() :][:2]]
        raise InfeasibleSchedule(
            f"job {row['job']} starts on machine {row['machine']} at time "
            f"{plain(row['start'], plan.whole)}, while job {before['job']} runs there until "
            f"{plain(before['end'], plan.whole)}"
        )
