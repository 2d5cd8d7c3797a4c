"""The quickest partitions, which trust the graph's order to keep neighbours together."""

import numpy as np

from commsched._machines.problem import Problem, speed_shares
from commsched._model.edges import parent_at, parent_edges
from commsched._runtime.arrays import Floats, Ints
from commsched._runtime.indexing import unsigned
from commsched._runtime.jit import kernel

_GOLDEN = 0.6180339887498949  # its multiples spread evenly over [0, 1)

_DEPTH = np.dtype([("work", "f8"), ("done", "f8"), ("machine", "i8")], align=True)


@kernel
def _fill_depths(problem: Problem, depth: Ints) -> None:
    for job in range(len(depth)):
        own = 0
        for edge in parent_edges(problem, job):
            own = max(own, depth[parent_at(problem, edge)] + 1)
        depth[job] = own


@kernel
def _cut(problem: Problem, depths: np.ndarray, ends: Floats, part: Ints) -> None:
    """`part` comes with each job's depth. `ends` are the shares up to the end of each block."""
    for job in range(len(part)):
        depths[unsigned(part[job])].work += problem.duration[job]
    for job in range(len(part)):
        depth = depths[unsigned(part[job])]
        # Where in a job a block may end varies with the depth, so that the odd jobs even out.
        turn = (part[job] + 1) * _GOLDEN
        middle = depth.done + problem.duration[job] * (turn - np.floor(turn))
        while depth.machine + 1 < len(ends) and middle > ends[unsigned(depth.machine)] * depth.work:
            depth.machine += 1
        depth.done += problem.duration[job]
        part[job] = depth.machine


def depths_of(problem: Problem) -> Ints:
    """The most edges on a path to each job."""
    depth = np.empty(len(problem.duration), np.int32)
    _fill_depths(problem, depth)
    return depth


def blocks(problem: Problem, depth: Ints) -> Ints:
    """Each depth is cut into blocks. On a mesh, a machine gets the same stretch at every depth."""
    part, depths = depth.copy(), np.zeros(int(depth.max(initial=0)) + 1, _DEPTH)
    _cut(problem, depths, np.cumsum(speed_shares(problem)), part)
    return part


def slices(problem: Problem) -> Ints:
    """Each machine gets a run of consecutive jobs."""
    return blocks(problem, np.zeros(len(problem.duration), np.int32))
