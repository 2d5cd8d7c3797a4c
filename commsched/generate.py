"""Families of graphs, for studies and benchmarks.

Give a family its shape, as in ``cholesky(tiles=20)``, or ask for about a number of jobs, as in
``cholesky(jobs=1500)``. `FAMILIES` holds them by name. Jobs are numbered from 0 in a topological
order, and last 1 unless the family says otherwise.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from types import MappingProxyType
from typing import Any

import numpy as np

from commsched._api.dag import Dag
from commsched._errors import CommschedError
from commsched._model.checks import check_size, whole_number
from commsched._model.columns import to_arrow
from commsched._model.dag import DagData
from commsched._runtime.arrays import Flags, Ints
from commsched._runtime.control import supervise
from commsched._slices.long_graphs import LongGraph

__all__ = [
    "FAMILIES",
    "band",
    "cholesky",
    "dense",
    "fft",
    "fork_join",
    "in_tree",
    "layered",
    "out_tree",
    "stencil",
    "training_step",
    "wavefront",
    "workflow",
]

_DENSE_WIDTH = 32
# The seconds, cores and megabytes of a workflow's jobs.
_INDEX, _REPORT = (900, 8, 20_000), (300, 1, 4_000)
_STEPS = (600, 2, 1_000), (1800, 8, 14_000), (500, 4, 6_000), (1200, 1, 3_000)
# The flops of each tile kernel, in thirds of the tile's side cubed.
_POTRF, _TRSM, _SYRK, _GEMM = 1, 3, 3, 6


def layered(
    *,
    jobs: int | None = None,
    layers: int | None = None,
    width: int | None = None,
    degree: int = 3,
    seed: int = 0,
) -> Dag:
    """Layers in which each job needs random jobs of the layer before.

    Parameters
    ----------
    jobs, layers, width : int, optional
        Any two, or `jobs` alone for about as many layers as jobs in each.
    degree : int
        The parents of each job, up to `width`.
    seed : int
    """
    layers, width = _sides(jobs, layers=layers, width=width)
    degree = min(whole_number("degree", degree, 0), width)
    check_size(layers * width, (layers - 1) * width * degree)
    target = _numbers(layers * width)[width:, None]
    random = np.random.default_rng(whole_number("seed", seed, 0))
    source = target - target % width - width + _picks(random, len(target), width, degree)
    return _dag(layers * width, (source, target))


def band(*, jobs: int, degree: int = 3, reach: int = 1000, seed: int = 0) -> Dag:
    """A row of jobs, each of which needs random jobs shortly before it.

    Parameters
    ----------
    jobs : int
    degree : int
        The parents of each job, up to `reach`. The first jobs need all that come before them.
    reach : int
        How far back a parent may be. Parallelism grows with it.
    seed : int
    """
    return _whole(_long_band(jobs, degree, reach, seed))


def dense(*, jobs: int | None = None, layers: int | None = None, width: int | None = None) -> Dag:
    """Layers in which each job needs the whole layer before.

    Exact ancestor sets are at their dearest here: a search crosses `width` edges for each ancestor.

    Parameters
    ----------
    jobs, layers, width : int, optional
        Any two, or `jobs` alone for a width of up to 32.
    """
    layers, width = _sides(jobs, _DENSE_WIDTH, layers=layers, width=width)
    check_size(layers * width, (layers - 1) * width**2)
    job = _numbers(layers, width)
    return _dag(job.size, (job[:-1, None, :], job[1:, :, None]))


def stencil(*, jobs: int | None = None, steps: int | None = None, width: int | None = None) -> Dag:
    """A three-point stencil: a cell needs itself and its two neighbours from the step before.

    Parameters
    ----------
    jobs, steps, width : int, optional
        Any two, or `jobs` alone for about as many steps as cells.
    """
    return _whole(_long_stencil(jobs, steps, width))


def wavefront(*, jobs: int | None = None, rows: int | None = None, width: int | None = None) -> Dag:
    """A grid, as in dynamic programming: a cell needs the cell above and the cell to its left.

    Parameters
    ----------
    jobs, rows, width : int, optional
        Any two, or `jobs` alone for a square.
    """
    job = _numbers(*_sides(jobs, rows=rows, width=width))
    return _dag(job.size, (job[:-1], job[1:]), (job[:, :-1], job[:, 1:]))


def fork_join(
    *, jobs: int | None = None, stages: int | None = None, width: int | None = None
) -> Dag:
    """Stages of independent jobs, with one job before the first stage and one after each.

    Parameters
    ----------
    jobs, stages, width : int, optional
        Any two, or `jobs` alone for about as many stages as jobs in each.
    """
    stages, width = _sides(jobs, extra=1, stages=stages, width=width)
    job = _numbers(stages, width + 1)
    fork, work = job[:, :1], job[:, 1:]
    return _dag(job.size + 1, (fork, work), (work, fork + width + 1))


def fft(*, jobs: int | None = None, points: int | None = None) -> Dag:
    """The butterflies of a radix-2 fast Fourier transform: ``log2(points) + 1`` layers.

    Parameters
    ----------
    jobs, points : int, optional
        One of them. `points` is a power of two.
    """
    size = _one_of(jobs=jobs, points=points)
    if points is None:
        levels = min(range(64), key=lambda level: abs(((level + 1) << level) - size))
    elif size != 1 << (levels := size.bit_length() - 1):
        raise CommschedError(f"points must be a power of two, not {size}")
    job = _numbers(levels + 1, 1 << levels)
    return _dag(job.size, (job[:-1], job[1:]), (job[:-1] ^ (1 << _numbers(levels, 1)), job[1:]))


def cholesky(*, jobs: int | None = None, tiles: int | None = None) -> Dag:
    """The right-looking tiled Cholesky factorisation, with durations in proportion to flops.

    POTRF lasts 1, TRSM and SYRK 3, and GEMM 6. There is one job for each step ``k`` and tile
    ``(i, j)`` with ``k <= j <= i``, numbered by ``k``, then ``j``, then ``i``.

    Parameters
    ----------
    jobs, tiles : int, optional
        One of them. `tiles` counts the tiles along one side of the matrix.
    """
    size = _one_of(jobs=jobs, tiles=tiles)
    tiles = max(1, round(6 ** (1 / 3) * size ** (1 / 3) - 1)) if tiles is None else size
    check_size(math.comb(tiles + 2, 3), 3 * math.comb(tiles + 1, 3))
    edges, durations, first = [], [], 0
    for side in range(tiles, 0, -1):
        column, row = (index.astype(np.int32) for index in np.triu_indices(side))
        job = first + _numbers(len(row))  # the first `side` are the panel: POTRF, then each TRSM
        updates = job[side:]
        edges += [
            (job[:1], job[1:side]),
            (first + row[side:], updates),
            (first + column[side:], updates),
            (updates, updates + len(updates)),  # to the same tile in the next step
        ]
        on_diagonal = np.where(column == 0, _POTRF, _SYRK)
        durations.append(np.where(row == column, on_diagonal, np.where(column == 0, _TRSM, _GEMM)))
        first += len(job)
    return _dag(first, *edges, duration=np.concatenate(durations))


def out_tree(*, jobs: int, degree: int = 2) -> Dag:
    """A broadcast: a complete tree in which each job feeds its children.

    Parameters
    ----------
    jobs : int
    degree : int
        The branches at each job.
    """
    jobs, inner, outer = _branches(jobs, degree)
    return _dag(jobs, (inner, outer))


def in_tree(*, jobs: int, degree: int = 2) -> Dag:
    """A reduction: `out_tree` of the same `jobs` and `degree`, with its edges turned round."""
    jobs, inner, outer = _branches(jobs, degree)
    return _dag(jobs, (jobs - 1 - outer, jobs - 1 - inner))


def training_step(
    *, jobs: int | None = None, layers: int | None = None, width: int | None = None
) -> Dag:
    """One step of training a deep network, whose results take memory.

    A batch goes forwards through the layers, and then backwards. A layer's backward job needs the
    gradient from the layer above and the result of its own forward job, and lasts 2. The last job
    applies the gradients of all batches. Each `output` is 1.

    Parameters
    ----------
    jobs, layers, width : int, optional
        Any two, or `jobs` or `layers` alone for a `width` of one batch.
    """
    width = 1 if width is None and None in (jobs, layers) else width
    pairs = None if jobs is None else max(whole_number("jobs", jobs, 1) // 2, 1)
    layers, width = _sides(pairs, layers=layers, width=width)
    job = _numbers(width, 2 * layers)
    forward, backward = job[:, :layers], job[:, : layers - 1 : -1]
    edges = (job[:, :-1], job[:, 1:]), (forward, backward), (job[:, -1], np.int32(job.size))
    duration = np.append(np.tile(np.repeat([1, 2], layers), width), 1)
    return _dag(job.size + 1, *edges, duration=duration, output=np.ones(job.size + 1))


def workflow(*, jobs: int | None = None, samples: int | None = None, seed: int = 0) -> Dag:
    """A sequencing pipeline, whose jobs take cores and memory. Its units are seconds and bytes.

    Job 0 builds an index. Each sample is then trimmed, aligned against the index, sorted and
    analysed, and the last job reports on all. Larger samples take longer, and more memory.

    Parameters
    ----------
    jobs, samples : int, optional
        One of them.
    seed : int
    """
    size = _one_of(jobs=jobs, samples=samples)
    count = size if jobs is None else round((size - 2) / len(_STEPS))
    steps = _numbers(count, len(_STEPS)) + 1
    scale = np.random.default_rng(whole_number("seed", seed, 0)).uniform(0.5, 1.5, (count, 1, 1))
    by_sample = np.multiply(_STEPS, scale ** np.array([1, 0, 0.5])).reshape(-1, 3)
    seconds, cores, megabytes = np.vstack([_INDEX, by_sample, _REPORT]).round().T
    last = np.int32(len(cores) - 1)
    edges = (steps[:, :-1], steps[:, 1:]), (0, steps[:, 1]), (steps[:, -1], last), (0, last)
    dag = _dag(len(cores), *edges, duration=seconds, cores=cores, working_memory=megabytes * 1e6)
    dag._data.units = frozenset({"time", "memory"})
    return dag


FAMILIES: Mapping[str, Callable[..., Dag]] = MappingProxyType(
    {name.replace("_", "-"): globals()[name] for name in __all__ if name.islower()}
)


def _long_band(jobs: int, degree: int = 3, reach: int = 1000, seed: int = 0) -> LongGraph:
    jobs = whole_number("jobs", jobs, 1)
    reach = min(whole_number("reach", reach, 1), jobs)
    degree = min(whole_number("degree", degree, 0), reach)
    check_size(reach, 0)
    whole_number("seed", seed, 0)

    def parents(pieces: Iterable[Ints]) -> Iterator[tuple[Ints, Flags]]:
        random = np.random.default_rng(int(seed))
        for job in pieces:
            limit = np.clip(job, degree, reach).astype(np.int32)
            parent = job - 1 - _picks(random, len(job), limit, degree)[:, ::-1]
            yield parent, parent >= 0

    return LongGraph(jobs, jobs * degree - degree * (degree + 1) // 2, degree, parents)


def _long_stencil(
    jobs: int | None = None, steps: int | None = None, width: int | None = None
) -> LongGraph:
    steps, width = _sides(jobs, steps=steps, width=width)

    def parents(pieces: Iterable[Ints]) -> Iterator[tuple[Ints, Flags]]:
        for job in pieces:
            cell = job % width + [-1, 0, 1]
            yield job - width + [-1, 0, 1], (cell >= 0) & (cell < width) & (job >= width)

    return LongGraph(steps * width, (steps - 1) * (3 * width - 2), 3, parents)


# The command writes these a piece at a time, so that they may be larger than memory.
_LONG: Mapping[str, Callable[..., LongGraph]] = {"band": _long_band, "stencil": _long_stencil}


def _whole(graph: LongGraph) -> Dag:
    return Dag._of(supervise(lambda _: graph.whole()))


def _branches(jobs: int, degree: int) -> tuple[int, Ints, Ints]:
    jobs = whole_number("jobs", jobs, 1)
    outer = _numbers(jobs)[1:]
    return jobs, (outer - 1) // min(whole_number("degree", degree, 1), jobs), outer


def _one_of(**sizes: int | None) -> int:
    given = [whole_number(name, size, 1) for name, size in sizes.items() if size is not None]
    if len(given) != 1:
        raise CommschedError(f"give either {' or '.join(sizes)}")
    return given[0]


def _sides(
    jobs: int | None, usual_width: int | None = None, extra: int = 0, **sides: int | None
) -> tuple[int, int]:
    """A length and a width, where each unit of length holds `width + extra` jobs."""
    jobs, length, width = (
        None if size is None else whole_number(name, size, 1)
        for name, size in {"jobs": jobs, **sides}.items()
    )
    if jobs is None and length and width:
        return length, width
    if jobs is None or (length and width):
        raise CommschedError(f"give jobs alone, or two of jobs, {' and '.join(sides)}")
    if length:
        return length, max(1, round(jobs / length) - extra)
    width = width or min(math.isqrt(jobs), usual_width or jobs)
    return max(1, round(jobs / (width + extra))), width


def _numbers(*shape: int) -> Ints:
    check_size(math.prod(shape), 0)
    return np.arange(math.prod(shape), dtype=np.int32).reshape(shape)


def _picks(random: np.random.Generator, rows: int, limit: int | Ints, count: int) -> Ints:
    """In each row, `count` different numbers under `limit`."""
    picks = random.integers(limit - count + 1, size=(rows, count), dtype=np.int32)
    picks.sort()
    picks += _numbers(count)
    return picks


def _dag(n_jobs: int, *edges: tuple[Any, Any], duration: Any = None, **needs: Any) -> Dag:
    """From pairs of sources and targets that broadcast against each other."""
    source, target = (
        np.concatenate(ends, axis=None, dtype=np.int32)
        for ends in zip(*(np.broadcast_arrays(*pair) for pair in edges), strict=True)
    )
    ids = to_arrow(np.arange(n_jobs, dtype=np.int64))
    given = ids, source, target, duration, np.empty(0)
    return Dag._of(supervise(lambda _: DagData.from_positions(*given, **needs)))
