"""The number of a schedule's transfers, without listing them."""

import numpy as np

from commsched._machines.problem import Placement, Problem
from commsched._machines.replay.network import Network, SitedRows, of_placement, of_plan
from commsched._machines.replay.rows import NONE
from commsched._machines.replay.sources import CopyIndex, copy_at_hand, index_copies
from commsched._model.edges import parent_at, parent_edges
from commsched._model.plan import Plan
from commsched._runtime.arrays import Ints
from commsched._runtime.control import Run, stopped, supervise
from commsched._runtime.indexing import unsigned
from commsched._runtime.jit import kernel
from commsched._runtime.sorting import grouped_order


def count_transfers(plan: Plan) -> int:
    """The pairs of a result and a site that needs it before making it itself."""
    return supervise(lambda run: _counted(*of_plan(plan), run))


def transfers_in(problem: Problem, rows: Placement, run: Run) -> int:
    """`count_transfers`, for a scheduler."""
    return _counted(*of_placement(problem, rows), run)


def _counted(network: Network, rows: SitedRows, run: Run) -> int:
    n_jobs = len(network.parent_start) - 1
    by_site = grouped_order(rows.site.copy(), int(rows.site.max(initial=0)) + 1)
    index, sent_to = index_copies(rows, n_jobs), np.full(n_jobs, NONE, np.int32)
    with run.step("transfers", len(by_site)) as watch:
        return _count(network, rows, index, by_site, sent_to, watch)


@kernel
def _count(
    network: Network, rows: SitedRows, index: CopyIndex, by_site: Ints, sent_to: Ints, watch: Ints
) -> int:
    count = 0
    for done in range(len(by_site)):
        if stopped(watch, done):
            break
        row = unsigned(by_site[done])
        for edge in parent_edges(network, rows.job[row]):
            parent = parent_at(network, edge)
            if sent_to[parent] != rows.site[row] and copy_at_hand(rows, index, parent, row) == NONE:
                sent_to[parent] = rows.site[row]
                count += 1
    return count
