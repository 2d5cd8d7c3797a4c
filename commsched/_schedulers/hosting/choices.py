"""A plan in outline: each job's host, and one order for all jobs. Cores and times follow."""

from typing import NamedTuple

import numpy as np

from commsched._machines.costs import platform_of
from commsched._machines.limits import own_memory, units_of
from commsched._machines.platform import Platform
from commsched._machines.problem import Placement, Problem
from commsched._model.demands import FREE
from commsched._runtime.arrays import Flags, Floats, Ints
from commsched._runtime.indexing import unsigned
from commsched._runtime.jit import inlined


class Options(NamedTuple):
    time: Floats  # [job, host]; infinite where it may not run even alone
    may_copy: Flags  # by job: it is in no group, needs no memory, and may run twice
    next_member: Ints  # by job: a ring through its group


class Hosting(NamedTuple):
    host: Ints  # by job
    is_copied: Flags  # by job: it runs on each host that reads it, if it can
    order: Ints
    place: Ints  # by job: in `order`
    spare: Floats  # by host: its memory that is left


def times_by_host(platform: Platform) -> Floats:
    """[job, host]; infinite where a job may not run even alone."""
    first, limits = platform.first_machine[:-1], platform.limits
    time = platform.work[:, platform.kind[first]] / platform.speed[first]
    if len(limits.pin):
        pin = limits.pin[:, None]
        time[(pin != FREE) & (pin != np.arange(len(first)))] = np.inf
    if len(limits.memory):
        time[limits.memory[:, None] > limits.capacity] = np.inf
    return np.ascontiguousarray(time)


def new_options(problem: Problem, platform: Platform) -> Options:
    n_jobs, limits = len(problem.duration), platform.limits
    unit = units_of(limits, n_jobs)
    by_unit = np.argsort(unit, kind="stable").astype(np.int32)
    next_member, follows = unit.copy(), unit[by_unit[1:]] == unit[by_unit[:-1]]
    next_member[by_unit[:-1][follows]] = by_unit[1:][follows]
    may_copy = next_member == np.arange(n_jobs)
    if len(limits.memory):
        may_copy &= limits.memory == 0
    if len(problem.once):
        may_copy &= ~problem.once
    return Options(times_by_host(platform), may_copy, next_member)


def hosting_of(platform: Platform, options: Options, rows: Placement) -> Hosting:
    """Each job has the host and the place of its first row, by start."""
    n_jobs, by_start = len(options.may_copy), np.argsort(rows.start, kind="stable")
    first = by_start[np.sort(np.unique(rows.job[by_start], return_index=True)[1])]
    order = rows.job[first]
    host, place = np.empty((2, n_jobs), np.int32)
    host[order], place[order] = platform.host[rows.machine[first]], np.arange(n_jobs)
    is_copied = np.bincount(rows.job, platform.host[rows.machine] != host[rows.job], n_jobs) > 0
    capacity = platform.limits.capacity
    spare = capacity - np.bincount(host, own_memory(platform.limits, n_jobs), len(capacity))
    return Hosting(host, is_copied & options.may_copy, order, place, spare)


@inlined
def assign(to: Hosting, source: Hosting) -> None:
    for job in range(len(to.host)):
        to.host[job], to.is_copied[job] = source.host[job], source.is_copied[job]
        to.order[job], to.place[job] = source.order[job], source.place[job]
    for host in range(len(to.spare)):
        to.spare[host] = source.spare[host]


@inlined
def move(problem: Problem, options: Options, plan: Hosting, job: int, to: int) -> bool:
    """Move a job, with its group, if it may run there. The host's memory may then be overdrawn."""
    job, memory = unsigned(job), platform_of(problem).limits.memory
    if plan.host[job] == to or options.time[job, to] == np.inf:
        return False
    if len(memory):
        plan.spare[plan.host[job]] += memory[job]
        plan.spare[to] -= memory[job]
    while plan.host[job] != to:
        plan.host[job], job = to, unsigned(options.next_member[job])
    return True
