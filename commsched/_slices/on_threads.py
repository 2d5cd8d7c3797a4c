"""Planning the slices in this process."""

from pathlib import Path

import pyarrow as pa

from commsched._runtime.control import Run
from commsched._slices.planning import Request, Tally, new_frame, plan_slice
from commsched._slices.tables import SliceRows
from commsched._slices.workers import counted, in_turn
from commsched._slices.writing import Summary, write_plan


def plan_on_threads(request: Request, draft: Path, run: Run) -> Summary:
    graph = request.graph
    frame = new_frame(request, graph.reading(run), draft.parent)

    def plan(rows: SliceRows) -> tuple[Tally, pa.Table]:
        left = graph.n_slices - rows.first // graph.slice_jobs
        return plan_slice(request, frame, rows, max(1, run.threads // left), run.check)

    plans = in_turn(plan, graph.rows(graph.reading(run)), run)
    plans = counted("planning slices", graph.n_slices, plans, run)
    return write_plan(draft, request, frame, plans, run)
