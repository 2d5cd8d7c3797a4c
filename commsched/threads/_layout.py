"""A plan as lanes of steps, with the earlier steps that each one reads.

A lane is the work of one thread. A step is one copy of a job, and has a place of its own for its
value. So copies never race, and a lane's values lie together in memory.
"""

from typing import NamedTuple

import numpy as np

from commsched._errors import CommschedError
from commsched._machines.replay.network import even_links, new_network, sited_rows
from commsched._machines.replay.sources import find_sources
from commsched._model.checks import MAX_EDGES
from commsched._model.demands import capacity_of
from commsched._model.edges import parent_at, parent_edges
from commsched._model.graph import Graph
from commsched._model.needs import MEMORY
from commsched._model.plan import Plan
from commsched._model.resources import scarce_resources
from commsched._runtime.arrays import Floats, Ints
from commsched._runtime.control import Run
from commsched._runtime.jit import kernel
from commsched._runtime.sorting import grouped_order, rising_order


class Layout(NamedTuple):
    """Steps are numbered lane by lane, in the order that they run."""

    first_step: Ints  # of each lane, and then the number of steps
    job: Ints
    lane: Ints
    end: Floats  # in the plan
    input_start: Ints
    inputs: Ints  # steps
    in_time: Ints  # all steps, each after its inputs and after its lane's earlier steps
    first_copy: Ints  # the step of each job


def lay_out(plan: Plan, lanes: int, parents: Ints | None = None) -> Layout:
    """On at most `lanes` lanes. `parents` may give each job's parents in another order."""
    _check_needs(plan)
    graph = plan.dag.graph
    used, machine = np.unique(plan.machine, return_inverse=True)
    lanes = max(min(lanes, len(used)), 1)
    # Neighbouring machines share a lane, as the cores of a host would want to.
    lane = (machine * lanes // max(len(used), 1)).astype(np.int32)
    rows = _rows_in_time(plan)
    if len(rows) > plan.dag.n_jobs:  # a lane has no use for a second copy of a job
        pairs = plan.job[rows].astype(np.int64) * lanes + lane[rows]
        rows = rows[np.sort(np.unique(pairs, return_index=True)[1])]
    by_lane = grouped_order(lane[rows], lanes)
    in_time = np.empty_like(by_lane)
    in_time[by_lane] = np.arange(len(rows), dtype=np.int32)
    rows = rows[by_lane]
    job, lane = plan.job[rows], lane[rows]
    if np.diff(graph.parent_start)[job].sum(dtype=np.int64) > MAX_EDGES:
        raise CommschedError(f"the plan's copies have more than {MAX_EDGES:,} inputs in all")
    # With its turn as each step's time, an input is the lane's own copy or else the first of all.
    parents = graph.parents if parents is None else parents
    edges = graph.parent_start, parents, np.empty(0), np.empty(0)
    turn = by_lane.astype(float)
    steps = sited_rows(job, lane, lane, turn, turn)
    sources = find_sources(new_network(edges, even_links(0.0)), steps, Run())
    first_turn = np.full(plan.dag.n_jobs, len(rows), np.int32)
    np.minimum.at(first_turn, job, by_lane)
    return Layout(
        first_step=np.searchsorted(lane, np.arange(lanes + 1)).astype(np.int32),
        job=job,
        lane=lane,
        end=plan.end[rows],
        input_start=sources.first.astype(np.int32),
        inputs=sources.row,
        in_time=in_time,
        first_copy=in_time[first_turn],
    )


def _rows_in_time(plan: Plan) -> Ints:
    """The rows by start. Ties go by job number, which is topological."""
    earliest = np.full(plan.dag.n_jobs, np.inf)
    np.minimum.at(earliest, plan.job, plan.start)
    allowed = np.zeros(plan.dag.n_jobs)
    _follow_parents(plan.dag.graph, earliest, allowed)
    by_job = grouped_order(plan.job.copy(), plan.dag.n_jobs)
    return rising_order(np.maximum(plan.start, allowed[plan.job]), by_job)


@kernel
def _follow_parents(graph: Graph, earliest: Floats, allowed: Floats) -> None:
    """Within another tool's rounding, a job may start before a parent that takes no time."""
    for job in range(len(earliest)):
        for edge in parent_edges(graph, job):
            parent = parent_at(graph, edge)
            allowed[job] = max(allowed[job], allowed[parent], earliest[parent])


def _check_needs(plan: Plan) -> None:
    """Threads keep every value, and start each step as soon as its inputs are there."""
    dag, cluster = plan.dag, plan.cluster
    if cluster is None:
        return
    memory, output = capacity_of(dag, cluster), dag.needs.output
    names = scarce_resources(dag, cluster, memory).names
    if output is not None and np.isfinite(memory).any():
        others = (each for each in (dag.needs.memory, dag.needs.working_memory) if each is not None)
        if output[plan.job].sum() + sum(each[plan.job].sum() for each in others) > memory.min():
            names += (MEMORY,)
    if names:
        raise CommschedError(
            f"threads cannot keep to the plan's limit on {names[0]!r}: plan without that limit, "
            "or use commsched.dask.run"
        )
