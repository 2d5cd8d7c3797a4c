"""The idle slots of each machine or connection, in time order. The last one never ends."""

from typing import NamedTuple

import numpy as np

from commsched._runtime.arrays import Floats, Ints
from commsched._runtime.jit import inlined

_MOST_SLOTS = 512  # on one machine; past this, the earliest half is given up
_SLOTS_TRIED = 24  # for one job on one machine, before it goes at the end
_MOST_IN_ALL = 2**26  # of `all_idle_slots`; only those in use take memory


class IdleSlots(NamedTuple):
    opens: Floats
    closes: Floats
    last: Ints  # by machine: the index of its endless slot
    room: int  # machine m owns the indices from m * room
    tried: int  # for one job on one machine


def new_idle_slots(machines: int, jobs: int) -> IdleSlots:
    return _idle_slots(machines, min(_MOST_SLOTS, 4 + 4 * (jobs // max(machines, 1))), _SLOTS_TRIED)


def all_idle_slots(machines: int, jobs: int) -> IdleSlots:
    """For a search of every slot, which can take quadratic time."""
    return _idle_slots(machines, min(jobs + 4, max(_MOST_SLOTS, _MOST_IN_ALL // machines)), jobs)


def _idle_slots(machines: int, room: int, tried: int) -> IdleSlots:
    room |= 1  # odd: cache sets
    last = np.arange(machines, dtype=np.int64) * room
    idle = IdleSlots(np.empty(machines * room), np.empty(machines * room), last, room, tried)
    idle.opens[last], idle.closes[last] = 0.0, np.inf
    return idle


@inlined
def first_fit(idle: IdleSlots, machine: int, ready: float, duration: float) -> int:
    """The machine's earliest slot that holds `duration` from `ready` on."""
    first, last = machine * idle.room, idle.last[machine]
    end = ready + duration
    # Most jobs land near the machine's end, so gallop back from there.
    slot, stride = last, 1
    while slot - stride >= first and idle.closes[slot - stride] >= end:
        slot -= stride
        stride *= 2
    while stride > 1:
        stride >>= 1
        if slot - stride >= first and idle.closes[slot - stride] >= end:
            slot -= stride
    for tried in range(slot, min(last, slot + idle.tried)):
        if idle.opens[tried] + duration <= idle.closes[tried]:
            return tried
    return last


@inlined
def _shift(idle: IdleSlots, machine: int, first: int, by: int) -> None:
    last = idle.last[machine]
    for step in range(last - first + 1):
        slot = last - step if by > 0 else first + step
        idle.opens[slot + by], idle.closes[slot + by] = idle.opens[slot], idle.closes[slot]
    idle.last[machine] = last + by


@inlined
def occupy(idle: IdleSlots, machine: int, slot: int, start: float, end: float) -> None:
    """Take [start, end] out of a slot."""
    before, after = start > idle.opens[slot], end < idle.closes[slot]
    if before and after:
        _shift(idle, machine, slot, 1)
        idle.closes[slot], idle.opens[slot + 1] = start, end
        first, half = machine * idle.room, idle.room // 2
        if idle.last[machine] == first + idle.room - 1:
            _shift(idle, machine, first + half, -half)
    elif before:
        idle.closes[slot] = start
    elif after:
        idle.opens[slot] = end
    else:
        _shift(idle, machine, slot + 1, -1)


@inlined
def take_first_fit(idle: IdleSlots, machine: int, ready: float, span: float, takes: bool) -> float:
    """The end of `span` in the first slot that holds it. It is occupied only if it `takes` it."""
    slot = first_fit(idle, machine, ready, span)
    start = max(ready, idle.opens[slot])
    if takes and span:
        occupy(idle, machine, slot, start, start + span)
    return start + span


@inlined
def clear(idle: IdleSlots) -> None:
    for machine in range(len(idle.last)):
        slot = idle.last[machine] = machine * idle.room
        idle.opens[slot], idle.closes[slot] = 0.0, np.inf
