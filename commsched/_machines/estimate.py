"""About when jobs run, given their hosts and their order. It takes one or two passes.

Each job goes to the end of a core of its host, or with resources into the first gap that has room.
Results queue for the connections as they are made.
"""

from typing import NamedTuple

import numpy as np

from commsched._machines.costs import platform_of
from commsched._machines.outline import Options, Outline, core_for, on_cores
from commsched._machines.platform import Platform, latency_between_hosts, time_between_hosts
from commsched._machines.problem import Placement, Problem, new_rows
from commsched._machines.state.copies import NONE
from commsched._machines.state.idle_slots import IdleSlots, clear, new_idle_slots, take_first_fit
from commsched._machines.state.profile import Profile, first_room, hold, new_profile, reset
from commsched._model.edges import parent_at, parent_edges
from commsched._runtime.arrays import Floats, Ints
from commsched._runtime.bits import bit, trailing_zeros
from commsched._runtime.indexing import unsigned
from commsched._runtime.jit import inlined


class Estimate(NamedTuple):
    able_on: Ints  # by job, masks of hosts: where a copy may run
    runs_on: Ints
    read_on: Ints
    there: Floats  # [job, host]: when it ends there, or when its bytes have come in
    size: Floats  # [job, host]: of the transfer
    core: Ints  # [job, host]: that runs it
    waits_for: Ints  # by job: the job that held it back, or NONE
    free: Floats  # by machine
    last_job: Ints  # by machine
    links: IdleSlots  # each host's uplink, and then its downlink
    profile: Profile
    job: Ints  # by row, as the rest
    machine: Ints
    start: Floats


class Outcome(NamedTuple):
    makespan: float
    last_job: int
    rows: int
    ends: float  # the sum over all rows
    sending: float  # the time that all transfers take of their receivers' connections
    transfers: int


def new_estimate(problem: Problem, options: Options) -> Estimate:
    platform, (n_jobs, hosts) = platform_of(problem), options.time.shape
    bits = np.int64(1) << np.arange(hosts)
    able_on = ((options.time < np.inf) & options.may_copy[:, None]) @ bits
    machines, links = len(platform.host), new_idle_slots(2 * len(platform.connection), n_jobs)
    return Estimate(
        able_on[
            : n_jobs * bool(able_on.any() or len(platform.connection) or problem.transfer_price)
        ],
        np.zeros(n_jobs, np.int64),
        np.zeros(n_jobs, np.int64),
        np.zeros((n_jobs, hosts)),
        np.zeros((n_jobs, hosts)),
        np.zeros((n_jobs, hosts), np.int32),
        np.empty(n_jobs, np.int32),
        np.empty(machines),
        np.empty(machines, np.int32),
        links,
        new_profile(platform.limits.supply, 2 * n_jobs + 4),
        *new_rows(n_jobs * hosts),
    )


@inlined
def _find_readers(problem: Problem, plan: Outline, estimate: Estimate) -> None:
    n_jobs, is_shared = len(plan.host), len(platform_of(problem).connection) > 0
    for job in range(n_jobs):
        estimate.runs_on[job], estimate.read_on[job] = bit(plan.host[job]), 0
    for job in range(len(estimate.able_on) - 1, -1, -1):
        readers = estimate.read_on[job]
        if plan.is_copied[job] and readers and not readers & ~estimate.able_on[job]:
            estimate.runs_on[job] = readers
        hosts = estimate.runs_on[job]
        while hosts:
            host = trailing_zeros(hosts)
            hosts ^= bit(host)
            for edge in parent_edges(problem, job):
                parent = parent_at(problem, edge)
                if is_shared:
                    known = (
                        estimate.size[parent, host] if estimate.read_on[parent] & bit(host) else 0.0
                    )
                    estimate.size[parent, host] = max(known, platform_of(problem).size[edge])
                estimate.read_on[parent] |= bit(host)


@inlined
def _ready(
    problem: Problem, plan: Outline, estimate: Estimate, job: int, host: int, core: int
) -> tuple[float, int]:
    """When the job's inputs are on a core of the host, or on all if it is NONE; and the last."""
    platform, ready, last = platform_of(problem), 0.0, NONE
    for edge in parent_edges(problem, job):
        parent = parent_at(problem, edge)
        time = estimate.there[parent, host]
        if not estimate.runs_on[parent] & bit(host):
            source = unsigned(plan.host[parent])
            alone = estimate.there[parent, source] + time_between_hosts(
                platform, edge, source, host
            )
            queued = time + latency_between_hosts(platform, edge, source, host)
            time = max(alone, queued) if len(platform.connection) else alone
        elif not platform.is_pooled and estimate.core[parent, host] != core:
            time += time_between_hosts(platform, edge, host, host)
        if time >= ready:
            ready, last = time, parent
    return ready, last


@inlined
def _choose_core(
    problem: Problem, plan: Outline, estimate: Estimate, job: int, host: int
) -> tuple[int, float, int]:
    """A core, and `_ready` for it. Only the core that made the last input can have all sooner."""
    platform, free = platform_of(problem), estimate.free
    ready, last = _ready(problem, plan, estimate, job, host, NONE)
    core = core_for(platform, free, host, ready)
    if not platform.is_pooled and last != NONE and estimate.runs_on[last] & bit(host):
        near = unsigned(estimate.core[last, host])
        sooner, cause = _ready(problem, plan, estimate, job, host, near)
        if max(sooner, free[near]) <= max(ready, free[core]):
            core, ready, last = near, sooner, cause
    return core, ready, last


@inlined
def _send(platform: Platform, estimate: Estimate, job: int, source: int) -> float:
    made, total = estimate.there[job, source], 0.0
    hosts = estimate.read_on[job] & ~estimate.runs_on[job]
    if hosts == 0:
        return total
    size, left = 0.0, hosts
    while left:
        size += estimate.size[job, trailing_zeros(left)]
        left ^= bit(trailing_zeros(left))
    # All receivers fetch at once, and so end together.
    sent = take_first_fit(
        estimate.links, 2 * source, made, size / platform.connection[source], True
    )
    while hosts:
        host = trailing_zeros(hosts)
        hosts ^= bit(host)
        span = estimate.size[job, host] / platform.connection[host]
        received = take_first_fit(estimate.links, 2 * host + 1, made, span, True)
        estimate.there[job, host], total = max(sent, received), total + span
    return total


@inlined
def _with_room(
    problem: Problem,
    plan: Outline,
    profile: Profile,
    job: int,
    host: int,
    ready: float,
    span: float,
) -> float:
    limits = platform_of(problem).limits
    kept = limits.capacity[host] - plan.spare[host] if limits.holds_memory else 0.0
    start = first_room(profile, host, ready, span, limits.held, job, kept)
    hold(profile, host, start, start + span, limits.held, job, 1.0)
    return start


@inlined
def time_plan(
    problem: Problem, options: Options, plan: Outline, estimate: Estimate, too_late: float
) -> Outcome:
    """It gives up, with an infinite makespan, at the first job that ends `too_late`."""
    platform, makespan, last_job = platform_of(problem), 0.0, NONE
    rows, ends, sending, transfers = 0, 0.0, 0.0, 0
    _find_readers(problem, plan, estimate)
    clear(estimate.links)
    reset(estimate.profile, platform.limits.supply)
    for machine in range(len(estimate.free)):
        estimate.free[machine], estimate.last_job[machine] = 0.0, NONE
    for at in range(len(plan.order)):
        job = unsigned(plan.order[at])
        hosts = estimate.runs_on[job]
        while hosts:
            host = unsigned(trailing_zeros(hosts))
            hosts ^= bit(host)
            span = options.time[job, host]
            if len(estimate.profile.last):
                ready, cause = _ready(problem, plan, estimate, job, host, NONE)
                core = unsigned(platform.first_machine[host])
                start = _with_room(problem, plan, estimate.profile, job, host, ready, span)
            else:
                core, ready, cause = _choose_core(problem, plan, estimate, job, host)
                start, estimate.core[job, host] = max(ready, estimate.free[core]), core
            end = estimate.there[job, host] = estimate.free[core] = start + span
            estimate.waits_for[job] = estimate.last_job[core] if start > ready else cause
            estimate.job[rows], estimate.machine[rows], estimate.start[rows] = job, core, start
            rows, ends, estimate.last_job[core] = unsigned(rows + 1), ends + end, job
            if end >= makespan:
                makespan, last_job = end, job
        if makespan > too_late or makespan == np.inf:
            return Outcome(np.inf, NONE, 0, 0.0, 0.0, 0)
        if len(platform.connection):
            sending += _send(platform, estimate, job, unsigned(plan.host[job]))
        hosts = estimate.read_on[job] & ~estimate.runs_on[job] if problem.transfer_price else 0
        while hosts:
            hosts, transfers = hosts ^ bit(trailing_zeros(hosts)), transfers + 1
    return Outcome(makespan, last_job, rows, ends, sending, transfers)


def estimated_rows(problem: Problem, options: Options, estimate: Estimate, count: int) -> Placement:
    """Those of the last call of `time_plan`."""
    job, machine, start = (array[:count].copy() for array in estimate[-3:])
    host = platform_of(problem).host[machine]
    end = start + options.time[job, host]
    if len(estimate.profile.last):
        return on_cores(problem, job, host, start, end)
    return Placement(job, machine, start, float(end.max()))
