"""Durations, delays and sizes from the attributes of jobs and edges."""

import datetime
import numbers
from decimal import Decimal
from typing import Any

import numpy as np

from commsched._errors import CommschedError, RowError
from commsched._formats.contents.records import Records
from commsched._formats.reading import Reading, items_of
from commsched._formats.values.quantities import dimension_of, in_role, text_quantities
from commsched._model.checks import MAX_TIME, is_timedelta, shown
from commsched._model.columns import text_array
from commsched._model.units import has_unit
from commsched._runtime.arrays import Floats


def as_span(value: Any) -> float:
    """The `ValueError` completes a sentence about the value."""
    is_real = isinstance(value, str | numbers.Real | Decimal)
    if not is_real or isinstance(value, bool) or is_timedelta(value):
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


def attribute_spans(records: Records, key: str | None, default: float = 0.0) -> Floats | None:
    if key is None:
        return None
    found = np.empty(len(records.attributes))
    for row, record in enumerate(records.attributes):
        try:
            found[row] = as_span(record[key]) if key in record else default
        except ValueError as error:
            raise records.fault(row, f"{key} {shown(record[key])} {error}") from None
    return found


def attribute_quantities(
    records: Records, key: str | None, role: str, reading: Reading, default: float = 0.0
) -> Floats | None:
    """Like `attribute_spans`, but values may have units."""
    if key is None:
        return None
    with in_role(role, key, reading):
        try:
            return attribute_spans(records, key, default)
        except CommschedError:
            given = {row: one[key] for row, one in enumerate(records.attributes) if key in one}
            texts, dimension = list(map(_as_text, given.values())), dimension_of(role)
            if not any(has_unit(text, dimension) for text in texts):
                raise
        values = np.full(len(records.attributes), default)
        try:
            with items_of(rows := np.array(list(given))):
                values[rows] = text_quantities(key, text_array(texts), dimension, reading, ",")
        except RowError as error:
            raise records.fault(error.row, f"{key} {error.problem}") from None
        return values


def _as_text(value: Any) -> str:
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds()} s"
    has_length = is_timedelta(value) and np.datetime_data(value.dtype)[0] not in (
        "Y",
        "M",
        "generic",
    )
    return f"{value / np.timedelta64(1, 's')} s" if has_length else str(value).strip()
