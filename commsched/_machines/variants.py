"""Problems made from another: turned around, cut down, or with fewer machines."""

from typing import Any

import numpy as np

from commsched._machines.limits import with_jobs
from commsched._machines.platform import among_first
from commsched._machines.problem import Problem, is_limited, new_problem
from commsched._model.cluster import ClusterData
from commsched._model.graph import Graph, Lists, build_graph, transposed
from commsched._runtime.arrays import Floats, Ints, frozen


def mirrored(problem: Problem) -> Problem:
    """The problem with every edge turned around. Job j becomes job n - 1 - j."""
    last, n_edges = np.int32(len(problem.duration) - 1), np.int32(len(problem.parents))

    def by_job(values: Any) -> Any:
        return frozen(values[::-1].copy())

    def by_edge(values: Floats) -> Floats:
        lists = Lists(problem.parent_start, problem.parents, values)
        return by_job(transposed(lists).weight) if len(values) else values

    if (platform := problem.platform) is not None:
        side = platform.stride
        back = np.arange(side * side).reshape(side, side).T.ravel() if side else [0, 1]
        platform = platform._replace(
            delay=frozen(platform.delay[back]),
            bandwidth=frozen(platform.bandwidth[back]),
            work=by_job(platform.work),
            own_delay=by_edge(platform.own_delay),
            size=by_edge(platform.size),
            limits=with_jobs(platform.limits, slice(None, None, -1)),
        )
    return problem._replace(
        parent_start=frozen(n_edges - problem.child_start[::-1]),
        parents=frozen(last - problem.children[::-1]),
        child_start=frozen(n_edges - problem.parent_start[::-1]),
        children=frozen(last - problem.parents[::-1]),
        duration=by_job(problem.duration),
        transfer=by_edge(problem.transfer),
        once=by_job(problem.once),
        platform=platform,
    )


def induced(problem: Problem, jobs: Ints) -> Problem:
    """The problem with only these jobs, which rise, and the edges among them."""
    number = np.full(len(problem.duration), -1, np.int32)
    number[jobs] = np.arange(len(jobs), dtype=np.int32)
    first = problem.parent_start[jobs]
    counts = problem.parent_start[jobs + 1] - first
    edges = np.repeat(first - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())
    source, target = number[problem.parents[edges]], np.repeat(number[jobs], counts)
    edges, target, source = edges[source >= 0], target[source >= 0], source[source >= 0]

    def some(values: Any, at: Ints) -> Any:
        return frozen(values[at]) if len(values) else values

    duration, nothing = some(problem.duration, jobs), np.empty(0)
    graph, _ = build_graph(source, target, duration, nothing, nothing)
    if (platform := problem.platform) is not None:
        own_delay, size = some(platform.own_delay, edges), some(platform.size, edges)
        work, limits = some(platform.work, jobs), with_jobs(platform.limits, jobs)
        platform = platform._replace(work=work, own_delay=own_delay, size=size, limits=limits)
    arrays = *graph[:4], duration, some(problem.transfer, edges), some(problem.once, jobs)
    return Problem._make((*arrays, platform, *problem[len(arrays) + 1 :]))._replace(
        work=(total := float(duration.sum())),
        upper_bound=problem.upper_bound if is_limited(problem) else total,
    )


def with_first_machines(problem: Problem, count: int) -> Problem:
    """On a cluster, `count` has to end a host."""
    platform = None if problem.platform is None else among_first(problem.platform, count)
    return problem._replace(machines=count, platform=platform)


def with_fewer_machines(problem: Problem) -> Problem:
    """About half of them: on a cluster, the first hosts. The same problem if it has just one."""
    count = 0 if is_limited(problem) else problem.machines // 2
    if count and problem.platform is not None:
        ends = problem.platform.first_machine
        count = int(ends[max(1, int(np.searchsorted(ends, count, "right")) - 1)])
    return with_first_machines(problem, count) if 0 < count < problem.machines else problem


def with_hosts(problem: Problem, hosts: Ints) -> tuple[Problem, Ints]:
    """The problem as if only these hosts had been given, and its machines' numbers here.

    It lies on the same grid, so its plans hold here too. No limits may bind.
    """
    platform = problem.platform
    assert platform is not None and not platform.limits.binds
    first, cores = platform.first_machine[hosts], np.diff(platform.first_machine)[hosts]

    def among(table: Floats) -> Any:
        return (
            table.reshape(platform.stride, -1)[np.ix_(hosts, hosts)]
            if platform.stride
            else table[1]
        )

    connection = platform.connection[hosts] if len(platform.connection) else None
    tables = among(platform.delay), among(platform.bandwidth)
    cluster = ClusterData(cores.astype(np.int64), platform.speed[first], *tables, None, connection)
    graph = Graph(*problem[:4], platform.work[:, 0], platform.own_delay, platform.size)
    fewer = new_problem(graph, cluster, 0, step=problem.step, once=problem.once)
    machine = np.repeat(first - np.cumsum(cores) + cores, cores) + np.arange(cores.sum())
    machine = machine if fewer.platform is None else machine[fewer.platform.number]
    return fewer._replace(transfer_price=problem.transfer_price), machine.astype(np.int32)
