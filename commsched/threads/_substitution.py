"""Substitution, over a matrix that is stored in the order of its plan."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from commsched._errors import RowError
from commsched._runtime.arrays import Ints
from commsched._runtime.indexing import between, unsigned
from commsched._runtime.jit import inlined, kernel
from commsched._runtime.prefetch import prefetch
from commsched._runtime.sorting import grouped_order
from commsched.threads._chunks import Route
from commsched.threads._matrices import Triangle
from commsched.threads._primitives import keep_out_of_line, nanoseconds
from commsched.threads._signals import chunk_after, first_chunk
from commsched.threads._tiles import Pattern

# A processor's own prefetching does not follow rows that are sorted by level.
_STEPS_AHEAD = 128
_MANY_SIDES = 16  # enough for the processor's vector instructions to pay


class StepEntries(NamedTuple):
    row: Ints  # of each step, and `_STEPS_AHEAD` zeros
    start: Ints  # of each step's entries
    columns: Ints
    stride: Ints  # by chunk: 1 or -1 if its rows simply follow each other, or else 0
    by_row: Ints  # each chunk's steps, as if its rows were not sorted by level


class Coefficients(NamedTuple):
    """Rows are not divided ahead: that would overflow or vanish where columns differ in scale."""

    values: NDArray[Any]
    scale: NDArray[Any]  # by step: one over the diagonal


def pattern_of(triangle: Triangle) -> Pattern:
    """An upper triangle is a lower one, read from its end."""
    start, columns = triangle.start, triangle.columns
    if triangle.is_lower:
        return Pattern(start, columns)
    return Pattern(start[-1] - start[::-1], len(triangle.diagonal) - 1 - columns[::-1])


def arrange(triangle: Triangle, rows: Ints, route: Route) -> StepEntries:
    """`rows` are those of `pattern_of`."""
    by_row = _steps_by_row(rows, route)
    if not triangle.is_lower:
        rows = len(rows) - 1 - rows
    start = np.zeros(len(rows) + 1, np.int32)
    np.cumsum(np.diff(triangle.start)[rows], out=start[1:])
    forward = 1 if triangle.is_lower else -1
    jumps = np.flatnonzero(np.diff(rows) != forward)
    first, last = np.searchsorted(jumps, [route.first_step, route.end_step - 1])
    stride = np.where(first == last, forward, 0)
    steps = StepEntries(np.pad(rows, (0, _STEPS_AHEAD)), start, triangle.columns, stride, by_row)
    return steps._replace(columns=triangle.columns[_entries(triangle, steps)])


def _steps_by_row(rows: Ints, route: Route) -> Ints:
    chunks = np.arange(len(route.lane), dtype=np.int32)
    step = np.empty_like(rows)
    step[rows] = np.arange(len(rows), dtype=np.int32)
    return step[
        grouped_order(np.repeat(chunks, route.end_step - route.first_step)[step], len(chunks))
    ]


def coefficients_of(triangle: Triangle, steps: StepEntries, dtype: np.dtype[Any]) -> Coefficients:
    diagonal = triangle.diagonal[steps.row[:-_STEPS_AHEAD]].astype(dtype, copy=False)
    values = triangle.values[_entries(triangle, steps)].astype(dtype, copy=False)
    with np.errstate(all="ignore"):
        scale = 1 / diagonal
    is_bad = ~np.isfinite(scale) | (scale == 0)  # 0 from infinity, or a complex overflow
    is_bad[np.searchsorted(steps.start, np.flatnonzero(~np.isfinite(values)), "right") - 1] = True
    if is_bad.any():
        row = int(steps.row[np.flatnonzero(is_bad)].min())
        raise RowError("matrix", row, "a value is not finite, or one over the diagonal overflows")
    return Coefficients(values, scale)


def _entries(triangle: Triangle, steps: StepEntries) -> Ints:
    entries = np.empty_like(triangle.columns)
    _list_entries(triangle.start, triangle.is_lower, steps, entries)
    return entries


@kernel
def _list_entries(row_start: Ints, is_lower: bool, steps: StepEntries, entries: Ints) -> None:
    """A row's entry nearest the diagonal comes last, since its input is the last to be ready."""
    for step in range(len(steps.start) - 1):
        row = steps.row[step]
        entry = row_start[row] if is_lower else row_start[row + 1] - 1
        for at in between(steps.start[step], steps.start[step + 1]):
            entries[at] = entry
            entry += 1 if is_lower else -1


@inlined
def _reduced(
    total: Any, steps: StepEntries, matrix: Coefficients, at: int, end: int, x: Any
) -> Any:
    """`total`, less each entry from `at` to `end` times its unknown."""
    while at + 1 < end:  # rows are short, and the compiler would unroll for long ones
        total -= matrix.values[at] * x[unsigned(steps.columns[at])]
        total -= matrix.values[at + 1] * x[unsigned(steps.columns[at + 1])]
        at += 2
    if at < end:
        total -= matrix.values[at] * x[unsigned(steps.columns[at])]
    return total


@inlined
def _solve_in_line(
    steps: StepEntries, matrix: Coefficients, first: int, last: int, stride: int, b: Any, x: Any
) -> None:
    keep_out_of_line()
    row, at = unsigned(steps.row[first]), unsigned(steps.start[first])
    before, unknown = -1, b[row]
    for step in between(first, last):
        end = unsigned(steps.start[unsigned(step + 1)])
        if at < end and steps.columns[unsigned(end - 1)] == before:  # spare it a trip to memory
            total = _reduced(b[row], steps, matrix, at, end - 1, x)
            total -= matrix.values[unsigned(end - 1)] * unknown
        else:
            total = _reduced(b[row], steps, matrix, at, end, x)
        x[row] = unknown = total * matrix.scale[step]
        before, row, at = row, unsigned(row + stride), end


@inlined
def _solve_scattered(
    steps: StepEntries, matrix: Coefficients, first: int, last: int, b: Any, x: Any
) -> None:
    keep_out_of_line()
    at = unsigned(steps.start[first])
    for step in between(first, last):
        ahead = unsigned(steps.row[unsigned(step + _STEPS_AHEAD)])
        prefetch(b, ahead)
        prefetch(x, ahead)
        row, end = unsigned(steps.row[step]), unsigned(steps.start[unsigned(step + 1)])
        x[row] = _reduced(b[row], steps, matrix, at, end, x) * matrix.scale[step]
        at = end


@inlined
def _solve_few_sides(
    steps: StepEntries, matrix: Coefficients, first: int, last: int, width: int, b: Any, x: Any
) -> None:
    keep_out_of_line()
    for step in between(first, last):
        ahead = steps.row[step + _STEPS_AHEAD] * width
        prefetch(b, ahead)
        prefetch(x, ahead)
        row, scale = np.uint64(steps.row[step] * width), matrix.scale[step]  # may pass 2**32
        side = 0
        while side < width:  # two sums at a time, in registers; an odd last one is done twice
            one, other = np.uint64(side), np.uint64(min(side + 1, width - 1))
            total, other_total = b[row + one], b[row + other]
            at, end = unsigned(steps.start[step]), unsigned(steps.start[unsigned(step + 1)])
            while at < end:
                column = np.uint64(steps.columns[at] * width)
                total -= matrix.values[at] * x[column + one]
                other_total -= matrix.values[at] * x[column + other]
                at = unsigned(at + 1)
            x[row + one], x[row + other] = total * scale, other_total * scale
            side += 2


@inlined
def _sweep(
    steps: StepEntries, matrix: Coefficients, step: int, at: int, width: int, source: Any, x: Any
) -> None:
    """Set the step's unknowns to `source`, less up to two entries. Its last sweep also scales."""
    row, sides = np.uint64(steps.row[step] * width), range(np.uint64(width))
    left, scale = steps.start[unsigned(step + 1)] - at, matrix.scale[step]
    if left == 0:
        for side in sides:
            x[row + side] = source[row + side] * scale
        return
    value, column = matrix.values[at], np.uint64(steps.columns[at] * width)
    if left == 1:
        for side in sides:
            x[row + side] = (source[row + side] - value * x[column + side]) * scale
        return
    next_value, next_column = matrix.values[at + 1], np.uint64(steps.columns[at + 1] * width)
    for side in sides:
        total = source[row + side] - value * x[column + side] - next_value * x[next_column + side]
        x[row + side] = total * scale if left == 2 else total


@inlined
def _solve_many_sides(
    steps: StepEntries, matrix: Coefficients, first: int, last: int, width: int, b: Any, x: Any
) -> None:
    """A row's own sums keep the core busy, so the rows follow their order in memory."""
    keep_out_of_line()
    for place in between(first, last):
        step = unsigned(steps.by_row[place])
        at, end = unsigned(steps.start[step]), steps.start[unsigned(step + 1)]
        _sweep(steps, matrix, step, at, width, b, x)
        while at + 2 < end:
            at += 2
            _sweep(steps, matrix, step, at, width, x, x)


@kernel
def substitute(
    route: Route,
    signals: Ints,
    thread: int,
    steps: StepEntries,
    matrix: Coefficients,
    b: Any,
    x: Any,
) -> int:
    """`b` and `x` are flat, with each row's right-hand sides together."""
    width = len(b) // len(matrix.scale)
    began = nanoseconds()
    chunk = first_chunk(route, signals, thread, began)
    while chunk >= 0:
        first, last = route.first_step[chunk], route.end_step[chunk]
        if width >= _MANY_SIDES:
            _solve_many_sides(steps, matrix, first, last, width, b, x)
        elif width > 1:
            _solve_few_sides(steps, matrix, first, last, width, b, x)
        elif steps.stride[chunk]:
            _solve_in_line(steps, matrix, first, last, steps.stride[chunk], b, x)
        else:
            _solve_scattered(steps, matrix, first, last, b, x)
        chunk = chunk_after(route, signals, thread, began, chunk)
    return chunk
