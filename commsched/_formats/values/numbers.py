"""Numbers in text, with either decimal mark."""

import re
from contextlib import suppress
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from commsched._formats import cells
from commsched._formats.contents.sheets import Sheet
from commsched._formats.reading import Spelling
from commsched._model import columns
from commsched._runtime.arrays import Floats

_NUMBER = re.compile(r"[-+]?[.,]?\d[\d.,]*([eE][-+]?\d+)?")


def is_number(text: str) -> bool:
    return _NUMBER.fullmatch(text) is not None


def _number_pattern(mark: str) -> str:
    group = "[,' \u00a0\u202f]" if mark == "." else "[.' \u00a0\u202f]"
    whole = rf"(\d+|[1-9]\d{{0,2}}({group}\d{{3}})+)"
    return rf"^[-+]?({whole}([{mark}]\d*)?|[{mark}]\d+)([eE][-+]?\d+)?$"


def _decimal_mark(name: str, texts: cells.Texts, separator: str) -> str:
    point, comma = (cells.matches(texts, _number_pattern(mark)) for mark in ".,")
    cells.refuse(name, texts, ~point & ~comma, "is not a number")
    if point.all() != comma.all():
        return "." if point.all() else ","
    if not point.all():
        later = point if point.argmin() > comma.argmin() else comma
        cells.refuse(name, texts, ~later, "has another decimal mark than the numbers above it")
    # Semicolons go with decimal commas. The other mark could also group thousands.
    usual, other = ",." if separator == ";" else ".,"
    problem = "could be a fraction or thousands: give the decimal mark (--decimal, or decimal=)"
    cells.refuse(name, texts, cells.matches(texts, f"[{other}]"), problem)
    return usual


def parse_numbers(
    name: str,
    texts: cells.Texts,
    decimal: str | None,
    separator: str,
    seen: set[tuple[str, Spelling]] | None = None,
) -> cells.Texts:
    """Float64, with or without groups of thousands. `seen` gets the mark, if it mattered."""
    seen = set() if seen is None else seen
    if decimal == "." or (decimal is None and separator != ";"):
        with suppress(pa.ArrowInvalid):
            numbers = texts.cast(pa.float64())
            if any(cells.matches(piece, r"\.").any() for piece in columns.pieces(texts)):
                seen.add((name, Spelling.POINT))
            return numbers
    texts = pc.utf8_trim_whitespace(texts)
    mark = decimal or _decimal_mark(name, texts, separator)
    if cells.matches(texts, "[.,]").any():
        seen.add((name, Spelling.POINT if mark == "." else Spelling.COMMA))
    problem = f"is not a number with the decimal mark {mark!r}"
    cells.refuse(name, texts, ~cells.matches(texts, _number_pattern(mark)), problem)
    digits = cells.replaced(texts, rf"[^-+\deE{mark}]", "")
    return pc.replace_substring(digits, ",", ".").cast(pa.float64())


def parsed(sheet: Sheet, column: str, texts: cells.Texts) -> cells.Texts:
    return parse_numbers(column, texts, sheet.reading.decimal, sheet.separator)


def spans(name: str, values: Any) -> Floats:
    return columns.as_spans(name, values, len(values), "rows")
