"""Graphs whose jobs and edges are Python objects with attributes: DOT, JSON and NetworkX."""

import numbers
from collections import Counter
from collections.abc import Callable, Hashable, Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from commsched._errors import CommschedError
from commsched._formats import dialect, names
from commsched._formats.reading import Reading, shown
from commsched._model.checks import MAX_TIME
from commsched._model.columns import text_array, to_arrow
from commsched._runtime.arrays import Floats


def id_array(ids: Sequence[Hashable], reading: Reading) -> pa.Array:
    """Distinct ids as integers or as text. Other labels, such as tuples, are spelled out."""
    if not all(isinstance(job, str) for job in ids) or not ids:
        if all(map(_is_integer, ids)):
            return to_arrow(np.array(ids, np.int64))
        for job in ids:
            if job is None or job != job:
                raise CommschedError(f"{job} is no job id")
        ids = [str(job) for job in ids]
        text, count = Counter(ids).most_common(1)[0]
        if count > 1:
            raise CommschedError(f"two jobs are both spelled {shown(text)}")
        reading.notices.append("ids that are not all integers or all text become text")
    return text_array(ids)  # type: ignore[arg-type]


def _is_integer(job: Any) -> bool:
    if isinstance(job, float):
        return job.is_integer() and abs(job) < 2**53
    return isinstance(job, int | np.integer) and -(2**63) <= int(job) < 2**63


def as_span(value: Any) -> float:
    """A duration, delay or size. The `ValueError` completes a sentence about the value."""
    if isinstance(value, bool) or not isinstance(value, str | numbers.Real | Decimal):
        raise ValueError("is not a number")
    try:
        number = float(value)
    except ValueError:
        raise ValueError("is not a number") from None
    except OverflowError:
        number = np.inf
    if not 0 <= number < MAX_TIME:
        raise ValueError("is negative" if number < 0 else "is not a finite number under 2**53")
    return number


class Records(NamedTuple):
    """The attributes of all jobs, or of all edges."""

    attributes: Sequence[Mapping[Any, Any]]
    fault: Callable[[int, str], CommschedError]  # from a record's number and the problem

    def names(self) -> list[str]:
        found = dict.fromkeys(key for record in self.attributes for key in record)
        return [key for key in found if isinstance(key, str)]

    def find(self, role: str, reading: Reading, ignored: Sequence[str] = ()) -> str | None:
        keys = [key for key in self.names() if key not in ignored or role in reading.columns]
        return names.find(role, keys, reading.columns, "attribute")

    def spans(self, key: str | None, default: float = 0.0) -> Floats | None:
        if key is None:
            return None
        found = np.empty(len(self.attributes))
        for row, record in enumerate(self.attributes):
            try:
                found[row] = as_span(record.get(key, default))
            except ValueError as error:
                raise self.fault(row, f"{key} {shown(record[key])} {error}") from None
        return found

    def notice_unused(self, role: str, reading: Reading, ignored: Sequence[str] = ()) -> None:
        if role not in reading.columns and self.attributes:
            unused = [
                str(key)
                for key, value in max(self.attributes, key=len).items()
                if key not in ignored and dialect.is_number(str(value))
            ]
            if unused:
                reading.notices.append(names.unused_numbers(role, unused))

    def durations(
        self, ids: pa.Array, reading: Reading, ignored: Sequence[str] = ()
    ) -> Floats | None:
        """A job without one takes 1. `ignored` attributes are known to mean something else."""
        key = self.find("duration", reading, ignored)
        if key is None:
            self.notice_unused("duration", reading, ignored)
        elif missing := [row for row, record in enumerate(self.attributes) if key not in record]:
            reading.notices.append(
                f"{len(missing):,} of {len(ids):,} jobs have no {key} and take 1, "
                f"such as {shown(ids[missing[0]].as_py())}"
            )
        return self.spans(key, default=1.0)

    def delays(self, reading: Reading, ignored: Sequence[str] = ()) -> Floats | None:
        delay, size = (self.find(role, reading, ignored) for role in ("delay", "size"))
        if delay is None and size is None:
            self.notice_unused("delay", reading, ignored)
        elif delay is not None:
            without = Records([edge for edge in self.attributes if delay not in edge], self.fault)
            unread = [key for key in without.names() if key not in ignored]
            if others := names.candidates("delay", unread, reading.columns):
                reading.notices.append(
                    f"edges without {delay} take 0, and their {names.listing(others)} is left out"
                )
        return reading.delays(self.spans(delay), self.spans(size))
