"""Release times from phases, as in the paper: more than a delay of ancestors costs a delay.

A phase takes jobs, from its sources on, until their ancestors in it outweigh the delay. Only the
jobs that may do so are weighed, so the cost is a few passes over the graph, whatever the delay.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from commsched._analysis.bounds.capacity import MachineReach, time_to_gather
from commsched._analysis.bounds.cones import LANES, Cones, new_cones, weigh
from commsched._machines.lookahead import AHEAD, prefetch_neighbours, queue_ready_children
from commsched._machines.problem import Problem, edge_delay
from commsched._model.edges import n_children, parent_at, parent_edges
from commsched._runtime.arrays import Floats, Ints
from commsched._runtime.control import Run, stopped
from commsched._runtime.indexing import unsigned
from commsched._runtime.jit import inlined, kernel
from commsched._runtime.prefetch import prefetch

_MEMBER = np.dtype(
    [
        ("work", "f8"),  # of its ancestors in the phase: a generous guess, unless it was weighed
        ("since", "f8"),  # the first release among them and itself
        ("by_transfer", "f8"),  # its earliest start, if one of them comes from another machine
        ("distinct", "f4"),  # guesses the share of a lighter parent's ancestors that are new
        ("job", "i4"),
    ]
)
_TALLY = np.dtype(
    [
        ("taken", "i8"),  # from the queue
        ("queued", "i8"),
        ("sources", "i8"),  # of the next phase
        ("offset", "i8"),  # members of earlier phases, where a job may count twice
        ("members", "i8"),
        ("edges", "i8"),
        ("doubtful", "i8"),  # members that wait to be weighed
        ("work", "f8"),  # of this phase
        ("credit", "f8"),  # the steps that weighing may take
    ]
)
_NOWHERE = -1
_MOST_SCALES = 3
_CREDIT_AT_FIRST = 1 / 16  # of all; the rest is earned job by job
_DELAYS_SAMPLED = 1024
_SIZE_PER_EFFORT = 1_000_000  # jobs and edges that earn the effort once more


class Scale(NamedTuple):
    """One length of phases."""

    time: float
    work: float  # more than this cannot be gathered in that time
    least_delay: float  # quicker edges are left out


class _PhaseScratch(NamedTuple):
    scale: Scale
    reach: MachineReach
    release: Floats
    waiting: Ints  # by job: its parents that are in no phase
    place: Ints  # by job: its number as a member, plus the offset of its phase
    queue: Ints
    sources: Ints
    members: NDArray[Any]  # of _MEMBER, beside the nodes of `cones`
    cones: Cones


@inlined
def _enter(problem: Problem, phase: _PhaseScratch, tally: Any, job: int) -> int:
    """Make a job the next member, and raise its release by what its parents tell."""
    prefetch_neighbours(problem, job)
    prefetch(phase.release, job + AHEAD)
    prefetch(phase.place, job + AHEAD)
    at, end = unsigned(tally.members), tally.edges
    earliest, since, by_transfer = phase.release[job], np.inf, np.inf
    total, heaviest, distinct = 0.0, 0.0, 0.0
    for edge in parent_edges(problem, job):
        parent, delay = parent_at(problem, edge), edge_delay(problem, edge)
        duration = problem.duration[parent]
        done = phase.release[parent] + duration
        earliest = max(earliest, done)
        place = phase.place[parent] - tally.offset
        if place >= 0 and delay >= phase.scale.least_delay:
            member = phase.members[unsigned(place)]
            total, heaviest = total + member.work + duration, max(heaviest, member.work + duration)
            distinct = max(distinct, member.distinct)
            since = min(since, member.since)
            by_transfer = min(by_transfer, done + delay, member.by_transfer + duration)
            phase.cones.parents[unsigned(end)] = place
            end += 1
    member, node = phase.members[at], phase.cones.nodes[at]
    member.job, member.distinct = job, distinct or 1.0
    member.work = min(heaviest + distinct * (total - heaviest), tally.work)
    member.since, member.by_transfer = min(since, earliest), by_transfer
    node.lanes, node.duration, node.first, node.last = 0, problem.duration[job], tally.edges, end
    phase.release[job], tally.members, tally.edges = earliest, at + 1, end
    return at


@inlined
def _settle(problem: Problem, phase: _PhaseScratch, tally: Any, at: int) -> None:
    """Keep a member and queue its children, or leave it to begin the next phase."""
    member = phase.members[at]
    job = unsigned(member.job)
    if phase.release[job] - member.since > phase.scale.time:
        phase.sources[unsigned(tally.sources)] = job
        tally.sources += 1
        return
    phase.place[job] = tally.offset + at
    tally.work += problem.duration[job]
    tally.queued = queue_ready_children(problem, job, phase.waiting, phase.queue, tally.queued)


@inlined
def _is_doubtful(problem: Problem, phase: _PhaseScratch, at: int) -> bool:
    """Whether weighing its ancestors could end a member's phase, or raise a sink's release."""
    member = phase.members[at]
    waited = phase.release[unsigned(member.job)] - member.since
    if waited > phase.scale.time or member.work <= waited:
        return False
    return member.work > phase.scale.work or n_children(problem, member.job) == 0


@inlined
def _settle_doubtful(problem: Problem, phase: _PhaseScratch, tally: Any) -> None:
    tally.credit -= weigh(phase.cones, tally.doubtful)
    for lane in range(tally.doubtful):
        at, work = unsigned(phase.cones.weighed[lane]), phase.cones.work[lane]
        member = phase.members[at]
        # Only half way, in ratio: a guess that is too low would end a phase late.
        member.distinct = min(member.distinct * np.sqrt(work / member.work), 1.0)
        member.work, job = work, unsigned(member.job)
        unshared = min(member.since + work, member.by_transfer)
        shared = member.since + time_to_gather(phase.reach, work)
        phase.release[job] = max(phase.release[job], unshared, shared)
        _settle(problem, phase, tally, at)
    tally.doubtful = 0


@kernel
def _raise_by_phases(
    problem: Problem,
    phase: _PhaseScratch,
    tallies: NDArray[Any],
    credit_per_job: float,
    watch: Ints,
) -> None:
    tally = tallies[0]
    while tally.sources:
        for at in range(tally.sources):
            phase.queue[at] = phase.sources[at]
        tally.queued, tally.offset = tally.sources, tally.offset + tally.members
        tally.taken = tally.sources = tally.members = tally.edges = tally.work = 0
        while tally.taken < tally.queued or tally.doubtful:
            if stopped(watch, tally.offset):
                return
            if tally.doubtful == LANES or tally.taken == tally.queued:
                _settle_doubtful(problem, phase, tally)
                continue
            at = _enter(problem, phase, tally, unsigned(phase.queue[unsigned(tally.taken)]))
            tally.taken += 1
            tally.credit += credit_per_job
            if tally.credit > 0 and _is_doubtful(problem, phase, at):
                phase.cones.weighed[unsigned(tally.doubtful)] = at
                tally.doubtful += 1
            else:
                _settle(problem, phase, tally, at)


def scales(problem: Problem, reach: MachineReach) -> list[Scale]:
    """One for the delay of most edges, and one for each distance on a cluster that stands out."""
    delay = problem.latency
    if len(problem.transfer):
        delays = delay + np.sort(problem.transfer[:: len(problem.transfer) // _DELAYS_SAMPLED + 1])
        as_slow = np.arange(len(delays), 0, -1)
        delay = float(delays[np.argmax(delays * as_slow**2)])
    chosen: list[Scale] = []
    for time, work in zip(reach.time[:0:-1].tolist(), reach.work[:0:-1].tolist(), strict=True):
        if not chosen or 2 * time <= chosen[-1].time:
            chosen.append(Scale(time, work, 0.0))
    # A distance adds little unless it takes in much more work than the edges' delay does.
    chosen = [scale for scale in chosen if scale.work > 2 * delay][:_MOST_SCALES]
    return [Scale(delay, delay, delay), *chosen] if delay else chosen


def raise_by_phases(
    problem: Problem, reach: MachineReach, scale: Scale, release: Floats, run: Run, effort: int
) -> None:
    """Raise release times in place."""
    n_jobs, n_edges = len(release), len(problem.parents)
    steps = effort * (1 + (n_jobs + n_edges) / _SIZE_PER_EFFORT)
    waiting, place = np.diff(problem.parent_start), np.full(n_jobs, _NOWHERE, np.int32)
    queue, sources = np.empty(n_jobs + 1, np.int32), np.empty(n_jobs, np.int32)
    first, tally = np.flatnonzero(waiting == 0), np.zeros(1, _TALLY)
    sources[: len(first)], tally["sources"] = first, len(first)
    tally["credit"] = steps * _CREDIT_AT_FIRST
    members, cones = np.empty(n_jobs, _MEMBER), new_cones(n_jobs, n_edges)
    phase = _PhaseScratch(scale, reach, release, waiting, place, queue, sources, members, cones)
    # The reach stands for the links, so a cluster needs no kernel of its own.
    with run.step("lower bound", n_jobs) as watch:
        _raise_by_phases(problem._replace(platform=None), phase, tally, steps / n_jobs, watch)
