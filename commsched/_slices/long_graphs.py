"""A graph that is made a piece at a time, and so can be written without being held."""

import os
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from commsched._formats.stamps import new_stamp
from commsched._formats.writers.slices import write_slices
from commsched._model.checks import check_size
from commsched._model.columns import PIECE_ROWS, to_arrow
from commsched._model.dag import DagData
from commsched._runtime.arrays import Flags, Ints
from commsched._runtime.control import Progress


class LongGraph(NamedTuple):
    """Jobs of duration 1, numbered from 0."""

    jobs: int
    edges: int
    most_parents: int  # of one job
    # For each column of jobs in turn: a row of rising numbers by job, and which are its parents.
    parents: Callable[[Iterable[Ints]], Iterator[tuple[Ints, Flags]]]

    def _pieces(self) -> Iterator[tuple[Ints, Ints, Ints]]:
        """Jobs, the count of parents of each, and those parents."""
        step = max(1, 2 * PIECE_ROWS // (1 + self.most_parents))
        firsts = range(0, self.jobs, step)
        pieces = (np.arange(first, min(first + step, self.jobs))[:, None] for first in firsts)
        for first, (parent, is_there) in zip(firsts, self.parents(pieces), strict=True):
            yield first + np.arange(len(parent)), np.count_nonzero(is_there, 1), parent[is_there]

    def whole(self) -> DagData:
        check_size(self.jobs, self.edges)
        (source, target), done = np.empty((2, self.edges), np.int32), 0
        for jobs, counts, parents in self._pieces():
            edges = slice(done, done := done + len(parents))
            source[edges], target[edges] = parents, np.repeat(jobs, counts)
        ids = to_arrow(np.arange(self.jobs, dtype=np.int64))
        return DagData.from_positions(ids, source, target, None, np.empty(0))

    def write(self, path: str | os.PathLike[str], progress: Progress) -> None:
        def tables() -> Iterator[pa.Table]:
            for jobs, counts, parents in self._pieces():
                progress("writing", jobs[0] / self.jobs)
                offsets = to_arrow(np.append(0, np.cumsum(counts)).astype(np.int32))
                lists = pa.ListArray.from_arrays(offsets, to_arrow(parents))
                arrays = [to_arrow(jobs), lists, to_arrow(np.ones_like(jobs))]
                yield pa.Table.from_arrays(arrays, ["job", "parents", "duration"])

        write_slices(path, tables, new_stamp("graph"), to_arrow(np.arange(0)))
