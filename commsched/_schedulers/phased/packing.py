"""List scheduling of a batch's ancestor sets, and the rows that come of it."""

from typing import Any

import numpy as np

from commsched._analysis.sketches.subgraph import NONE, Subgraph
from commsched._runtime.arrays import Ints
from commsched._runtime.heap import replace_top
from commsched._runtime.jit import inlined
from commsched._schedulers.phased.state import Batch, Machines, Rows, Rules

# A set may go to a busier machine than the least loaded: by this many times the work that the
# machine already has of it, plus this many delays if the machine made its last input. Both are
# O(delay), so Graham's bound on a batch holds with a larger constant.
_SHARED_WORTH, _INPUT_WORTH = 2.0, 0.5


@inlined
def place_set(
    rules: Rules,
    part: Subgraph,
    batch: Batch,
    size: int,
    machines: Machines,
    rows: Rows,
    tally: Any,
) -> None:
    """Put the set in `batch.found` on the least loaded machine, or on one where it ends sooner."""
    load, heap, shared = machines.load, machines.heap, machines.shared
    while heap.key[0] != load[heap.item[0]]:
        replace_top(heap, len(load), load[heap.item[0]], heap.item[0])
    latest = NONE
    for at in range(size):
        member = batch.members[batch.found[at]]
        latest = max(latest, member.input)
        if member.machine != NONE:
            shared[np.uint32(member.machine)] += part.nodes[batch.found[at]].weight * _SHARED_WORTH
    chosen = heap.item[0]
    best = max(load[chosen], tally.opening)
    if latest != NONE:
        feeder = rows.machine[latest]
        shared[feeder] += rules.delay * _INPUT_WORTH
        if max(load[feeder], tally.opening) - shared[feeder] <= best:
            chosen, best = feeder, max(load[feeder], tally.opening) - shared[feeder]
        shared[feeder] = 0
    for at in range(size):
        machine = batch.members[batch.found[at]].machine
        if machine != NONE and shared[np.uint32(machine)] > 0:
            if max(load[machine], tally.opening) - shared[machine] < best:
                chosen, best = machine, max(load[machine], tally.opening) - shared[machine]
            shared[machine] = 0
    copies, added = tally.copies, 0.0
    if copies + size > len(machines.copy_machine):
        tally.copies = len(machines.copy_machine) + 1
        return
    for at in range(size):
        member = batch.members[batch.found[at]]
        machines.copy_before[np.uint32(copies)] = member.copy
        machines.copy_machine[np.uint32(copies)] = chosen
        new = member.machine != chosen
        member.copy = copies if new else member.copy
        copies, added = copies + new, added + new * part.nodes[batch.found[at]].weight
        member.machine = chosen
    load[chosen] = max(load[chosen], tally.opening) + added
    tally.copies, tally.highest = copies, max(tally.highest, load[chosen])


@inlined
def close_batch(
    part: Subgraph,
    batch: Batch,
    machines: Machines,
    place: Ints,
    rows: Rows,
    tally: Any,
) -> None:
    """Write the batch's rows, in topological order and once for each machine of a job."""
    row = tally.rows
    for at in range(tally.taken):
        job, copy = part.nodes[batch.taken[at]].job, batch.members[batch.taken[at]].copy
        while copy != NONE:
            machine = np.uint32(machines.copy_machine[np.uint32(copy)])
            rows.job[np.uint32(row)], rows.machine[np.uint32(row)] = job, machine
            row += machines.last_job[machine] != job
            machines.last_job[machine], copy = job, machines.copy_before[np.uint32(copy)]
        place[np.uint32(job)] = ~(row - 1)
    for at in range(tally.left):
        node, member = part.nodes[batch.left[at]], batch.members[batch.left[at]]
        for edge in range(np.uint32(node.first + node.live), np.uint32(node.first + member.degree)):
            parent = np.uint32(part.nodes[part.parents[edge]].job)
            member.input = max(member.input, ~place[parent])
    rows.batch_end[tally.batches] = tally.rows = row
    tally.batches += 1
    tally.done += tally.taken
    tally.taken = tally.copies = 0
    tally.opening = tally.highest
