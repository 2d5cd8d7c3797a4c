"""Cutting each lane's steps into chunks. Lanes synchronise only between chunks.

A chunk waits for at most one chunk of another lane, and is announced when it ends. It waits only
for a chunk that was cut before it, so there is no deadlock.
"""

from typing import NamedTuple

import numpy as np

from commsched._runtime.arrays import Flags, Floats, Ints, ints
from commsched._runtime.indexing import between
from commsched._runtime.jit import inlined, kernel
from commsched.threads._layout import Layout

NOTHING = -1


class Route(NamedTuple):
    """Chunks, numbered lane by lane."""

    first_chunk: Ints  # of each lane, and then the number of chunks
    lane: Ints
    first_step: Ints
    end_step: Ints  # one past the last
    awaited: Ints  # a chunk, or NOTHING
    steps_per_look: int  # at the clock; a power of two


class Chunks(NamedTuple):
    """The same, in the order that they were cut."""

    lane: Ints
    first_step: Ints
    end_step: Ints
    awaited: Ints  # a chunk, or NOTHING


class _Cutter(NamedTuple):
    """The first four describe each lane's open chunk."""

    first_step: Ints
    end_step: Ints
    awaited: Ints
    due: Floats  # when it has to be announced
    chunk_of: Ints  # by step
    known: Ints  # for each two lanes, the last chunk of the second that the first has awaited
    n_chunks: Ints  # one number


def cut_into_chunks(layout: Layout, most_steps: int, patience: float) -> Chunks:
    """A result that another lane needs is announced within `patience` of the plan's time."""
    lanes, steps = len(layout.first_step) - 1, len(layout.job)
    is_sent = np.zeros(steps, bool)
    n_remote = _mark_sent(layout, is_sent)
    chunks = Chunks(*(ints(steps + n_remote) for _ in Chunks._fields))
    cutter = _Cutter(
        first_step=layout.first_step[:-1].copy(),
        end_step=layout.first_step[:-1].copy(),
        awaited=np.full(lanes, NOTHING, np.int32),
        due=np.full(lanes, np.inf),
        chunk_of=ints(steps),
        known=np.full((lanes, lanes), NOTHING, np.int32),
        n_chunks=ints(1),
    )
    _cut(layout, is_sent, most_steps, float(patience), cutter, chunks)
    return Chunks(*(column[: cutter.n_chunks[0]].copy() for column in chunks))


def route_of(chunks: Chunks, lanes: int, steps_per_look: int) -> Route:
    order = np.argsort(chunks.lane, kind="stable")
    number = np.empty(len(order), np.int32)
    number[order] = np.arange(len(order))
    lane, first_step, end_step, awaited = (column[order] for column in chunks)
    first_chunk = np.searchsorted(lane, np.arange(lanes + 1)).astype(np.int32)
    awaited = np.where(awaited == NOTHING, awaited, number[awaited])
    return Route(first_chunk, lane, first_step, end_step, awaited, steps_per_look)


@kernel
def _mark_sent(layout: Layout, is_sent: Flags) -> int:
    """Returns how many inputs come from other lanes."""
    count = 0
    for step in range(len(layout.job)):
        for at in between(layout.input_start[step], layout.input_start[step + 1]):
            if layout.lane[layout.inputs[at]] != layout.lane[step]:
                is_sent[layout.inputs[at]] = True
                count += 1
    return count


@inlined
def _close(cutter: _Cutter, chunks: Chunks, lane: int) -> None:
    """End the lane's open chunk, unless it has nothing to do."""
    first, end = cutter.first_step[lane], cutter.end_step[lane]
    if first == end and cutter.awaited[lane] == NOTHING:
        return
    chunk = cutter.n_chunks[0]
    cutter.n_chunks[0] += 1
    chunks.lane[chunk], chunks.awaited[chunk] = lane, cutter.awaited[lane]
    chunks.first_step[chunk], chunks.end_step[chunk] = first, end
    for step in between(first, end):
        cutter.chunk_of[step] = chunk
    cutter.first_step[lane], cutter.awaited[lane], cutter.due[lane] = end, NOTHING, np.inf


@inlined
def _await(cutter: _Cutter, chunks: Chunks, lane: int, sender: int, step: int) -> None:
    """Make sure that `lane` has waited for a step of `sender`."""
    if step >= cutter.first_step[sender]:
        _close(cutter, chunks, sender)
    chunk = cutter.chunk_of[step]
    if chunk > cutter.known[lane, sender]:
        is_empty = cutter.first_step[lane] == cutter.end_step[lane]
        awaited = cutter.awaited[lane]
        if not (is_empty and awaited != NOTHING and chunks.lane[awaited] == sender):
            _close(cutter, chunks, lane)
        cutter.awaited[lane] = cutter.known[lane, sender] = chunk


@kernel
def _cut(
    layout: Layout,
    is_sent: Flags,
    most_steps: int,
    patience: float,
    cutter: _Cutter,
    chunks: Chunks,
) -> None:
    for step in layout.in_time:
        lane, end = layout.lane[step], layout.end[step]
        if end > cutter.due[lane] or step - cutter.first_step[lane] == most_steps:
            _close(cutter, chunks, lane)
        for at in between(layout.input_start[step], layout.input_start[step + 1]):
            sender = layout.lane[layout.inputs[at]]
            if sender != lane:
                _await(cutter, chunks, lane, sender, layout.inputs[at])
        cutter.end_step[lane] = step + 1
        if is_sent[step]:
            cutter.due[lane] = min(cutter.due[lane], end + patience)
    for lane in range(len(cutter.due)):
        _close(cutter, chunks, lane)
