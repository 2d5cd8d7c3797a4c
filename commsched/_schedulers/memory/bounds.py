"""What no plan can beat: the least peak, and the work that a limit forces on one machine.

Some results are made before a job and read after it, in any order. While the job runs, each of
those is either held, or has to be made again.
"""

from collections.abc import Iterator

import numpy as np

from commsched._model.edges import parent_at, parent_edges
from commsched._runtime.arrays import Flags, Ints
from commsched._runtime.jit import kernel
from commsched._schedulers.memory.sequences import Jobs, footprints, levels

_MOST_JOBS_TRIED, _MOST_STEPS = 256, 20_000_000


@kernel
def _mark_bypassing(jobs: Jobs, job: int, is_related: Flags, bypasses: Flags) -> None:
    is_related[job] = True
    for earlier in range(job, -1, -1):
        if is_related[earlier]:
            for edge in parent_edges(jobs, earlier):
                is_related[parent_at(jobs, edge)] = True
    for later in range(job + 1, len(is_related)):
        for edge in parent_edges(jobs, later):
            is_related[later] |= parent_at(jobs, edge) >= job and is_related[parent_at(jobs, edge)]
        if is_related[later]:
            for edge in parent_edges(jobs, later):
                parent = parent_at(jobs, edge)
                bypasses[parent] |= parent < job and is_related[parent]
    for edge in parent_edges(jobs, job):
        bypasses[parent_at(jobs, edge)] = False


def _bottlenecks(jobs: Jobs, order: Ints) -> Iterator[tuple[int, Ints]]:
    """Where the order is highest: what has to be held there, and the jobs that may run again."""
    count = min(_MOST_JOBS_TRIED, 1 + _MOST_STEPS // (len(order) + len(jobs.parents)))
    needed, highest = footprints(jobs), order[np.argsort(-levels(jobs, order), kind="stable")]
    for job in highest[jobs.duration[highest] > 0][:count]:
        is_related, bypasses = np.zeros((2, len(order)), bool)
        _mark_bypassing(jobs, int(job), is_related, bypasses)
        held = needed[job] + jobs.output[bypasses & jobs.once].sum()
        yield int(held), np.flatnonzero(bypasses & ~jobs.once & (jobs.output > 0))


def largest_footprint(jobs: Jobs) -> int:
    """On any hosts. A job that takes no time holds nothing."""
    return int(footprints(jobs)[jobs.duration > 0].max(initial=0))


def peak_bound(jobs: Jobs, order: Ints) -> int:
    """On one host."""
    return max([largest_footprint(jobs), *(held for held, _ in _bottlenecks(jobs, order))])


def forced_time(jobs: Jobs, order: Ints, limit: int) -> float:
    """Of repeats on one host: a fractional knapsack of the results that cannot all be held."""
    forced = 0.0
    for held, loose in _bottlenecks(jobs, order):
        loose = loose[np.argsort(jobs.duration[loose] / jobs.output[loose])]
        freed, time = (np.append(0, np.cumsum(of[loose])) for of in (jobs.output, jobs.duration))
        forced = max(forced, float(np.interp(held + freed[-1] - limit, freed, time)))
    return forced * (1 - 1e-9)  # for rounding
