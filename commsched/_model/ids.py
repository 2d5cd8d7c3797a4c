"""From job ids, which are any integers or text, to positions 0..n-1."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commsched._errors import CommschedError, RowError
from commsched._model.columns import is_text, to_arrow, to_numpy
from commsched._runtime.arrays import Ints

# Integer ids are looked up in a plain table if it needs at most this many slots for each id.
_SLOTS_PER_ID = 4


def _extremes(*columns: pa.ChunkedArray) -> tuple[int, int]:
    parts = [to_numpy(chunk) for column in columns for chunk in column.chunks if len(chunk)]
    return min(int(part.min()) for part in parts), max(int(part.max()) for part in parts)


def _one_array(column: pa.ChunkedArray) -> pa.Array:
    if is_text(column.type):
        column = column.cast(pa.large_string())
    return pa.concat_arrays(column.chunks or [pa.nulls(0, column.type)])


def ids_in(source: pa.ChunkedArray, target: pa.ChunkedArray) -> pa.ChunkedArray:
    """The ids that edges name: integers in rising order, text in the order first seen."""
    if len(source) == 0:
        return source
    if is_text(source.type) != is_text(target.type):
        raise CommschedError("source and target must both hold integers, or both text")
    if source.type != target.type:
        source, target = source.cast(pa.large_string()), target.cast(pa.large_string())
    both = pa.chunked_array(source.chunks + target.chunks)
    if is_text(both.type):
        return pa.chunked_array([pc.unique(both)])
    low, high = _extremes(both)
    if high - low > _SLOTS_PER_ID * len(both):
        return pa.chunked_array([to_arrow(np.sort(to_numpy(pc.unique(both))))])
    seen = np.zeros(high - low + 1, bool)
    for chunk in both.chunks:
        seen[to_numpy(chunk) - low] = True
    return pa.chunked_array([to_arrow(np.flatnonzero(seen) + low)])


class IdIndex:
    """The position of each id in a list of jobs."""

    def __init__(self, jobs: pa.ChunkedArray) -> None:
        self.ids = _one_array(jobs)
        self._table: Ints | None = None
        if len(jobs) and not is_text(jobs.type):
            self._low, self._high = _extremes(jobs)
            if self._high - self._low < _SLOTS_PER_ID * len(jobs):
                self._table = np.full(self._high - self._low + 1, -1, np.int32)
                backward = to_numpy(self.ids)[::-1] - self._low
                self._table[backward] = np.arange(len(jobs) - 1, -1, -1, dtype=np.int32)

    def refuse_repeats(self, name: str) -> None:
        first = self.find(name, pa.chunked_array([self.ids]))
        repeated = first != np.arange(len(first), dtype=np.int32)
        if repeated.any():
            row = int(repeated.argmax())
            raise RowError(name, row, f"job {self.ids[row].as_py()!r} is listed twice")

    def find(self, name: str, wanted: pa.ChunkedArray) -> Ints:
        """The positions of `wanted`, in a new array. An unknown id is refused."""
        if len(wanted) == 0:
            return np.empty(0, np.int32)
        if len(self.ids) == 0 or is_text(wanted.type) != is_text(self.ids.type):
            hint = ": integer ids are mixed with text ids" if len(self.ids) else ""
            raise RowError(name, 0, f"unknown job {wanted[0].as_py()!r}{hint}")
        positions = self._by_hash(wanted) if self._table is None else self._by_table(wanted)
        if positions.min() < 0:
            row = int(np.argmax(positions < 0))
            raise RowError(name, row, f"unknown job {wanted[row].as_py()!r}")
        return positions

    def _by_hash(self, wanted: pa.ChunkedArray) -> Ints:
        found = pc.index_in(wanted, value_set=self.ids)
        return to_numpy(found.fill_null(-1) if found.null_count else found).copy()

    def _by_table(self, wanted: pa.ChunkedArray) -> Ints:
        assert self._table is not None
        parts = []
        for ids in map(to_numpy, wanted.chunks):
            found = self._table.take(ids - self._low, mode="clip")
            found[(ids < self._low) | (ids > self._high)] = -1
            parts.append(found)
        return np.concatenate(parts)
