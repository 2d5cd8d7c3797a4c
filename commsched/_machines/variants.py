"""Problems made from another: turned around, cut down, simplified, or on fewer hosts."""

from typing import Any

import numpy as np

from commsched._machines.limits import demands_on, with_jobs
from commsched._machines.problem import Placement, Problem, is_limited, new_problem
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


def one_after_another(problem: Problem, early: Placement, late: Placement) -> Placement:
    """Plans for two parts of the graph, as one. The late part starts once all can have arrived.

    Together they may break a limit that spans time: memory for the whole plan, or a group.
    """
    limits = None if problem.platform is None else problem.platform.limits
    spans_time = limits is not None and len(limits.memory) + len(limits.group) > 0
    shift = early.makespan + problem.max_delay
    return Placement(
        np.concatenate([early.job, late.job]),
        np.concatenate([early.machine, late.machine]),
        np.concatenate([early.start, late.start + shift]),
        late.makespan + shift,
        early.stats,
        keeps_limits=early.keeps_limits and late.keeps_limits and not spans_time,
    )


def at_mean_times(problem: Problem) -> Problem:
    """With kinds, each job takes its mean time over the machines that can run it."""
    if (platform := problem.platform) is None or platform.work.shape[1] == 1:
        return problem
    able, slowness = platform.work < np.inf, np.bincount(platform.kind, 1 / platform.speed)
    total = (np.where(able, platform.work, 0.0) * slowness).sum(axis=1)
    return problem._replace(duration=frozen(total / (able @ np.bincount(platform.kind))))


def with_pooled_cores(problem: Problem) -> Problem:
    """Each host as one machine, with the speed of all its cores."""
    if (platform := problem.platform) is None:
        return problem
    first, cores = platform.first_machine[:-1], np.diff(platform.first_machine)
    number = frozen(np.arange(len(first) + 1, dtype=np.int32))
    speed, kind = frozen(platform.speed[first] * cores), frozen(platform.kind[first])
    hosts = platform._replace(host=number[:-1], first_machine=number, speed=speed, kind=kind)
    times = {"duration": frozen(problem.duration / cores[0]), "work": problem.work / cores[0]}
    return problem._replace(platform=hosts, machines=len(first), **times)


def without_resident_memory(problem: Problem) -> Problem:
    if (platform := problem.platform) is None:
        return problem
    limits = platform.limits._replace(memory=frozen(np.empty(0)))
    return problem._replace(platform=platform._replace(limits=limits))


def restrict(problem: Problem, hosts: Ints, slowdown: float = 0) -> tuple[Problem, Ints] | None:
    """The problem on these hosts alone, with its limits, and its machines' numbers here.

    It lies on the same grid, so its plans hold here too. It has no `assignment` yet. None if some
    job could run on none of the hosts. With a `slowdown`, shared connections become plain links
    that are this many times slower.
    """
    if (platform := problem.platform) is None:
        return problem._replace(machines=len(hosts)), hosts.astype(np.int32)
    first, cores = platform.first_machine[hosts], np.diff(platform.first_machine)[hosts]
    if (demands := demands_on(platform.limits, hosts, platform.work, platform.kind[first])) is None:
        return None

    def among(table: Floats) -> Any:
        side = platform.stride
        return table.reshape(side, -1)[np.ix_(hosts, hosts)] if side else table[1]

    delay, bandwidth = among(platform.delay), among(platform.bandwidth)
    connection = platform.connection[hosts] if len(platform.connection) else None
    if connection is not None and slowdown:
        slower = np.minimum(bandwidth, connection.min() / slowdown)
        bandwidth = np.where(np.eye(len(hosts)), bandwidth, slower) if np.ndim(slower) else slower
        connection = None
    speed = platform.speed[first]
    cluster = ClusterData(cores.astype(np.int64), speed, delay, bandwidth, None, connection)
    graph = Graph(*problem[:4], problem.duration, platform.own_delay, platform.size)
    fewer = new_problem(graph, cluster, 0, step=problem.step, once=problem.once, demands=demands)
    machine = np.repeat(first - np.cumsum(cores) + cores, cores) + np.arange(cores.sum())
    machine = machine if fewer.platform is None else machine[fewer.platform.number]
    return fewer._replace(transfer_price=problem.transfer_price), machine.astype(np.int32)
