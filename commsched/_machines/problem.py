"""What a scheduler is given, and what it returns."""

import functools
import math
from collections.abc import Callable, Iterable, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from commsched._machines.platform import (
    NEVER,
    Platform,
    is_between_hosts,
    new_platform,
    pairs_by_link,
)
from commsched._model.checks import MAX_TIME
from commsched._model.cluster import ClusterData, times_are_whole
from commsched._model.dag import DagData
from commsched._model.demands import Demands, as_hosts, new_demands, no_demands
from commsched._model.graph import Graph
from commsched._runtime.arrays import Flags, Floats, Ints, frozen
from commsched._runtime.indexing import unsigned
from commsched._runtime.jit import inlined


class Problem(NamedTuple):
    """A `Graph` with its machines. All times lie on a grid on which float64 sums are exact.

    On a cluster, `duration` is on the best kind and at the highest speed, which machine 0 has.
    `latency` and `transfer` are over the best link. So they never overstate; `costs` gives the
    true times.
    """

    parent_start: Ints
    parents: Ints
    child_start: Ints
    children: Ints
    duration: Floats
    transfer: Floats
    once: Flags  # jobs that may not be copied; empty if all may
    platform: Platform | None  # None for identical machines
    machines: int  # at most one for each job, or on a cluster that many on each host
    latency: float
    max_delay: float  # no result takes longer to send
    work: float
    upper_bound: float  # a makespan that can always be met: without limits, the work
    step: float  # all times are multiples of this
    transfer_price: float = 0.0  # the makespan that one transfer is worth


class Placement(NamedTuple):
    """One row for each copy of a job.

    A machine runs its rows in the order listed, and each row comes after the rows that feed it.
    """

    job: Ints
    machine: Ints
    start: Floats
    makespan: float
    stats: Mapping[str, Any] = MappingProxyType({})
    is_true: bool = False  # known to keep to all limits, with times that allow for sharing
    keeps_limits: bool = False  # known to, though its transfers may have been timed alone


@inlined
def edge_delay(problem: Problem, edge: int) -> float:
    """The cost of sending along `problem.parents[edge]`: on a cluster, the least."""
    if len(problem.transfer):
        return problem.latency + problem.transfer[unsigned(edge)]
    return problem.latency


@inlined
def may_copy(problem: Problem, job: int) -> bool:
    return len(problem.once) == 0 or not problem.once[unsigned(job)]


def is_limited(problem: Problem) -> bool:
    """Whether kinds, pins, groups or memory have a say in where jobs run."""
    return problem.platform is not None and problem.platform.limits.binds


def is_shared(problem: Problem) -> bool:
    """Whether transfers share their hosts' connections."""
    return problem.platform is not None and len(problem.platform.connection) > 0


def holds_resources(problem: Problem) -> bool:
    """Whether a job may have to wait for cores, memory or other resources that others hold."""
    return problem.platform is not None and len(problem.platform.limits.held) > 0


def typical_delay(problem: Problem) -> float:
    if problem.platform is not None:
        return problem.platform.usual.delay
    return problem.latency + (float(problem.transfer.mean()) if len(problem.transfer) else 0.0)


def speeds(problem: Problem) -> Floats:
    """By machine."""
    return np.ones(problem.machines) if problem.platform is None else problem.platform.speed


def speed_shares(problem: Problem) -> Floats:
    """Each machine's part of the total speed."""
    return (speed := speeds(problem)) / speed.sum()


def even_load(problem: Problem) -> float:
    """The makespan if no machine were ever idle."""
    if problem.platform is None:
        return problem.work / problem.machines
    return problem.work * float(speed_shares(problem)[0])


def named(rows: Placement, method: str) -> Placement:
    """The rows, with the name that their plan will give as its method."""
    return rows._replace(stats={**rows.stats, "method": method})


def shortest(candidates: Iterable[Placement | None]) -> Placement:
    """The first of the shortest."""
    return min(filter(None, candidates), key=lambda rows: rows.makespan)


def is_exact(problem: Problem, rows: Placement) -> bool:
    """Whether all its times were summed exactly. If not, one machine alone is quicker."""
    return rows.makespan < problem.step * MAX_TIME


def grid_step(horizon: float) -> float:
    """The power of two whose multiples add exactly up to twice `horizon`."""
    return math.ldexp(1.0, max(math.frexp(horizon)[1] - 52, -1074))


def horizon_of(work: float, machines: int | ClusterData) -> float:
    """The makespan on the fastest machine alone."""
    return work / float(machines.speed.max()) if isinstance(machines, ClusterData) else work


def posed(
    dag: DagData,
    machines: int | ClusterData,
    delay: int | float,
    *,
    horizon: float = 0.0,
    rounding: Callable[[Any], Any] = np.ceil,
    once: Flags | None = None,
) -> Problem:
    """A user's graph with all its needs, on a grid that is exact up to `horizon` at least."""
    machines = as_hosts(dag, machines)
    cluster = machines if isinstance(machines, ClusterData) else None
    demands = None if cluster is None else new_demands(dag, cluster)
    work = dag.work if demands is None else float(least_work(demands).sum())
    horizon = max(horizon, horizon_of(work, machines))
    step = None if times_are_whole(dag, cluster, delay) else grid_step(horizon)
    settings: dict[str, Any] = {"step": step, "rounding": rounding, "once": once}
    return new_problem(dag.graph, machines, delay, demands=demands, **settings)


def least_work(demands: Demands) -> Floats:
    return functools.reduce(np.minimum, demands.work.T)


def new_problem(
    graph: Graph,
    machines: int | ClusterData,
    latency: float,
    *,
    step: float | None = None,
    rounding: Callable[[Any], Any] = np.ceil,
    once: Flags | None = None,
    demands: Demands | None = None,
) -> Problem:
    """With a `step`, times are rounded to its multiples: up for schedules, down for bounds."""

    def on_grid(times: Any) -> Any:
        if step is None:
            return times
        with np.errstate(over="ignore"):
            steps = np.divide(times, step)
        return frozen(np.where(steps < 2.0**53, rounding(steps) * step, times))

    if isinstance(machines, ClusterData):
        demands = demands or no_demands(graph.duration, machines.n_hosts)
        size = graph.size if machines.limits_bandwidth else frozen(np.empty(0))
        delay, bandwidth, stride = machines.link_tables(0)
        delay = on_grid(delay) + is_between_hosts(stride) * on_grid(float(latency))
        tables, by_edge = (delay, bandwidth, stride), (on_grid(graph.transfer), size)
        platform = new_platform(
            machines, tables, demands, by_edge, step or 1.0, rounding is np.ceil
        )
        duration = frozen(on_grid(least_work(demands) / platform.speed[0]))
        latency, transfer, max_delay, is_uniform = _extreme_delays(platform, on_grid)
        is_uniform = is_uniform and not (
            platform.limits.binds or len(platform.connection) or len(platform.limits.held)
        )
        count = min(len(platform.host), max(len(duration), 1)) if is_uniform else len(platform.host)
    else:
        duration, transfer = on_grid(graph.duration), on_grid(graph.transfer)
        latency = float(on_grid(float(latency)))
        max_delay, is_uniform = latency + float(transfer.max(initial=0.0)), True
        count = max(1, min(machines, len(duration)))
    return Problem(
        *graph[:4],
        duration,
        transfer,
        frozen(np.zeros(0, bool) if once is None else np.array(once, bool)),
        None if is_uniform else platform,
        count,
        latency,
        max_delay,
        work := float(duration.sum()),
        work,
        step or 1.0,
    )


def _extreme_delays(
    platform: Platform, on_grid: Callable[[Any], Any]
) -> tuple[float, Floats, float, bool]:
    """The least delay, each edge's least extra, the largest sum, and whether machines are alike."""
    used = pairs_by_link(np.diff(platform.first_machine), platform.stride) > 0
    if not used.any():
        return 0.0, frozen(np.empty(0)), 0.0, True
    delay, bandwidth, apart = (
        platform.delay[used],
        platform.bandwidth[used],
        is_between_hosts(platform.stride)[used],
    )

    def extra(bandwidth: float, with_own: bool) -> Floats:
        own = platform.own_delay if with_own else np.empty(0)
        if len(platform.size) == 0 or bandwidth == np.inf:
            return own
        with np.errstate(over="ignore"):
            return np.minimum(on_grid(platform.size / bandwidth), NEVER) + (
                own if len(own) else 0.0
            )

    slowest = min(bandwidth.min(), platform.connection.min(initial=np.inf))
    longest = float(delay.max() + extra(slowest, apart.any()).max(initial=0.0))
    varying = [platform.speed, delay]
    varying += [bandwidth] * bool(len(platform.size)) + [apart] * bool(len(platform.own_delay))
    is_uniform = all(np.all(values == values[0]) for values in varying)
    return float(delay.min()), frozen(extra(bandwidth.max(), apart.all())), longest, is_uniform


def new_rows(capacity: int) -> tuple[Ints, Ints, Floats]:
    """Room for the job, machine and start of a placement. Unwritten pages cost no memory."""
    return np.empty(capacity, np.int32), np.empty(capacity, np.int32), np.empty(capacity)
