"""What a scheduler is given, and what it returns."""

import math
from collections.abc import Callable, Iterable, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from commsched._model.checks import MAX_TIME
from commsched._model.graph import Graph, Lists, transposed
from commsched._runtime.arrays import Flags, Floats, Ints, frozen
from commsched._runtime.jit import inlined


class Problem(NamedTuple):
    """A `Graph` with its machines. All times lie on a grid on which float64 sums are exact."""

    parent_start: Ints
    parents: Ints
    child_start: Ints
    children: Ints
    duration: Floats
    transfer: Floats
    once: Flags  # jobs that may not be copied; empty if all may
    machines: int  # at most the number of jobs
    latency: float
    max_delay: float  # latency plus the largest transfer
    work: float
    step: float  # all times are multiples of this


class Placement(NamedTuple):
    """One row for each copy of a job.

    A machine runs its rows in the order listed, and each row comes after the rows that feed it.
    """

    job: Ints
    machine: Ints
    start: Floats
    makespan: float
    stats: Mapping[str, Any] = MappingProxyType({})


@inlined
def edge_delay(problem: Problem, edge: int) -> float:
    """The cost of sending along `problem.parents[edge]`."""
    return problem.latency + problem.transfer[edge] if len(problem.transfer) else problem.latency


@inlined
def may_copy(problem: Problem, job: int) -> bool:
    return len(problem.once) == 0 or not problem.once[job]


def typical_delay(problem: Problem) -> float:
    return problem.latency + (float(problem.transfer.mean()) if len(problem.transfer) else 0.0)


def shortest(candidates: Iterable[Placement | None]) -> Placement:
    """The first of the shortest."""
    return min(filter(None, candidates), key=lambda rows: rows.makespan)


def is_exact(problem: Problem, rows: Placement) -> bool:
    """Whether all its times were summed exactly. If not, one machine alone is quicker."""
    return rows.makespan < problem.step * MAX_TIME


def grid_step(horizon: float) -> float:
    """The power of two whose multiples add exactly up to twice `horizon`."""
    return math.ldexp(1.0, max(math.frexp(horizon)[1] - 52, -1074))


def new_problem(
    graph: Graph,
    machines: int,
    latency: float,
    *,
    step: float | None = None,
    rounding: Callable[[Any], Any] = np.ceil,
    once: Flags | None = None,
) -> Problem:
    """With a `step`, times are rounded to its multiples: up for schedules, down for bounds."""
    duration, transfer = graph.duration, graph.transfer
    if step is not None:

        def on_grid(times: Any) -> Any:
            with np.errstate(over="ignore"):
                steps = np.divide(times, step)
            return np.where(steps < 2.0**53, rounding(steps) * step, times)

        duration, transfer = frozen(on_grid(duration)), frozen(on_grid(transfer))
        latency = on_grid(float(latency))
    return Problem(
        *graph[:4],
        duration,
        transfer,
        frozen(np.zeros(0, bool) if once is None else np.array(once, bool)),
        max(1, min(machines, len(duration))),
        float(latency),
        float(latency) + float(transfer.max(initial=0.0)),
        float(duration.sum()),
        step or 1.0,
    )


def mirrored(problem: Problem) -> Problem:
    """The problem with every edge turned around. Job j becomes job n - 1 - j."""
    last, n_edges = np.int32(len(problem.duration) - 1), np.int32(len(problem.parents))
    transfer = problem.transfer
    if len(transfer):
        transfer = transposed(Lists(problem.parent_start, problem.parents, transfer)).weight
    arrays = (
        n_edges - problem.child_start[::-1],
        last - problem.children[::-1],
        n_edges - problem.parent_start[::-1],
        last - problem.parents[::-1],
        *(array[::-1].copy() for array in (problem.duration, transfer, problem.once)),
    )
    return Problem._make((*map(frozen, arrays), *problem[len(arrays) :]))


def new_rows(capacity: int) -> tuple[Ints, Ints, Floats]:
    """Room for the job, machine and start of a placement. Unwritten pages cost no memory."""
    return np.empty(capacity, np.int32), np.empty(capacity, np.int32), np.empty(capacity)
