"""From rows (job, host) in a sequence to their times: serial schedule generation.

Each row starts as early as it can beside those before it. Its result is held from then on for
ever, also on the hosts that will receive it, and is given back once its last reader there is
placed. So later rows fill gaps, and rows that fit when run one at a time always get their times.
"""

from typing import NamedTuple

import numpy as np

from commsched._machines.platform import (
    NEVER,
    Platform,
    latency_between_hosts,
    time_at_speed,
    time_between_hosts,
)
from commsched._machines.state.profile import Profile, first_room, hold, new_profile, reset
from commsched._model.demands import FREE
from commsched._model.edges import parent_at, parent_edges
from commsched._runtime.arrays import Floats, Ints, frozen, ints
from commsched._runtime.control import stopped
from commsched._runtime.heap import Heap, heap_from, replace_top
from commsched._runtime.indexing import unsigned
from commsched._runtime.jit import called, inlined, kernel
from commsched._schedulers.memory.sequences import NONE, Jobs

_STEPS_KEPT = 256  # of each host's profile: gaps before those stay empty
_MEMORY, _MACHINES = 0, 1  # the first resources

# A row's copy of a result, or one that a host receives.
_COPY = np.dtype(
    [
        *((name, np.float64) for name in ("start", "end", "until", "latency", "passing")),
        *((name, np.int32) for name in ("host", "maker", "readers", "served")),
        ("next", np.int32),  # the job's newest copy on another host
        ("replaces", np.int32),  # its copy before on this host
        ("receipt", np.int32),  # the next in the list of those that the maker sends
    ],
    align=True,
)
_OUTCOME = np.dtype(
    [(name, np.float64) for name in ("makespan", "excess", "ends", "transfers")], align=True
)


class Decoder(NamedTuple):
    jobs: Jobs
    platform: Platform
    held: Floats  # [job, resource]: while it runs
    result: Floats  # [job, resource]
    resident: Floats  # by job
    supply: Floats  # [host, resource]
    instant: float  # what a job of no duration takes, so that it gets a machine to itself
    left: Floats  # of the supply, beside what is resident
    profile: Profile
    links: Profile  # two for each host, out and in
    one: Floats  # [link, 1]
    copies: Ints  # records. A row's copy has the row's number.
    feed: Ints  # by input: the copy that it reads
    newest: Ints  # by job: a list of its copies, one for each host
    first: Ints  # by job: the row that sends it
    n_rows: Ints  # by job
    group_host: Ints
    outcome: Ints  # one record


def new_decoder(
    jobs: Jobs, platform: Platform, resident: Ints, room: Ints, cores: Ints, rows: int, inputs: int
) -> Decoder:
    """For up to so many rows and inputs. Each host has this `room`, and uses this many `cores`."""
    n_jobs, hosts, limits = len(jobs.output), len(room), platform.limits
    held, supply = [jobs.working, np.ones(n_jobs)], [room, cores]
    for resource in range(limits.holds_memory, limits.held.shape[1]):
        held.append(limits.held[:, resource])
        supply.append(limits.supply[:, resource])
    result = np.zeros((n_jobs, len(held)))
    result[:, _MEMORY] = jobs.output
    has, steps = np.column_stack(supply).astype(float), min(3 * rows, _STEPS_KEPT + 8 * cores.max())
    one = np.ones((2 * hosts, 1))
    return Decoder(
        jobs,
        platform,
        np.column_stack(held).astype(float),
        result,
        resident.astype(float),
        has,
        min(platform.step, float(np.spacing(1024 * jobs.duration.sum() + 1024 * platform.step))),
        has.copy(),
        new_profile(has, int(steps) + 8),
        new_profile(one, int(steps) * bool(len(platform.connection))),
        frozen(one),
        np.zeros(rows + min(inputs, n_jobs * (hosts - 1)), _COPY),
        ints(inputs),
        ints(n_jobs),
        ints(n_jobs),
        ints(n_jobs),
        ints(int(limits.group.max(initial=0)) + 1),
        np.zeros(1, _OUTCOME),
    )


@inlined
def _copy_on(state: Decoder, job: int, host: int) -> int:
    at = state.newest[unsigned(job)]
    while at != NONE and state.copies[unsigned(at)].host != host:
        at = state.copies[unsigned(at)].next
    return at


@inlined
def _list_copy(state: Decoder, at: int, job: int, host: int, maker: int) -> None:
    copy, sender = state.copies[unsigned(at)], state.copies[unsigned(maker)]
    copy.host, copy.maker, copy.next, copy.readers = host, maker, state.newest[job], 0
    copy.until, copy.latency, copy.passing, copy.served = 0.0, 0.0, 0.0, 0
    copy.replaces, copy.receipt, state.newest[job] = NONE, NONE, at
    if maker != at:
        copy.receipt, sender.receipt = sender.receipt, at
        return
    other = copy.next
    while other != NONE and state.copies[unsigned(other)].host != host:
        at, other = other, state.copies[unsigned(other)].next
    if other != NONE:
        copy.replaces, state.copies[unsigned(at)].next = other, state.copies[unsigned(other)].next


@inlined
def _may_run(state: Decoder, job: int, host: int) -> bool:
    platform, limits = state.platform, state.platform.limits
    if len(limits.pin) and limits.pin[job] != FREE and limits.pin[job] != host:
        return False
    if len(limits.group) and limits.group[job] != FREE:
        if state.group_host[limits.group[job]] == FREE:
            state.group_host[limits.group[job]] = host
        if state.group_host[limits.group[job]] != host:
            return False
    return platform.work[job, platform.kind[platform.first_machine[host]]] < np.inf


@inlined
def _wire(state: Decoder, job_of: Ints, host_of: Ints) -> int:
    """Find the copy that each input reads. Returns the number of inputs; NONE if one has none."""
    jobs, platform, n_copies, inputs = state.jobs, state.platform, len(job_of), 0
    for job in range(len(state.newest)):
        state.newest[job], state.n_rows[job] = NONE, 0
    for group in range(len(state.group_host)):
        state.group_host[group] = FREE
    for row in range(len(job_of)):
        job, host = unsigned(job_of[row]), unsigned(host_of[row])
        for edge in parent_edges(jobs, job):
            parent = parent_at(jobs, edge)
            if state.n_rows[parent] == 0 or inputs == len(state.feed):
                return NONE
            at = _copy_on(state, parent, host)
            if at == NONE:
                at, n_copies = n_copies, n_copies + 1
                _list_copy(state, at, parent, host, state.first[parent])
            copy = state.copies[unsigned(at)]
            maker = state.copies[unsigned(copy.maker)]
            if copy.maker != at:
                latency = latency_between_hosts(platform, edge, maker.host, host)
                passing = time_between_hosts(platform, edge, maker.host, host) - latency
                copy.latency, copy.passing = max(copy.latency, latency), max(copy.passing, passing)
            state.feed[inputs], inputs = at, inputs + 1
            copy.readers += 1
            maker.served += 1
        if state.n_rows[job] == 0:
            state.first[job] = row
        state.n_rows[job] += 1
        _list_copy(state, row, job, host, row)
    return inputs


@inlined
def _drop_unread(state: Decoder, job_of: Ints, inputs: int) -> bool:
    """Needless repeats lose their maker. Returns whether the rest may run where they are."""
    for row in range(len(job_of) - 1, -1, -1):
        job, copy = unsigned(job_of[row]), state.copies[row]
        last, inputs = inputs, inputs - len(parent_edges(state.jobs, job))
        if copy.served == 0 and state.n_rows[job] > 1:
            state.n_rows[job] -= 1
            copy.maker = NONE
            for at in range(inputs, last):
                state.copies[state.feed[at]].readers -= 1
                state.copies[state.copies[state.feed[at]].maker].served -= 1
        elif not _may_run(state, job, copy.host):
            return False
    for job in range(len(state.n_rows)):
        if state.n_rows[job] == 0 or (state.n_rows[job] > 1 and state.jobs.once[job]):
            return False
    return True


@inlined
def _set_resident_aside(state: Decoder, job_of: Ints) -> None:
    for host in range(len(state.left)):
        state.left[host, _MEMORY] = state.supply[host, _MEMORY]
    for row in range(len(job_of)):
        copy = state.copies[row]
        if state.resident[job_of[row]] and copy.maker != NONE:
            before = copy.replaces
            while NONE < before < row and state.copies[before].maker == NONE:
                before = state.copies[before].replaces
            if not NONE < before < row:
                state.left[copy.host, _MEMORY] -= state.resident[job_of[row]]
    reset(state.profile, state.left)
    reset(state.links, state.one)


@inlined
def _room_for_ever(state: Decoder, host: int, amount: float, after: float) -> float:
    """The first time from which the memory stays free. If there is none, the excess is noted."""
    profile, step = state.profile, unsigned(state.profile.last[host])
    if profile.free[step, _MEMORY] < amount:
        state.outcome[0].excess += amount - profile.free[step, _MEMORY]
        return max(after, profile.time[step])
    while step > host * profile.room and profile.time[step] > after:
        if profile.free[unsigned(step - 1), _MEMORY] < amount:
            break
        step = unsigned(step - 1)
    return max(after, profile.time[step])


@inlined
def _next_receipt(state: Decoder, at: int) -> int:
    at = state.copies[unsigned(at)].receipt
    while at != NONE and state.copies[unsigned(at)].readers == 0:
        at = state.copies[unsigned(at)].receipt
    return at


@called
def _links_free(state: Decoder, row: int, end: float, takes: bool) -> float:
    """When a result can leave with its connections to itself. They may be taken from then on."""
    link, span = 2 * state.copies[row].host, state.copies[row].passing
    at = _next_receipt(state, row)
    while True:
        end = first_room(state.links, link, end, span, state.one, 0, 0.0)
        if takes:
            hold(state.links, link, end, end + span, state.one, 0, 1.0)
        if at == NONE:
            return end
        link, at = 2 * state.copies[at].host + 1, _next_receipt(state, at)


@inlined
def _inputs_ready(state: Decoder, job: int, host: int, inputs: int) -> float:
    platform, ready = state.platform, 0.0
    for edge in parent_edges(state.jobs, job):
        maker = state.copies[unsigned(state.copies[unsigned(state.feed[inputs])].maker)]
        delay, inputs = 0.0, inputs + 1
        if maker.host != host and len(platform.connection):
            delay = maker.passing + latency_between_hosts(platform, edge, maker.host, host)
        elif maker.host != host or (not platform.is_pooled and state.supply[host, _MACHINES] > 1):
            delay = time_between_hosts(platform, edge, maker.host, host)
        ready = max(ready, maker.end + delay)
    return ready


@inlined
def _links_differ(platform: Platform) -> bool:
    return platform.stride > 0 or len(platform.connection) > 0


@inlined
def _earliest(state: Decoder, job: int, row: int, ready: float, span: float) -> float:
    copy, output, first = state.copies[row], state.result[job, _MEMORY], state.first[job]
    if copy.replaces != NONE:  # or else that one's readers would take this one
        ready = max(ready, state.copies[copy.replaces].until)
    sender = state.copies[unsigned(first)]
    if row != first and sender.served and sender.latency >= 0:  # it has to deliver first
        lead = sender.latency + sender.passing if _links_differ(state.platform) else 0.0
        ready = max(ready, sender.end + lead + state.platform.step - span)
    at, is_shared, n_sent = (
        _next_receipt(state, row),
        len(state.platform.connection),
        0,
    )
    while at != NONE:
        receipt, n_sent = state.copies[unsigned(at)], n_sent + 1
        ready = max(
            ready, _room_for_ever(state, unsigned(receipt.host), output, ready + span) - span
        )
        copy.passing = (
            copy.passing + receipt.passing if is_shared else max(copy.passing, receipt.passing)
        )
        copy.latency, at = (
            max(copy.latency, receipt.latency),
            _next_receipt(state, at),
        )
    copy.latency = copy.latency if n_sent else -1.0
    state.outcome[0].transfers += n_sent
    host = unsigned(copy.host)
    ready, last = _room_for_ever(state, host, output, ready), unsigned(state.profile.last[host])
    while True:
        start = first_room(state.profile, host, ready, span, state.held, job, output)
        if start == np.inf:
            working, left = state.held[job, _MEMORY], state.profile.free[last, _MEMORY] - output
            state.outcome[0].excess += min(working, working - left)
            start = max(ready, state.profile.time[last])
        if not (is_shared and n_sent):
            return start
        ready = _links_free(state, row, start + span, False) - span
        if ready <= start or ready + span <= start + span:
            _links_free(state, row, start + span, True)
            return start


@called
def _hold_result(state: Decoder, job: int, host: int, start: float, times: float) -> None:
    if state.result[job, _MEMORY]:
        hold(state.profile, host, start, np.inf, state.result, job, times)


@inlined
def _place(state: Decoder, job: int, row: int, inputs: int) -> None:
    copy = state.copies[row]
    host = unsigned(copy.host)
    span = max(
        time_at_speed(state.platform, job, state.platform.first_machine[host]), state.instant
    )
    copy.start = _earliest(state, job, row, _inputs_ready(state, job, host, inputs), span)
    copy.end = copy.start + span
    copy.until = copy.end + max(copy.latency, 0.0) + copy.passing
    hold(state.profile, host, copy.start, copy.end, state.held, job, 1.0)
    _hold_result(state, job, host, copy.start, 1.0)
    if copy.readers == 0:
        _hold_result(state, job, host, copy.until, -1.0)
    at = _next_receipt(state, row)
    while at != NONE:
        _hold_result(state, job, state.copies[at].host, copy.end, 1.0)
        at = _next_receipt(state, at)
    for edge in parent_edges(state.jobs, job):
        read, inputs = state.copies[unsigned(state.feed[inputs])], inputs + 1
        read.until, read.readers = max(read.until, copy.end), read.readers - 1
        if read.readers == 0:
            _hold_result(state, parent_at(state.jobs, edge), host, read.until, -1.0)


@called
def decode(state: Decoder, job_of: Ints, host_of: Ints, give_up: float, watch: Ints) -> bool:
    """Fill in `copies` and `outcome`. False if the rows cannot run, or one ends past `give_up`."""
    outcome, inputs = state.outcome[0], _wire(state, job_of, host_of)
    if inputs == NONE or not _drop_unread(state, job_of, inputs):
        return False
    _set_resident_aside(state, job_of)
    outcome.makespan, outcome.excess, outcome.ends, outcome.transfers, inputs = (
        0.0,
        0.0,
        0.0,
        0.0,
        0,
    )
    for row in range(len(job_of)):
        job, copy = unsigned(job_of[row]), state.copies[row]
        if copy.maker != NONE:
            _place(state, job, row, inputs)
            outcome.makespan = max(outcome.makespan, copy.end)
            outcome.ends += copy.end * (row == state.first[job])
            if outcome.makespan > min(give_up, NEVER / 2) or stopped(watch, row):
                return False
        elif copy.replaces != NONE:
            copy.until = state.copies[copy.replaces].until
        inputs += len(parent_edges(state.jobs, job))
    return True


@kernel
def decode_rows(state: Decoder, job_of: Ints, host_of: Ints, watch: Ints) -> bool:
    return decode(state, job_of, host_of, np.inf, watch)


@kernel
def assign_machines(state: Decoder, by_start: Ints, free: Heap, machine: Ints) -> None:
    """Each row takes the machine of its host that has been free for longest."""
    for at in range(len(by_start)):
        copy = state.copies[by_start[at]]
        own = heap_from(free, state.platform.first_machine[copy.host])
        machine[at] = own.item[0]
        replace_top(own, int(state.supply[copy.host, _MACHINES]), copy.end, machine[at])
