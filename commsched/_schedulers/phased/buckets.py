"""The members that a batch may still sample, by their estimated edges, and their pruning."""

import numpy as np

from commsched._runtime.control import stopped
from commsched._runtime.indexing import between, unsigned
from commsched._runtime.jit import inlined
from commsched._schedulers.phased.sketches.measure import Counter, free_all_rows, measure
from commsched._schedulers.phased.sketches.subgraph import NONE
from commsched._schedulers.phased.state import BUCKETS, Buckets, Phase


@inlined
def _bucket(edges: float) -> int:
    """0 for no edges, and i + 1 for 2**i <= edges < 2**(i + 1)."""
    return unsigned(max(0, int(np.float64(edges).view(np.int64) >> 52) - 1022))


@inlined
def fill_buckets(phase: Phase, buckets: Buckets) -> None:
    """Begin a batch with all members that are left."""
    tally, nodes, start, end = phase.tally[0], phase.part.nodes, buckets.start, buckets.end
    for bucket in range(BUCKETS):
        end[bucket] = 0
    count = 0
    for at in range(tally.left):
        left = phase.left[at]
        node, member, before = nodes[left], phase.members[left], buckets.before[left]
        member.seen, member.last = 0, node.first + node.live
        before.work, before.edges = node.work, node.edges
        end[_bucket(node.edges)] += 1
        count = max(count, _bucket(node.edges) + 1)
    filled = 0
    for bucket in range(count):
        start[bucket], filled = filled, filled + end[bucket]
        end[bucket] = start[bucket]
    for at in range(tally.left):
        bucket = _bucket(nodes[phase.left[at]].edges)
        buckets.members[unsigned(end[bucket])] = phase.left[at]
        end[bucket] += 1
    tally.buckets, tally.stamp = count, 0


@inlined
def _remove_batch(phase: Phase) -> None:
    """Move the batch's members to `taken`, and to the back of their children's lists."""
    tally, part = phase.tally[0], phase.part
    left, taken = 0, tally.taken
    for at in range(tally.left):
        member = phase.left[at]
        phase.left[unsigned(left)] = phase.taken[unsigned(taken)] = member
        is_left = phase.members[member].machine == NONE
        left, taken = left + is_left, taken + (not is_left)
    tally.left, tally.taken = left, taken
    for at in range(left):
        node = part.nodes[phase.left[at]]
        node.readers, kept = 0, unsigned(node.first)
        for edge in between(node.first, node.first + node.live):
            parent = part.parents[edge]
            part.parents[edge], part.parents[kept] = part.parents[kept], parent
            part.nodes[parent].readers += 1
            kept = unsigned(kept + (phase.members[parent].machine == NONE))
        node.live = kept - node.first


@inlined
def measure_rest(counter: Counter, phase: Phase) -> None:
    """Estimate again, on the phase without the batch."""
    tally = phase.tally[0]
    _remove_batch(phase)
    free_all_rows(phase.part)
    for at in range(tally.left):
        if stopped(phase.watch, tally.done):
            return
        measure(counter, phase.part, unsigned(phase.left[at]), np.inf)


@inlined
def prune(phase: Phase, buckets: Buckets) -> int:
    """Drop from the buckets the jobs that the estimates call stale. Returns how many stay."""
    tally, stale_share = phase.tally[0], 2 * phase.rules.gamma
    staying, pruned, waiting = 0, 0, False
    for bucket in range(tally.buckets):
        start = end = buckets.start[bucket]
        waiting |= start < buckets.end[bucket]
        for at in between(start, buckets.end[bucket]):
            member = buckets.members[at]
            node, before = phase.part.nodes[member], buckets.before[member]
            stale = (before.work > 0) & (node.work <= stale_share * before.work)
            stale |= (before.edges > 0) & (node.edges <= stale_share * before.edges)
            buckets.members[unsigned(end)] = member
            is_left = phase.members[member].machine == NONE
            end, pruned = end + (is_left & (not stale)), pruned + (is_left & stale)
        buckets.end[bucket] = end
        staying += end - start
    tally.prune_rounds += waiting
    tally.pruned += pruned
    return staying
