"""About when jobs run, given their hosts and their order. It takes one or two passes.

Each job goes to the end of a core of its host. Results queue for the connections as they are made.
"""

from typing import NamedTuple

import numpy as np

from commsched._machines.costs import platform_of
from commsched._machines.platform import Platform, latency_between_hosts, time_between_hosts
from commsched._machines.problem import Problem, new_rows
from commsched._machines.state.copies import NONE
from commsched._machines.state.idle_slots import IdleSlots, clear, new_idle_slots, take_first_fit
from commsched._model.edges import parent_at, parent_edges
from commsched._runtime.arrays import Floats, Ints
from commsched._runtime.bits import bit, trailing_zeros
from commsched._runtime.indexing import between, unsigned
from commsched._runtime.jit import inlined
from commsched._schedulers.hosting.choices import Hosting, Options


class Timing(NamedTuple):
    able_on: Ints  # by job, masks of hosts: where a copy may run
    runs_on: Ints
    read_on: Ints
    there: Floats  # [job, host]: when it ends there, or when its bytes have come in
    size: Floats  # [job, host]: of the transfer
    waits_for: Ints  # by job: the job that held it back, or NONE
    free: Floats  # by machine
    last_job: Ints  # by machine
    ways: IdleSlots  # two for each host, out and in
    job: Ints  # by row, as the rest
    machine: Ints
    start: Floats


class Outcome(NamedTuple):
    makespan: float
    last_job: int
    rows: int
    ends: float  # the sum over all rows
    sending: float  # the time that all transfers take of their receivers' connections


def new_timing(options: Options, platform: Platform) -> Timing:
    n_jobs, hosts = options.time.shape
    bits = np.int64(1) << np.arange(hosts)
    able_on = ((options.time < np.inf) & options.may_copy[:, None]) @ bits
    machines, ways = len(platform.host), new_idle_slots(2 * len(platform.connection), n_jobs)
    return Timing(
        able_on[: n_jobs * bool(able_on.any() or len(platform.connection))],
        np.zeros(n_jobs, np.int64),
        np.zeros(n_jobs, np.int64),
        np.zeros((n_jobs, hosts)),
        np.zeros((n_jobs, hosts)),
        np.empty(n_jobs, np.int32),
        np.empty(machines),
        np.empty(machines, np.int32),
        ways,
        *new_rows(n_jobs * hosts),
    )


@inlined
def _find_readers(problem: Problem, plan: Hosting, timing: Timing) -> None:
    n_jobs, is_shared = len(plan.host), len(platform_of(problem).connection) > 0
    for job in range(n_jobs):
        timing.runs_on[job], timing.read_on[job] = bit(plan.host[job]), 0
    for job in range(len(timing.able_on) - 1, -1, -1):
        readers = timing.read_on[job]
        if plan.is_copied[job] and readers and not readers & ~timing.able_on[job]:
            timing.runs_on[job] = readers
        hosts = timing.runs_on[job]
        while hosts:
            host = trailing_zeros(hosts)
            hosts ^= bit(host)
            for edge in parent_edges(problem, job):
                parent = parent_at(problem, edge)
                if is_shared:
                    known = timing.size[parent, host] if timing.read_on[parent] & bit(host) else 0.0
                    timing.size[parent, host] = max(known, platform_of(problem).size[edge])
                timing.read_on[parent] |= bit(host)


@inlined
def _ready(
    problem: Problem, plan: Hosting, timing: Timing, job: int, host: int
) -> tuple[float, int]:
    """When the job's inputs are on the host, and which comes last."""
    platform, ready, last = platform_of(problem), 0.0, NONE
    for edge in parent_edges(problem, job):
        parent = parent_at(problem, edge)
        time = timing.there[parent, host]
        if not timing.runs_on[parent] & bit(host):
            source = unsigned(plan.host[parent])
            alone = timing.there[parent, source] + time_between_hosts(platform, edge, source, host)
            queued = time + latency_between_hosts(platform, edge, source, host)
            time = max(alone, queued) if len(platform.connection) else alone
        elif not platform.is_pooled and timing.last_job[platform.first_machine[host]] != parent:
            time += time_between_hosts(platform, edge, host, host) * _has_cores(platform, host)
        if time >= ready:
            ready, last = time, parent
    return ready, last


@inlined
def _has_cores(platform: Platform, host: int) -> bool:
    return platform.first_machine[host + 1] - platform.first_machine[host] > 1


@inlined
def _core(platform: Platform, free: Floats, host: int, ready: float) -> int:
    """Of those that are free in time, the last to become so; or else the first to be free."""
    best = unsigned(platform.first_machine[host])
    for core in between(best + 1, platform.first_machine[host + 1]):
        if free[best] < free[core] <= ready or free[core] < free[best] > ready:
            best = unsigned(core)
    return best


@inlined
def _send(platform: Platform, timing: Timing, job: int, source: int) -> float:
    made, total = timing.there[job, source], 0.0
    hosts = timing.read_on[job] & ~timing.runs_on[job]
    if hosts == 0:
        return total
    size, left = 0.0, hosts
    while left:
        size += timing.size[job, trailing_zeros(left)]
        left ^= bit(trailing_zeros(left))
    # All receivers fetch at once, and so end together.
    sent = take_first_fit(timing.ways, 2 * source, made, size / platform.connection[source], True)
    while hosts:
        host = trailing_zeros(hosts)
        hosts ^= bit(host)
        span = timing.size[job, host] / platform.connection[host]
        received = take_first_fit(timing.ways, 2 * host + 1, made, span, True)
        timing.there[job, host], total = max(sent, received), total + span
    return total


@inlined
def time_plan(
    problem: Problem, options: Options, plan: Hosting, timing: Timing, too_late: float
) -> Outcome:
    """It gives up, with an infinite makespan, at the first job that ends `too_late`."""
    platform, makespan, last_job, rows, ends, sending = platform_of(problem), 0.0, NONE, 0, 0.0, 0.0
    _find_readers(problem, plan, timing)
    clear(timing.ways)
    for machine in range(len(timing.free)):
        timing.free[machine], timing.last_job[machine] = 0.0, NONE
    for at in range(len(plan.order)):
        job = unsigned(plan.order[at])
        hosts = timing.runs_on[job]
        while hosts:
            host = unsigned(trailing_zeros(hosts))
            hosts ^= bit(host)
            start, cause = _ready(problem, plan, timing, job, host)
            core = _core(platform, timing.free, host, start)
            if timing.free[core] > start:
                start, cause = timing.free[core], timing.last_job[core]
            end = timing.there[job, host] = timing.free[core] = start + options.time[job, host]
            timing.waits_for[job], timing.last_job[core] = cause, job
            timing.job[rows], timing.machine[rows], timing.start[rows] = job, core, start
            rows, ends = unsigned(rows + 1), ends + end
            if end >= makespan:
                makespan, last_job = end, job
        if makespan > too_late:
            return Outcome(np.inf, NONE, 0, 0.0, 0.0)
        if len(platform.connection):
            sending += _send(platform, timing, job, unsigned(plan.host[job]))
    return Outcome(makespan, last_job, rows, ends, sending)
