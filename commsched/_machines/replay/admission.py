"""Hosts grant what is scarce in the plan's order: a row waits until it fits, and holds up the next.

That cannot deadlock, and it keeps every limit whatever the durations are. No row of a feasible plan
starts later than planned, if the rows come in the order of their starts.
"""

from typing import NamedTuple

import numpy as np

from commsched._machines.costs import host_of, platform_of
from commsched._machines.limits import memory_taken, units_of
from commsched._machines.problem import Problem, holds_resources
from commsched._machines.state.profile import Profile, first_room, hold, new_profile
from commsched._runtime.arrays import Floats, Ints
from commsched._runtime.jit import inlined


class Admission(NamedTuple):
    profile: Profile
    last_start: Floats  # by host


def held_by_jobs(problem: Problem) -> Floats:
    """[job, resource]."""
    return platform_of(problem).limits.held


def supply_beside(problem: Problem, job: Ints, machine: Ints) -> Floats:
    """[host, resource]: what is left beside the memory that these rows hold for the whole plan."""
    platform = platform_of(problem)
    limits, supply = platform.limits, platform.limits.supply.copy()
    if limits.holds_memory and len(limits.memory):
        unit = units_of(limits, len(problem.duration))[job[job >= 0]]
        supply[:, 0] -= memory_taken(limits, unit, platform.host[machine[job >= 0]])
    return supply


def new_admission(problem: Problem, job: Ints, machine: Ints) -> Admission | None:
    """For these rows. None where nothing is scarce, so that such problems pay nothing."""
    if not holds_resources(problem):
        return None
    supply = supply_beside(problem, job, machine)
    running = int(np.bincount(platform_of(problem).host).max())
    return Admission(new_profile(supply, 4 * running + 16), np.zeros(len(supply)))


@inlined
def admitted(
    problem: Problem, admission: Admission | None, job: int, machine: int, ready: float, span: float
) -> float:
    """When the host's next row can start, from `ready` on."""
    if admission is None:
        return ready
    host, held = host_of(problem, machine), platform_of(problem).limits.held
    ready = max(ready, admission.last_start[host])
    return first_room(admission.profile, host, ready, span, held, job, 0.0)


@inlined
def admit(
    problem: Problem, admission: Admission | None, job: int, machine: int, start: float, end: float
) -> None:
    if admission is not None:
        host = host_of(problem, machine)
        admission.last_start[host] = start
        hold(admission.profile, host, start, end, platform_of(problem).limits.held, job, 1.0)
