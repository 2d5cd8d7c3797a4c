"""Records that are sorted into numbered boxes on disk, to be taken out a box at a time."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from commsched._errors import CommschedError
from commsched._runtime.arrays import Ints

Records: TypeAlias = NDArray[Any]  # with named fields

_AT_ONCE = 2**20  # records


def new_records(kind: np.dtype[Any], *fields: Any) -> Records:
    records = np.empty(len(fields[0]), kind)
    for name, values in zip(kind.names or (), fields, strict=True):
        records[name] = values
    return records


class Boxes:
    def __init__(self, scratch: Path, kind: np.dtype[Any]) -> None:
        self._folder, self.kind = Path(tempfile.mkdtemp(dir=scratch)), kind

    def add(self, box: int, records: Records) -> None:
        try:
            with open(self._path(box), "ab") as file:
                file.write(records.data)
        except OSError as error:
            raise CommschedError(f"cannot write to {self._folder}: {error.strerror}") from None

    def sort_in(self, box: Ints, records: Records) -> None:
        """Add each record to its own box."""
        if np.any(box[1:] < box[:-1]):
            # NumPy sorts 16-bit numbers in linear time.
            order = np.argsort(box.astype(np.min_scalar_type(box.max())), kind="stable")
            box, records = box[order], records.take(order)
        firsts = np.flatnonzero(np.diff(box, prepend=-1))
        for first, part in zip(firsts, np.split(records, firsts[1:]), strict=False):
            self.add(box[first], part)

    def read(self, box: int, first: int = 0, count: int = -1) -> Records:
        if not self._path(box).exists():
            return np.empty(0, self.kind)
        return np.fromfile(self._path(box), self.kind, count, offset=first * self.kind.itemsize)

    def pieces(self, box: int) -> Iterator[Records]:
        """For a box that may hold any number of records."""
        first = 0
        while len(piece := self.read(box, first, _AT_ONCE)):
            yield piece
            first += len(piece)

    def take(self, box: int) -> Records:
        records = self.read(box)
        self.empty(box)
        return records

    def empty(self, box: int) -> None:
        self._path(box).unlink(missing_ok=True)

    def _path(self, box: int) -> Path:
        return self._folder / str(box)
