"""Where appending keeps the machines busy: a schedule that is as short, and sends less."""

import numpy as np

from commsched._machines.feasibility import within_limits
from commsched._machines.hosts import n_hosts
from commsched._machines.problem import Placement, Problem
from commsched._model.edges import parent_at, parent_edges
from commsched._runtime.arrays import Ints
from commsched._runtime.control import Run
from commsched._runtime.jit import kernel
from commsched._runtime.sorting import grouped_order
from commsched._schedulers.fast.greedy import append_to_owners
from commsched._schedulers.partition.blocks import blocks, depths_of, slices
from commsched._schedulers.partition.dispatch import dispatch

_EDGES_SAMPLED = 4096
_MOST_JOBS_ON_CLUSTER = 300_000  # for work stealing, which would take most of the time among cores
_NEAR_SOURCES = 0.05  # of the graph's depth
_WORTH_TRYING = 0.8  # times the edges that are cut now


def _cut_edges(problem: Problem, part: Ints) -> int:
    """Among a sample that is the same for every partition."""
    n_edges = len(problem.parents)
    edges = np.random.default_rng(0).integers(n_edges, size=_EDGES_SAMPLED, dtype=np.int32)
    children = np.searchsorted(problem.parent_start, edges, "right") - 1
    return int(np.count_nonzero(part[problem.parents[edges]] != part[children]))


@kernel
def _borders_first(problem: Problem, part: Ints, rank: Ints) -> None:
    """Turn depths into ranks, by which the jobs whose results travel lead their depth."""
    for job in range(len(part)):
        rank[job] = 2 * rank[job] + 1
        for edge in parent_edges(problem, job):
            rank[parent_at(problem, edge)] &= ~np.int32(part[parent_at(problem, edge)] != part[job])


def keeping_neighbours(
    problem: Problem, run: Run, rows: Placement, limit: float, try_blocks: bool
) -> Placement:
    """`rows`, or a schedule no longer than `limit` from a partition that cuts fewer edges."""
    depth, owner = depths_of(problem), np.empty(len(rows.job), np.int32)
    owner[rows.job] = rows.machine
    most_cut = _WORTH_TRYING * _cut_edges(problem, owner)
    parts = [blocks(problem, depth)] if try_blocks else []
    if _slices_run_side_by_side(problem, depth):
        parts.append(slices(problem))
    cuts = [_cut_edges(problem, part) for part in parts]
    for at in np.argsort(cuts, kind="stable"):
        if cuts[at] >= most_cut:
            break
        found = by_depth(problem, run, parts[at], depth) if try_blocks and at == 0 else None
        may_steal = n_hosts(problem) == problem.machines or len(depth) <= _MOST_JOBS_ON_CLUSTER
        if may_steal and (found is None or found.makespan > limit):
            found = dispatch(problem, run, parts[at], limit)
        if found is not None and found.makespan <= limit:
            found = within_limits(problem, found, run)
        if found is not None and found.makespan <= limit:
            return found
    return rows


def _slices_run_side_by_side(problem: Problem, depth: Ints) -> bool:
    """They do if each has jobs near the sources, as where the order goes cone by cone."""
    first = np.arange(problem.machines) * len(depth) // problem.machines
    return bool(np.minimum.reduceat(depth, first).max() <= _NEAR_SOURCES * depth.max())


def by_depth(problem: Problem, run: Run, part: Ints, depth: Ints) -> Placement:
    rank = depth.copy()
    _borders_first(problem, part, rank)
    return append_to_owners(problem, run, grouped_order(rank, int(rank.max()) + 1), part)
