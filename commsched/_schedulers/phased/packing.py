"""List scheduling of a batch's ancestor sets, and the rows that come of it."""

from commsched._runtime.heap import replace_top
from commsched._runtime.indexing import between, unsigned
from commsched._runtime.jit import inlined
from commsched._schedulers.phased.sketches.subgraph import NONE
from commsched._schedulers.phased.state import Machines, Phase

# A set may go to a busier machine than the least loaded: by this many times the work that the
# machine already has of it, plus this many delays if the machine made its last input. Both are
# O(delay), so Graham's bound on a batch holds with a larger constant.
_SHARED_WORTH, _INPUT_WORTH = 2.0, 0.4
_MOST_IDLE_SKIPPED = 4


@inlined
def begin_phase(phase: Phase, first: int, end: int, machines: Machines) -> None:
    """Make these nodes of `phase.part` the members."""
    tally, nodes = phase.tally[0], phase.part.nodes
    for at in between(first, end):
        node, member, latest = nodes[at], phase.members[at], NONE
        for edge in between(node.first + node.live, nodes[unsigned(at + 1)].first):
            latest = max(latest, machines.last_row[phase.part.parents[edge]])
        member.job, member.weight, member.first = node.job, node.weight, node.first
        member.machine, member.copy, member.input = NONE, NONE, latest
        phase.left[unsigned(at - first)] = at
    tally.offset, tally.left = tally.done - first, end - first
    tally.phases += 1


@inlined
def _least_loaded(phase: Phase, machines: Machines) -> int:
    """A slow machine counts as busier, by the time that it would lose on half a delay of work."""
    heap, idle = machines.heap, 0
    while True:
        top = unsigned(heap.item[0])
        key, lag = machines.load[top], machines.slowness[top] - 1
        if lag:
            key = max(key, phase.tally[0].opening) + lag * phase.rules.delay / 2
            idle += machines.load[top] < phase.tally[0].opening
        if heap.key[0] == key or idle > _MOST_IDLE_SKIPPED:
            return top
        replace_top(heap, len(machines.load), key, top)


@inlined
def _give_credit(phase: Phase, size: int, machines: Machines) -> tuple[int, float]:
    """Credit the machines that have part of the set, and the one that made its last input.

    Returns the latter or NONE, and the set's work.
    """
    latest, work = NONE, 0.0
    for at in range(size):
        member = phase.members[phase.found[at]]
        latest, work = max(latest, member.input), work + member.weight
        if member.machine != NONE:
            machines.credit[unsigned(member.machine)] += member.weight * _SHARED_WORTH
    if latest == NONE:
        return NONE, work
    feeder = unsigned(machines.row_machine[unsigned(latest)])
    machines.credit[feeder] += phase.rules.delay * _INPUT_WORTH
    return feeder, work


@inlined
def _price(machines: Machines, machine: int, opening: float, work: float) -> float:
    """When a set would start there, plus the time that it would lose to the fastest machine."""
    return max(machines.load[machine], opening) + work * (machines.slowness[machine] - 1)


@inlined
def _choose_machine(phase: Phase, size: int, machines: Machines) -> int:
    opening, chosen = phase.tally[0].opening, _least_loaded(phase, machines)
    feeder, work = _give_credit(phase, size, machines)
    if machines.slowness[chosen] > 1 and (
        _price(machines, 0, opening, work) < _price(machines, chosen, opening, work)
    ):
        chosen = 0
    best = _price(machines, chosen, opening, work)
    for at in range(-1, size):
        machine = phase.members[phase.found[unsigned(at)]].machine if at >= 0 else feeder
        if machine != NONE:
            machine = unsigned(machine)
            price = _price(machines, machine, opening, work) - machines.credit[machine]
            machines.credit[machine] = 0
            if price < best:
                chosen, best = machine, price
    return unsigned(chosen)


@inlined
def place_set(phase: Phase, size: int, machines: Machines) -> bool:
    """Put the set in `phase.found` on a machine. Returns False if there is no room for it."""
    tally = phase.tally[0]
    if tally.copies + size > len(machines.copy_machine):
        tally.copies = len(machines.copy_machine)
        return False
    chosen, copies, added = _choose_machine(phase, size, machines), tally.copies, 0.0
    for at in range(size):
        member = phase.members[phase.found[at]]
        machines.copy_before[unsigned(copies)] = member.copy
        machines.copy_machine[unsigned(copies)] = chosen
        new = member.machine != chosen
        member.copy = copies if new else member.copy
        copies, added = copies + new, added + new * member.weight
        member.machine = chosen
    load = max(machines.load[chosen], tally.opening) + added * machines.slowness[chosen]
    machines.load[chosen], tally.copies, tally.highest = load, copies, max(tally.highest, load)
    return True


@inlined
def close_batch(phase: Phase, machines: Machines) -> None:
    """Write the batch's rows, in topological order and once for each machine of a job."""
    tally, members = phase.tally[0], phase.members
    row, last_row = tally.rows, machines.last_row[tally.offset :]
    for at in range(tally.taken):
        job, copy = members[phase.taken[at]].job, members[phase.taken[at]].copy
        while copy != NONE:
            machine = machines.copy_machine[unsigned(copy)]
            machines.row_job[unsigned(row)], machines.row_machine[unsigned(row)] = job, machine
            row += machines.last_job[machine] != job
            machines.last_job[machine], copy = job, machines.copy_before[unsigned(copy)]
        last_row[phase.taken[at]] = row - 1
    for at in range(tally.left):
        member, live = members[phase.left[at]], phase.part.nodes[phase.left[at]].live
        for edge in between(member.first + live, member.last):
            member.input = max(member.input, last_row[phase.part.parents[edge]])
    machines.batch_end[tally.batches] = tally.rows = row
    tally.batches += 1
    tally.done += tally.taken
    tally.taken = tally.copies = 0
    tally.opening = tally.highest
