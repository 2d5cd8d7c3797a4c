"""Choosing which thread solves each row of a triangular matrix, and when."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from commsched._api.scheduling import schedule
from commsched._model.plan import Plan
from commsched._runtime.arrays import Ints, ints
from commsched.threads._chunks import NOTHING, Chunks, Route, cut_into_chunks, route_of
from commsched.threads._layout import lay_out
from commsched.threads._tiles import (
    ROW_WORK,
    Blocks,
    Pattern,
    Tiles,
    cut_into_blocks,
    cut_into_tiles,
    graph_of,
)

# All in matrix entries, of which a core does about two in a nanosecond.
_DELAY = 500
_WAKING = 50_000  # what each further thread costs a solve
_TILE_WORK = 1_000
_SMALL_BLOCK_WORK = 2_000
_MEDIUM_BLOCK_WORK = 8_000
_LARGE_BLOCK_WORK = 1 << 17

_BLOCKS_PER_THREAD = 128
_PIECES_PER_THREAD = 4  # a pipeline of blocks needs three, since each lags two behind the last
_SORTING_COST = 0.35  # by this share, a row is slower if it is sorted only for the threads' sake
_LEAST_GAIN = 1.15  # for which a plan with poorer use of memory is taken
_ROWS_PER_LOOK = 1 << 13  # at the clock, for Ctrl-C


class RowPlan(NamedTuple):
    rows: Ints  # the row that each step solves
    route: Route
    speedup: float  # that the plan promises over its own order on one thread


def plan_rows(pattern: Pattern, most_threads: int) -> list[RowPlan]:
    """A plan for one thread and, if more promise to pay, one for them."""
    work = len(pattern.parents) + ROW_WORK * (len(pattern.parent_start) - 1)
    # This many make `work / threads + threads * _WAKING` least.
    threads = min(most_threads, round((work / _WAKING) ** 0.5))
    blocks = cut_into_blocks(pattern, _block_work(work, threads))
    whole = cut_into_tiles(pattern, blocks, 1, _TILE_WORK)
    best, best_time = None, float(work)
    for tiles in _tilings(pattern, blocks, whole, threads) if threads > 1 else ():
        graph = graph_of(pattern, tiles)
        plan = schedule(graph, threads, _DELAY, method="fast", copies=False, threads=1)._data
        moved = np.count_nonzero(tiles.rows != whole.rows) / len(whole.rows)
        time = plan.makespan * (1 + _SORTING_COST * moved) + (threads - 1) * _WAKING
        if time * _LEAST_GAIN < best_time:
            best, best_time = (tiles, plan), time
        if plan.speedup * _LEAST_GAIN >= threads:
            break
    return [_alone(whole)] if best is None else [_alone(whole), _following(*best)]


def _block_work(work: int, threads: int) -> int:
    """Each chunk costs some hundreds of entries, so a large matrix gets larger blocks."""
    even = work // (max(threads, 1) * _BLOCKS_PER_THREAD)
    return min(max(even, _SMALL_BLOCK_WORK), _MEDIUM_BLOCK_WORK)


def _tilings(pattern: Pattern, blocks: Blocks, whole: Tiles, threads: int) -> Iterator[Tiles]:
    """Those that keep more neighbours together come first."""
    yield whole  # in which the planes of a 3-D grid overlap
    pieces = cut_into_tiles(pattern, blocks, _PIECES_PER_THREAD * threads, _TILE_WORK)
    if len(pieces.work) > len(whole.work):
        yield pieces  # strips of a 2-D grid overlap
    large = cut_into_blocks(pattern, _LARGE_BLOCK_WORK)
    yield cut_into_tiles(pattern, large, _LARGE_BLOCK_WORK, 2 * _TILE_WORK)  # levels are shared


def _alone(tiles: Tiles) -> RowPlan:
    """Tiles are joined into long chunks. Unsorted ones, which have a quicker loop, stay apart."""
    first = tiles.start[:-1]
    is_sorted = np.logical_or.reduceat(tiles.rows != np.arange(len(tiles.rows)), first)
    group = 2 * (np.cumsum(tiles.work) // _LARGE_BLOCK_WORK) + is_sorted
    start = np.append(first[np.diff(group, prepend=-1) != 0], tiles.start[-1:])
    chunks = Chunks(ints(len(start) - 1), start[:-1], start[1:], np.full_like(start[1:], NOTHING))
    return RowPlan(tiles.rows, route_of(chunks, 1, _ROWS_PER_LOOK), 1.0)


def _following(tiles: Tiles, plan: Plan) -> RowPlan:
    layout = lay_out(plan, plan.machines)
    chunks = cut_into_chunks(layout, 1, 0.0)
    size = np.diff(tiles.start)[layout.job]
    first = np.append(0, np.cumsum(size)).astype(np.int32)
    places = np.repeat(tiles.start[layout.job] - first[:-1], size)
    places += np.arange(len(places), dtype=np.int32)
    chunks = chunks._replace(first_step=first[chunks.first_step], end_step=first[chunks.end_step])
    route = route_of(chunks, len(layout.first_step) - 1, _ROWS_PER_LOOK)
    return RowPlan(tiles.rows[places], route, plan.speedup)
