"""One level of the hierarchy: a hypergraph whose nodes are groups of jobs.

A result and its readers make a net, which costs a transfer for each part that it reaches beyond the
first. A net of two nodes is kept as an edge, which is quicker.
"""

from typing import NamedTuple

import numpy as np

from commsched._machines.problem import Problem
from commsched._model.edges import parent_at, parent_edges
from commsched._model.graph import owners
from commsched._runtime.arrays import Flags, Floats, Ints
from commsched._runtime.indexing import between, unsigned
from commsched._runtime.jit import inlined, kernel
from commsched._runtime.sorting import grouped_order


class NodeLists(NamedTuple):
    start: Ints
    item: Ints
    weight: Floats  # float32


class Level(NamedTuple):
    edges: NodeLists  # by node: neighbours, and what it costs to part from each
    loads: NodeLists  # by node: windows of time, and its work in each
    pins: NodeLists  # by net: its nodes. Here there is one weight for each list.
    nets: NodeLists  # by node: its nets, without weights


def new_lists(count: int, entries: int) -> NodeLists:
    return NodeLists(
        np.zeros(count + 1, np.int32), np.empty(entries, np.int32), np.empty(entries, np.float32)
    )


def new_level(edges: NodeLists, loads: NodeLists, pins: NodeLists) -> Level:
    nodes = len(edges.start) - 1
    nets = new_lists(nodes, 0)
    nets.start[1:] = np.cumsum(np.bincount(pins.item, minlength=nodes))
    item = owners(pins.start)[grouped_order(pins.item, nodes)]
    return Level(edges, loads, pins, nets._replace(item=item))


def n_nodes(level: Level) -> int:
    return len(level.edges.start) - 1


@inlined
def entries(lists: NodeLists, at: int) -> range:
    return between(lists.start[unsigned(at)], lists.start[unsigned(at) + 1])


def some_lists(start: Ints, chosen: Ints) -> tuple[Ints, Ints]:
    """Where the chosen lists would start, end to end, and the entries that they hold."""
    counts = start[chosen + 1] - start[chosen]
    new_start = np.zeros(len(chosen) + 1, np.int32)
    np.cumsum(counts, out=new_start[1:])
    return new_start, np.repeat(start[chosen] - new_start[:-1], counts) + np.arange(new_start[-1])


@kernel
def _both_ways(problem: Problem, weight: Floats, edges: NodeLists, cursor: Ints) -> None:
    """List the edges that have a weight at both their ends."""
    for job in range(len(cursor)):
        for edge in parent_edges(problem, job):
            cursor[job] += weight[edge] > 0
            cursor[parent_at(problem, edge)] += weight[edge] > 0
    for job in range(len(cursor)):
        edges.start[job + 1], cursor[job] = edges.start[job] + cursor[job], edges.start[job]
    for job in range(len(cursor)):
        for edge in parent_edges(problem, job):
            if weight[edge] > 0:
                parent = parent_at(problem, edge)
                for one, other in ((unsigned(job), parent), (parent, unsigned(job))):
                    at = unsigned(cursor[one])
                    edges.item[at], edges.weight[at], cursor[one] = other, weight[edge], at + 1


def finest_level(problem: Problem, edge_weight: Floats, is_net: Flags, loads: NodeLists) -> Level:
    """The results of the jobs marked `is_net` become nets, and their edges lose their weight."""
    n_jobs, makers = len(is_net), np.flatnonzero(is_net).astype(np.int32)
    start, readers = some_lists(problem.child_start, makers)
    nodes = np.insert(problem.children[readers], start[:-1], makers)
    start += np.arange(len(start), dtype=np.int32)
    if len(makers):
        edge_weight[is_net[problem.parents]] = 0
    edges = new_lists(n_jobs, 2 * int(np.count_nonzero(edge_weight)))
    _both_ways(problem, edge_weight, edges, np.zeros(n_jobs, np.int32))
    return new_level(edges, loads, NodeLists(start, nodes, np.ones(len(makers), np.float32)))
