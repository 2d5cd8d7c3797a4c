"""What each host has free over time: a step function, with a value for each resource."""

from typing import NamedTuple

import numpy as np

from commsched._runtime.arrays import Floats, Ints
from commsched._runtime.indexing import between, unsigned
from commsched._runtime.jit import inlined


class Profile(NamedTuple):
    """A host's last step never ends. Nothing can start before its first."""

    time: Floats  # by step: when it begins
    free: Floats  # [step, resource]
    last: Ints  # by host: its last step
    room: int  # host h owns the steps from h * room. Once they are full, the earlier half goes.
    reach: int  # the steps that one search looks at, before it skips to as many from the end


def new_profile(supply: Floats, room: int, reach: int = 2**30) -> Profile:
    """`supply` is [host, resource]. Each span that is held may add two steps."""
    (hosts, resources), room = supply.shape, max(room, 8) | 1  # odd: cache sets
    last = np.arange(hosts, dtype=np.int64) * room
    profile = Profile(
        np.empty(hosts * room), np.empty((hosts * room, resources)), last, room, reach
    )
    profile.time[last], profile.free[last] = 0.0, supply
    return profile


@inlined
def reset(profile: Profile, supply: Floats) -> None:
    for host in range(len(profile.last)):
        step = profile.last[host] = host * profile.room
        profile.time[step] = 0.0
        for resource in range(supply.shape[1]):
            profile.free[step, resource] = supply[host, resource]


@inlined
def _step_at(profile: Profile, host: int, time: float) -> int:
    """The step that holds a time, or the first. Most times lie near the end, so gallop back."""
    first, step, stride = host * profile.room, profile.last[unsigned(host)] + 1, 1
    while step - stride > first and profile.time[unsigned(step - stride)] > time:
        step -= stride
        stride *= 2
    while stride > 1:
        stride >>= 1
        if step - stride > first and profile.time[unsigned(step - stride)] > time:
            step -= stride
    return unsigned(step - 1)


@inlined
def first_room(
    profile: Profile, host: int, after: float, span: float, held: Floats, job: int, kept: float
) -> float:
    """The first start from `after` on at which `held[job]` stays free for `span`; or infinity.

    `kept` more of the first resource has to be free. The span may be infinite.
    """
    if span == 0:
        return after
    step, last, job = _step_at(profile, host, after), profile.last[unsigned(host)], unsigned(job)
    start, skip = max(after, profile.time[step]), step + profile.reach
    while True:
        lacks = profile.free[step, 0] < held[job, 0] + kept
        for resource in between(1, held.shape[1]):
            lacks |= profile.free[step, resource] < held[job, resource]
        if step == last:
            return np.inf if lacks else start
        step = unsigned(step + 1)
        if lacks:
            step = unsigned(max(step, last - profile.reach)) if step > skip else step
            start = profile.time[step]
        elif profile.time[step] >= start + span:
            return start


@inlined
def _move(profile: Profile, step: int, to: int) -> None:
    profile.time[unsigned(to)] = profile.time[unsigned(step)]
    for resource in between(0, profile.free.shape[1]):
        profile.free[unsigned(to), resource] = profile.free[unsigned(step), resource]


@inlined
def _split(profile: Profile, host: int, step: int, time: float) -> int:
    """The step that begins at `time`, which lies in `step`."""
    if profile.time[step] >= time:
        return step
    for later in range(profile.last[host], step - 1, -1):
        _move(profile, later, later + 1)
    profile.last[host] += 1
    profile.time[unsigned(step + 1)] = time
    return unsigned(step + 1)


@inlined
def hold(
    profile: Profile, host: int, start: float, end: float, held: Floats, job: int, times: float
) -> float:
    """Take `held[job]` this many `times` from start to end, which may be infinite.

    At -1 times, it is given back. Returns the least of the first resource that is free meanwhile.
    """
    if end <= start:
        return np.inf
    host, job, first, half = unsigned(host), unsigned(job), host * profile.room, profile.room // 2
    step = _split(profile, host, _step_at(profile, host, start), start)
    least = np.inf
    while step <= profile.last[host] and profile.time[step] < end:
        if end < (profile.time[unsigned(step + 1)] if step < profile.last[host] else np.inf):
            _split(profile, host, step, end)
        for resource in between(0, held.shape[1]):
            profile.free[step, resource] -= times * held[job, resource]
        least, step = min(least, profile.free[step, 0]), unsigned(step + 1)
    if profile.last[host] + 2 >= first + profile.room:
        for step in range(first + half, profile.last[host] + 1):
            _move(profile, step, step - half)
        profile.last[host] -= half
    return least
