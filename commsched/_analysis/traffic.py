"""The number of a schedule's transfers, without sorting its rows or finding their senders."""

from typing import NamedTuple

import numpy as np

from commsched._analysis.timeline import group_by_job
from commsched._machines.problem import Placement, Problem
from commsched._machines.replay.network import SitedRows, of_placement, of_plan
from commsched._machines.replay.rows import NONE
from commsched._model.edges import child_at, child_edges
from commsched._model.graph import Graph
from commsched._model.plan import Plan
from commsched._runtime.arrays import Floats, Ints, ints
from commsched._runtime.control import Run, stopped, supervise
from commsched._runtime.indexing import between, unsigned
from commsched._runtime.jit import kernel


class _Sightings(NamedTuple):
    first: Ints  # by job, into `rows`
    rows: Ints
    # By site.
    result: Ints  # the last that it was seen to hold
    since: Floats  # and from when


def count_transfers(plan: Plan) -> int:
    """The pairs of a result and a site that needs it before making it itself."""
    return supervise(lambda run: _counted(plan.dag.graph, of_plan(plan)[1], run))


def transfers_in(problem: Problem, rows: Placement, run: Run) -> int:
    """`count_transfers`, for a scheduler."""
    graph = Graph(*problem[:5], problem.transfer, problem.transfer)
    return _counted(graph, of_placement(problem, rows)[1], run)


def _counted(graph: Graph, rows: SitedRows, run: Run) -> int:
    n_jobs, sites = len(graph.duration), int(rows.site.max(initial=0)) + 1
    by_site = np.full(sites, NONE, np.int32), np.empty(sites)
    seen = _Sightings(ints(n_jobs + 1), ints(len(rows.job)), *by_site)
    with run.step("transfers", n_jobs) as watch:
        return _count(graph, rows, seen, watch)


@kernel
def _count(graph: Graph, rows: SitedRows, seen: _Sightings, watch: Ints) -> int:
    group_by_job(rows.job, seen.first, seen.rows)
    count = 0
    for job in range(len(graph.duration)):
        if stopped(watch, job):
            break
        for at in between(seen.first[job], seen.first[job + 1]):
            row = unsigned(seen.rows[at])
            site = unsigned(rows.site[row])
            if seen.result[site] != job or rows.end[row] < seen.since[site]:
                seen.result[site], seen.since[site] = job, rows.end[row]
        for edge in child_edges(graph, job):
            child = child_at(graph, edge)
            for at in between(seen.first[child], seen.first[child + 1]):
                row = unsigned(seen.rows[at])
                site, now = unsigned(rows.site[row]), rows.start[row]
                if seen.result[site] != job or seen.since[site] > now + rows.tolerance * now:
                    seen.result[site], seen.since[site] = job, -np.inf
                    count += 1
    return count
