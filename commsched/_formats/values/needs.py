"""Durations by kind, resources, results, pins and groups: all that a job may lack."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commsched._errors import RowError
from commsched._formats import cells
from commsched._formats.contents.records import Records
from commsched._formats.contents.sheets import Sheet
from commsched._formats.reading import Reading, items_of
from commsched._formats.values.attributes import attribute_quantities
from commsched._formats.values.ids import unguarded
from commsched._formats.values.quantities import dimension_of, in_role, quantities
from commsched._formats.values.text import read_text
from commsched._model import columns
from commsched._model.needs import as_labels
from commsched._runtime.arrays import Flags, Floats

_NOTHING = "[-\u2010-\u2015\u2212]*|#?n/?a|n\\.a\\.?|nan|null|none"
NO_VALUE = f"(?i)^({_NOTHING})$"
CANNOT_RUN = f"(?i)^({_NOTHING}|\\+?(inf|infinity|infinite|\u221e)|[x\u00d7]|no)$"


def column_spans(sheet: Sheet, column: str, role: str, field: int | None = None) -> Floats:
    """Where a value lacks, a duration is infinite, and anything else is 0."""
    of_kind = role == "duration"

    def filled(values: cells.Texts, lacks: Flags) -> Floats:
        found = np.full(len(values), np.inf if of_kind else 0.0)
        if not lacks.all():
            with items_of(np.flatnonzero(~lacks)):
                given = cells.select(values, ~lacks)
                found[~lacks] = quantities(sheet, dimension_of(role), column, given)
        return found

    def typed(_: str, piece: pa.Array) -> Floats:
        piece = piece if field is None else piece.flatten()[field]
        lacks = columns.to_flags(piece.is_null(nan_is_null=True))
        if of_kind and pa.types.is_floating(piece.type):
            lacks = lacks | (columns.to_numpy(piece) == np.inf)
        return filled(piece, lacks)

    with in_role(role, column, sheet.reading), sheet.faults():
        if not columns.is_text(sheet.type(column)):
            return columns.joined(list(sheet.each(column, typed)), np.float64)
        texts = read_text(sheet, column)
        return filled(texts, cells.matches(texts, CANNOT_RUN if of_kind else NO_VALUE))


def struct_spans(sheet: Sheet, column: str | None, role: str) -> dict[str, Floats]:
    """From a column of durations, or of resources, such as `{"cpu": 4, "gpu": 1}`."""
    if column is None or not pa.types.is_struct(keys := sheet.type(column)):
        return {}
    return {key.name: column_spans(sheet, column, role, at) for at, key in enumerate(keys)}


def column_labels(sheet: Sheet, column: str, *, stored: bool) -> pa.Array | None:
    with sheet.faults():
        if stored or not columns.is_text(sheet.type(column)):
            pieces = [
                part for whole in sheet.each(column, columns.with_nulls) for part in whole.chunks
            ]
            return as_labels(column, pa.chunked_array(pieces), sheet.n_rows) if pieces else None
        labels = _typed_labels(cells.one_array(read_text(sheet, column)))
        return unguarded(labels) if sheet.untyped else labels


def _typed_labels(texts: pa.Array) -> pa.Array:
    """They stay text, since '1' may be a host's name. Beside empty cells, pandas writes '1.0'."""
    lacks = cells.matches(texts, NO_VALUE)
    if (lacks | cells.matches(texts, r"^\d+(\.0)?$")).all():
        texts = cells.replaced(texts, r"\.0$", "")
    # An accent that is stored apart from its letter makes no other label.
    first = cells.first_alike(pc.utf8_normalize(texts, "NFD"))
    return texts.take(columns.to_arrow(first, lacks))


def attribute_need(jobs: Records, key: str, role: str, reading: Reading) -> Floats | None:
    """Like `column_spans`."""
    nothing, default = (CANNOT_RUN, math.inf) if role == "duration" else (NO_VALUE, 0.0)

    def lacks(value: Any) -> bool:
        if isinstance(value, str | float | np.floating):
            return bool(re.match(nothing, str(value).strip()))
        return value is None

    given = jobs._replace(
        attributes=[{} if lacks(job.get(key)) else job for job in jobs.attributes]
    )
    return attribute_quantities(given, key, role, reading, default)


def attribute_labels(jobs: Records, key: str, *, stored: bool) -> pa.Array | None:
    values = [job.get(key) for job in jobs.attributes]
    if not stored and any(isinstance(value, str | tuple) for value in values):
        return _typed_labels(columns.text_array([str(value).strip() for value in values]))
    try:
        return as_labels(key, values, len(values))
    except RowError as error:
        raise jobs.fault(error.row, f"{key} {error.problem}") from None


def mapped_spans(jobs: Records, key: str | None, role: str, reading: Reading) -> dict[str, Any]:
    """Like `struct_spans`. A plain value holds for all keys."""
    default = 1 if role == "duration" else 0
    values = [] if key is None else [job.get(key, default) for job in jobs.attributes]
    by_kind = {}
    for kind in dict.fromkeys(kind for one in values if isinstance(one, Mapping) for kind in one):
        name = f"{key}[{kind!r}]"
        own = [{name: one.get(kind) if isinstance(one, Mapping) else one} for one in values]
        by_kind[kind] = attribute_need(jobs._replace(attributes=own), name, role, reading)
    return by_kind
