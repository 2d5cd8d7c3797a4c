"""The figures that sum up a graph."""

import numpy as np

from commsched._analysis.paths import tails
from commsched._machines.problem import new_problem
from commsched._model.columns import all_whole
from commsched._model.dag import DagData
from commsched._model.needs import role_of
from commsched._runtime.arrays import plain


def describe(dag: DagData) -> dict[str, int | float]:
    graph = dag.graph
    longest = float(tails(new_problem(graph, 1, 0)).max(initial=0.0))
    return {
        "jobs": dag.n_jobs,
        "edges": dag.n_edges,
        "total_work": dag.total_work,
        "longest_path": plain(longest, dag.whole),
        "parallelism": round(dag.total_work / longest, 2) if longest else 1.0,
        "sources": int(np.count_nonzero(np.diff(graph.parent_start) == 0)),
        "sinks": int(np.count_nonzero(np.diff(graph.child_start) == 0)),
        "largest_edge_delay": plain(graph.transfer.max(initial=0.0), dag.whole),
    }


def describe_needs(dag: DagData) -> dict[str, int | float]:
    """Only of those that the graph has."""
    needs, facts = dag.needs, {}
    if needs.memory is not None:
        facts["total_memory"] = plain(needs.memory.sum(), all_whole(needs.memory))
    for resource, held in needs.held().items():
        facts[f"most_{role_of(resource)}"] = plain(held.max(), all_whole(held))
    if needs.output is not None:
        facts["total_output"] = plain(needs.output.sum(), all_whole(needs.output))
    if needs.host is not None:
        facts["pinned_jobs"] = len(needs.host) - needs.host.null_count
    if needs.together is not None:
        facts["groups"] = len(needs.together.drop_null().unique())
    return facts


def runnable_jobs(dag: DagData) -> dict[str, int]:
    """How many each kind of host can run."""
    if dag.needs.duration is None:
        return {}
    return dict(
        zip(dag.needs.kinds, np.isfinite(dag.needs.duration).sum(axis=0).tolist(), strict=True)
    )


def end_jobs(dag: DagData, count: int) -> tuple[list[int | str], list[int | str]]:
    """Some sources and some sinks. Jobs with no edge show no direction, so they come last."""
    has_parents, has_children = (
        np.diff(start) > 0 for start in (dag.graph.parent_start, dag.graph.child_start)
    )
    alone = np.flatnonzero(~has_parents & ~has_children)[:count]
    first, last = (
        [dag.label(job) for job in [*np.flatnonzero(is_end)[:count], *alone][:count]]
        for is_end in (has_children & ~has_parents, has_parents & ~has_children)
    )
    return first, last
