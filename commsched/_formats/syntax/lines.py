"""The lines of a text file as an Arrow array, and rows of numbers in them."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commsched._errors import CommschedError, RowError
from commsched._formats import cells
from commsched._formats.reading import LineError
from commsched._formats.values.numbers import parse_numbers, spans
from commsched._model.checks import check_size, shown
from commsched._model.columns import to_arrow, to_numpy
from commsched._runtime.arrays import Flags, Floats, Ints


class Lines(NamedTuple):
    texts: pa.Array  # each with its line feed
    numbers: Ints  # in the file, from 1

    @classmethod
    def of(cls, text: bytes, first: int = 1) -> Self:
        start = np.concatenate([[0], np.flatnonzero(np.frombuffer(text, np.uint8) == 10) + 1])
        buffers = [None, pa.py_buffer(start), pa.py_buffer(text)]
        texts = pa.Array.from_buffers(pa.large_string(), len(start) - 1, buffers)
        return cls(texts, np.arange(first, first + len(start) - 1))

    def where(self, keep: Flags) -> "Lines":
        return Lines(cells.select(self.texts, keep), self.numbers[keep])

    def after(self, count: int) -> "Lines":
        return Lines(self.texts[count:], self.numbers[count:])

    def followed_by(self, more: "Lines") -> "Lines":
        if len(self.texts) == 0:
            return more
        texts = pa.concat_arrays([self.texts, more.texts])
        return Lines(texts, np.concatenate([self.numbers, more.numbers]))

    def refuse(self, bad: Flags, problem: str) -> None:
        if bad.any():
            row = int(bad.argmax())
            text = shown(self.texts[row].as_py().strip())
            raise LineError(int(self.numbers[row]), f"{text} {problem}")


def offsets(texts: pa.Array) -> Ints:
    return np.frombuffer(texts.buffers()[1], np.int64, len(texts) + 1, 8 * texts.offset)


def content(texts: pa.Array) -> pa.Buffer:
    """All of a large-string array's text, end to end."""
    if len(texts) == 0:
        return pa.py_buffer(b"")
    start = offsets(texts)
    return texts.buffers()[2].slice(int(start[0]), int(start[-1] - start[0]))


class Words:
    """The lines that hold more than a comment, each split at white space."""

    def __init__(self, text: bytes, comment: str) -> None:
        lines = Lines.of(text)
        self.last_line = len(lines.texts)
        lines = lines.where(~cells.matches(lines.texts, rf"^\s*({comment}|$)"))
        bare = cells.replaced(lines.texts, f"{comment}.*", "")
        split = pc.ascii_split_whitespace(pc.ascii_trim_whitespace(bare))
        self.lines, self._words = lines, split.flatten()
        self.counts = to_numpy(split.value_lengths())
        self.first = np.cumsum(self.counts, dtype=np.int64) - self.counts

    def __len__(self) -> int:
        return len(self.counts)

    def expect(self, count: int) -> None:
        """Refuse a file that has other than `count` lines of data."""
        if len(self) < count:
            raise LineError(
                self.last_line,
                f"the file ends after {len(self):,} lines of data, but {count:,} are due",
            )
        self.lines.after(count).refuse(
            np.ones(len(self) - count, bool), "is past the end that the header gives"
        )

    def refuse(self, rows: Ints, bad: Flags, problem: str) -> None:
        if bad.any():
            self.lines.after(int(rows[bad.argmax()])).refuse(np.ones(1, bool), problem)

    def _at(self, rows: Ints, position: Ints | int, what: str) -> pa.Array:
        self.refuse(rows, self.counts[rows] <= position, f"lacks {what}")
        return self._words.take(to_arrow(self.first[rows] + position))

    def integers(self, rows: Ints, position: Ints | int, what: str) -> Ints:
        """The word at `position` of each of `rows`, as int64 of at least 0."""
        words = self._at(rows, position, what)
        self.refuse(rows, ~cells.matches(words, r"^\d+$"), f"has no whole number for {what}")
        self.refuse(rows, to_numpy(pc.binary_length(words)) > 18, f"is past the limit for {what}")
        return to_numpy(words.cast(pa.int64()))

    def header(self, *meanings: str) -> list[int]:
        self.expect(max(len(self), 1))
        first = np.zeros(1, np.int64)
        return [int(self.integers(first, at, what)[0]) for at, what in enumerate(meanings)]

    def reals(self, rows: Ints, position: Ints | int, what: str) -> Floats:
        with self._faults(rows, what):
            return to_numpy(parse_numbers(what, self._at(rows, position, what), None, " "))

    def spans(self, rows: Ints, position: Ints | int, what: str) -> Floats:
        with self._faults(rows, what):
            return spans(what, to_arrow(self.reals(rows, position, what)))

    @contextmanager
    def _faults(self, rows: Ints, what: str) -> Iterator[None]:
        try:
            yield
        except RowError as error:
            line = int(self.lines.numbers[rows[error.row]])
            raise LineError(line, f"{what}: {error.problem}") from None

    def check_size(self, jobs: int, edges: int) -> None:
        """Of the counts that the header claims."""
        try:
            check_size(jobs, edges)
        except CommschedError as error:
            raise LineError(int(self.lines.numbers[0]), str(error)) from None

    def numbered(self, rows: Ints, what: str, least: int = 0) -> Ints:
        """The first word of each of `rows`, less the `least`: they number the rows in any order."""
        numbers = self.integers(rows, 0, f"the {what}") - least
        outside = f"is outside {what}s {least} to {least + len(rows) - 1}"
        self.refuse(rows, numbers >= len(rows), outside)
        first = np.empty(len(rows), np.int64)
        first[numbers[::-1]] = rows[::-1]
        self.refuse(rows, first[numbers] != rows, f"lists a {what} for the second time")
        return numbers
