"""Filling a batch with ancestor sets that overlap little, by sampling."""

import numpy as np

from commsched._runtime.chance import below
from commsched._runtime.control import stopped
from commsched._runtime.indexing import between, unsigned
from commsched._runtime.jit import inlined
from commsched._schedulers.phased.packing import place_set
from commsched._schedulers.phased.sketches.subgraph import NONE
from commsched._schedulers.phased.state import Buckets, Machines, Phase
from commsched._schedulers.phased.tracing import note_set

_SLICE = 4096  # members


@inlined
def _search_new(phase: Phase, sample: int, stamp: int) -> tuple[int, int, float, int]:
    """List the ancestors that are new to the batch, and then their parents that are in it.

    Returns the length of the first list and of both, and the new ones' work and edges.
    """
    members, found = phase.members, phase.found
    found[0] = sample
    size, back = 1, len(found) - 1  # jobs that are in the batch wait at the back
    done, work, edges = 0, 0.0, 0
    while done < size:
        member = members[found[unsigned(done)]]
        done, work, edges = done + 1, work + member.weight, edges + member.last - member.first
        for edge in between(member.first, member.last):
            parent = phase.part.parents[edge]
            unseen, new = members[parent].seen != stamp, members[parent].machine == NONE
            members[parent].seen = stamp
            found[unsigned(size)] = found[unsigned(back)] = parent
            size, back = size + (unseen & new), back - (unseen & (not new))
    for at in between(back + 1, len(found)):
        found[unsigned(size)] = found[at]
        size += 1
    return done, size, work, edges


@inlined
def search_if_fresh(phase: Phase, sample: int, stamp: int) -> int:
    """List a fresh sample's ancestors in `phase.found` and return their number, or 0 if stale.

    The batch holds the ancestors of all it holds, so the new jobs can be searched first. The search
    of the others then ends as soon as they outweigh the new ones.
    """
    rules, members, found = phase.rules, phase.members, phase.found
    done, size, work, edges = _search_new(phase, sample, stamp)
    most_work = work / rules.gamma
    most_edges = edges / rules.gamma if rules.test_edges else np.inf
    while done < size:
        member = members[found[unsigned(done)]]
        done, work, edges = done + 1, work + member.weight, edges + member.last - member.first
        if (work >= most_work and work > 0) or edges >= most_edges:
            return 0
        for edge in between(member.first, member.last):
            parent = phase.part.parents[edge]
            found[unsigned(size)] = parent
            size += members[parent].seen != stamp
            members[parent].seen = stamp
    return size


@inlined
def _sample_slice(
    phase: Phase, buckets: Buckets, bucket: int, start: int, end: int, machines: Machines
) -> int:
    """Draw until none is left, or only stale samples come. Returns the end of those not drawn."""
    tally, bucketed, stale = phase.tally[0], buckets.members, 0
    while end > start and stale < phase.rules.patience and not stopped(phase.watch, tally.done):
        drawn = unsigned(start + below(buckets.random, end - start))
        end -= 1
        sample, bucketed[drawn] = bucketed[drawn], bucketed[unsigned(end)]
        if phase.members[sample].machine != NONE:
            continue
        tally.samples += 1
        tally.stamp += 1
        size = search_if_fresh(phase, sample, tally.stamp)
        stale = 0 if size else stale + 1
        if size:
            if not place_set(phase, size, machines):
                break
            note_set(phase, buckets, bucket, size)
    return end


@inlined
def sample_buckets(phase: Phase, buckets: Buckets, machines: Machines) -> None:
    """Give each bucket a turn, the largest sets first.

    A large bucket is taken in slices of neighbours, whose ancestors fit in the cache. A slice has
    more members than a search has edges, which pays for its stale samples.
    """
    bucketed = buckets.members
    for bucket in range(phase.tally[0].buckets - 1, -1, -1):
        end, last, size = buckets.start[bucket], buckets.end[bucket], max(_SLICE, 1 << bucket)
        for first in range(buckets.start[bucket], last, size):
            start = end
            for at in between(first, min(first + size, last)):
                bucketed[unsigned(end)] = bucketed[at]
                end += phase.members[bucketed[at]].machine == NONE
            end = _sample_slice(phase, buckets, bucket, start, end, machines)
        buckets.end[bucket] = end
