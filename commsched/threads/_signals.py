"""How the threads of one run share its lanes. A kernel's loop is:

began = nanoseconds()
chunk = first_chunk(route, signals, thread, began)
while chunk >= 0:
    ...  # the chunk's steps
    chunk = chunk_after(route, signals, thread, began, chunk)
return chunk

Each thread starts on a lane of its own. One that is held up by a lane without a thread takes that
lane over, so a thread that wakes late or has no core delays nobody, unless it is within a chunk.
"""

import numpy as np

from commsched._runtime.arrays import Ints
from commsched._runtime.jit import inlined
from commsched.threads._chunks import NOTHING, Route
from commsched.threads._primitives import (
    exchange_acquire,
    load_acquire,
    nanoseconds,
    nap,
    pause,
    store_release,
    yield_core,
)

CALLER = 0  # its thread leaves the kernel now and then, so that Python can see Ctrl-C
FINISHED, UNFINISHED = -1, -2  # in place of a chunk

_APART = 16  # items in two cache lines, which processors fetch as a pair
_STOP = 0
_SPINS_IN_LANE = 500
_SPINNING_NANOSECONDS = 20_000
_YIELDING_NANOSECONDS = 1_000_000
_AWAY_FROM_PYTHON_NANOSECONDS = 50_000_000

STOPPED = np.ones(_STOP + 1, np.int64)  # signals with which a kernel returns at once


def new_signals(route: Route) -> Ints:
    """The stop flag, and then for each lane its next chunk and whether a thread holds it."""
    signals = np.zeros(len(route.first_chunk) * _APART, np.int64)
    signals[_APART::_APART] = route.first_chunk[:-1]
    return signals


def stop(signals: Ints) -> None:
    signals[_STOP] = 1


@inlined
def _next(lane: int) -> int:
    return (lane + 1) * _APART


@inlined
def _held(lane: int) -> int:
    return _next(lane) + 1


@inlined
def first_chunk(route: Route, signals: Ints, thread: int, began: int) -> int:
    return _wait_for_chunk(route, signals, thread, began, thread)


@inlined
def chunk_after(route: Route, signals: Ints, thread: int, began: int, chunk: int) -> int:
    """Publish all that `chunk` wrote, and wait for the thread's next."""
    lane = route.lane[chunk]
    store_release(signals, _next(lane), chunk + 1)
    is_last = chunk + 1 == route.first_chunk[lane + 1]
    passed_a_look = route.first_step[chunk] ^ route.end_step[chunk] >= route.steps_per_look
    leaves = load_acquire(signals, _STOP) != 0 or (passed_a_look and _is_overdue(thread, began))
    if not (is_last or leaves) and _is_ready_soon(route, signals, chunk + 1):
        return chunk + 1
    store_release(signals, _held(lane), 0)
    if leaves or (is_last and thread != CALLER):
        return UNFINISHED
    return _wait_for_chunk(route, signals, thread, began, lane)


@inlined
def _is_overdue(thread: int, began: int) -> bool:
    return thread == CALLER and abs(nanoseconds() - began) > _AWAY_FROM_PYTHON_NANOSECONDS


@inlined
def _is_ready(route: Route, signals: Ints, chunk: int) -> bool:
    awaited = route.awaited[chunk]
    return awaited == NOTHING or load_acquire(signals, _next(route.lane[awaited])) > awaited


@inlined
def _is_ready_soon(route: Route, signals: Ints, chunk: int) -> bool:
    for _ in range(_SPINS_IN_LANE):
        if _is_ready(route, signals, chunk):
            return True
        if not load_acquire(signals, _held(route.lane[route.awaited[chunk]])):
            break
        pause()
    return False


@inlined
def _take(route: Route, signals: Ints, lane: int) -> int:
    """The lane's next chunk, if it is ready and this thread got the lane."""
    chunk = load_acquire(signals, _next(lane))
    if chunk == route.first_chunk[lane + 1]:
        return FINISHED
    if load_acquire(signals, _held(lane)) or not _is_ready(route, signals, chunk):
        return UNFINISHED
    if exchange_acquire(signals, _held(lane), 1):
        return UNFINISHED
    if load_acquire(signals, _next(lane)) == chunk:
        return chunk
    store_release(signals, _held(lane), 0)  # another thread ran it in between
    return UNFINISHED


@inlined
def _wait_for_chunk(route: Route, signals: Ints, thread: int, began: int, preferred: int) -> int:
    """Spin, then yield, then sleep, until any lane has a chunk to take."""
    lanes, since = len(route.first_chunk) - 1, nanoseconds()
    while not load_acquire(signals, _STOP):
        finished = 0
        for offset in range(lanes):
            chunk = _take(route, signals, (preferred + offset) % lanes)
            if chunk >= 0:
                return chunk
            finished += chunk == FINISHED
        if finished == lanes:
            return FINISHED
        if _is_overdue(thread, began):
            break
        waited = abs(nanoseconds() - since)
        if waited < _SPINNING_NANOSECONDS:
            pause()
        elif waited < _YIELDING_NANOSECONDS:
            yield_core()
        else:
            nap()
    return UNFINISHED
