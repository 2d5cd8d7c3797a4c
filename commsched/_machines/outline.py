"""A plan in outline: each job's host, and one order for all jobs. Cores and times follow."""

from typing import NamedTuple

import numpy as np

from commsched._machines.costs import platform_of
from commsched._machines.hosts import times_by_host
from commsched._machines.limits import own_memory, units_of
from commsched._machines.platform import Platform
from commsched._machines.problem import Placement, Problem
from commsched._runtime.arrays import Flags, Floats, Ints
from commsched._runtime.indexing import between, unsigned
from commsched._runtime.jit import inlined, kernel


class Options(NamedTuple):
    time: Floats  # [job, host]; infinite where it may not run even alone
    may_copy: Flags  # by job: it is in no group, needs no memory, and may run twice
    next_member: Ints  # by job: a ring through its group


class Outline(NamedTuple):
    host: Ints  # by job
    is_copied: Flags  # by job: it runs on each host that reads it, if it can
    order: Ints
    place: Ints  # by job: in `order`
    spare: Floats  # by host: its memory that is left


def new_options(problem: Problem) -> Options:
    n_jobs, limits = len(problem.duration), platform_of(problem).limits
    unit = units_of(limits, n_jobs)
    by_unit = np.argsort(unit, kind="stable").astype(np.int32)
    next_member, follows = unit.copy(), unit[by_unit[1:]] == unit[by_unit[:-1]]
    next_member[by_unit[:-1][follows]] = by_unit[1:][follows]
    may_copy = next_member == np.arange(n_jobs)
    if len(limits.memory):
        may_copy &= limits.memory == 0
    if len(problem.once):
        may_copy &= ~problem.once
    return Options(times_by_host(problem), may_copy, next_member)


def first_rows(rows: Placement) -> Ints:
    """Each job's row that starts first, in the order of their starts."""
    by_start = np.argsort(rows.start, kind="stable")
    return by_start[np.sort(np.unique(rows.job[by_start], return_index=True)[1])]


def outline_of(problem: Problem, options: Options, rows: Placement) -> Outline:
    """Each job has the host and the place of its first row, by start."""
    platform = platform_of(problem)
    n_jobs, first = len(options.may_copy), first_rows(rows)
    order = rows.job[first]
    host, place = np.empty((2, n_jobs), np.int32)
    host[order], place[order] = platform.host[rows.machine[first]], np.arange(n_jobs)
    is_copied = np.bincount(rows.job, platform.host[rows.machine] != host[rows.job], n_jobs) > 0
    capacity = platform.limits.capacity
    spare = capacity - np.bincount(host, own_memory(platform.limits, n_jobs), len(capacity))
    return Outline(host, is_copied & options.may_copy, order, place, spare)


@inlined
def core_for(platform: Platform, free: Floats, host: int, ready: float) -> int:
    """Of those that are free in time, the last to become so; or else the first to be free."""
    best = unsigned(platform.first_machine[host])
    for core in between(best + 1, platform.first_machine[host + 1]):
        if free[best] < free[core] <= ready or free[core] < free[best] > ready:
            best = unsigned(core)
    return best


@kernel
def _choose_cores(platform: Platform, start: Floats, end: Floats, free: Floats, at: Ints) -> None:
    """`at` comes with each row's host."""
    for row in range(len(at)):
        at[row] = core_for(platform, free, at[row], start[row])
        free[at[row]] = end[row]


def on_cores(problem: Problem, job: Ints, host: Ints, start: Floats, end: Floats) -> Placement:
    """Rows that were timed by what their hosts hold, listed by start and each with a core."""
    order = np.lexsort((end > start, start))
    machine, start, end = host[order], start[order], end[order]
    _choose_cores(platform_of(problem), start, end, np.zeros(problem.machines), machine)
    return Placement(job[order], machine, start, float(end.max()))


@inlined
def assign(to: Outline, source: Outline) -> None:
    for job in range(len(to.host)):
        to.host[job], to.is_copied[job] = source.host[job], source.is_copied[job]
        to.order[job], to.place[job] = source.order[job], source.place[job]
    for host in range(len(to.spare)):
        to.spare[host] = source.spare[host]


@inlined
def move(problem: Problem, options: Options, plan: Outline, job: int, to: int) -> bool:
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
