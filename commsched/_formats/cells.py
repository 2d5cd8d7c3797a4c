"""Cells of text as ids, numbers and lists.

Python values passed to Arrow as scalars would import pandas, so this keeps to patterns and masks.
"""

import ast
import json
import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commsched._errors import RowError
from commsched._formats.reading import shown
from commsched._model.columns import text_array, to_arrow, to_flags, to_numpy
from commsched._runtime.arrays import Flags, Ints

Texts: TypeAlias = pa.Array | pa.ChunkedArray

NO_JOB = r"^(#(N/A|REF!|VALUE!|NAME\?|DIV/0!|NUM!|NULL!))?$"  # empty, or a spreadsheet's error
_NO_PARENTS = r"(?i)^(\p{Pd}?|none|set\(\))$"
_INTEGER = r"(0|-?[1-9]\d*)"
_WHOLE_FLOAT = rf"^({_INTEGER}(\.0+)?|-?\d(\.\d+[eE]\+?|[eE]\+)\d+)$"
_ROUNDED_FROM = 1e11  # spreadsheets save numbers from here on as 1.23457E+11
# What a spreadsheet could run as a formula, what trimming would change, and those once guarded.
_NEEDS_GUARD = r"'*[-=+@\s\pZ]"
_QUOTED = r"""(?:'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+")"""


def matches(texts: Texts, pattern: str) -> Flags:
    return to_flags(pc.match_substring_regex(texts, pattern))


def replaced(texts: Texts, pattern: str, replacement: str) -> Texts:
    if not matches(texts, pattern).any():  # much quicker than replacing nothing
        return texts
    return pc.replace_substring_regex(texts, pattern, replacement)


def select(values: Texts, keep: Flags) -> Texts:
    return values if keep.all() else values.take(to_arrow(np.flatnonzero(keep)))


def one_array(texts: Texts) -> pa.Array:
    texts = texts.cast(pa.large_string())
    if isinstance(texts, pa.Array):
        return texts
    return pa.concat_arrays(texts.chunks or [text_array([])])


def where(flags: Flags, these: Texts, others: Texts) -> Texts:
    return pc.if_else(to_arrow(flags.view(np.uint8)).cast(pa.bool_()), these, others)


def refuse(name: str, texts: Texts, bad: Flags, problem: str) -> None:
    if bad.any():
        row = int(bad.argmax())
        text = texts[row].as_py()
        raise RowError(name, row, f"{shown(text)} {problem}" if text else "the cell is empty")


def guarded(texts: Texts) -> Texts:
    """With an apostrophe before whatever a spreadsheet would take for a formula."""
    return replaced(texts, f"^({_NEEDS_GUARD})", r"'\1")


def unguarded(texts: Texts) -> Texts:
    return replaced(texts, f"^'({_NEEDS_GUARD})", r"\1")


def is_ascii(texts: Texts) -> bool:
    return bool(to_flags(pc.string_is_ascii(texts)).all())


def respelled(texts: Texts, known: Texts) -> Texts:
    """With accents encoded as in the `known` ids: macOS stores them as characters of their own."""
    if is_ascii(texts):
        return texts
    texts, known = texts.cast(pa.large_string()), one_array(known)
    same = pc.index_in(pc.utf8_normalize(texts, "NFD"), pc.utf8_normalize(known, "NFD"))
    return pc.if_else(pc.is_in(texts, known), texts, pc.coalesce(known.take(same), texts))


def first_alike(keys: pa.Array) -> Ints:
    """For each key, the position of the first that equals it."""
    return to_numpy(pc.index_in(keys, keys))


def as_integers(texts: Texts) -> Texts | None:
    """The ids as int64, if each is an integer as Python prints it."""
    if not matches(texts[:100], f"^{_INTEGER}$").all():
        return None
    with suppress(pa.ArrowInvalid):
        integers = texts.cast(pa.int64())
        if integers.cast(texts.type).equals(texts):
            return integers
    return None


def look_whole(texts: Texts) -> bool:
    return bool(matches(texts[:100], _WHOLE_FLOAT).all() and matches(texts, _WHOLE_FLOAT).all())


def whole_floats(name: str, texts: Texts) -> Texts | None:
    """Ids that `look_whole` as int64, or None if they are text after all."""
    is_float = matches(texts, "[.eE]")
    values = to_numpy(texts.cast(pa.float64()))
    limit = np.where(matches(texts, "[eE]"), _ROUNDED_FROM, 2.0**53)
    rounded = is_float & (np.abs(values) >= limit)
    refuse(name, texts, rounded, "is an id that was saved as a float, and may have lost digits")
    if np.any(values != np.floor(values)):
        return None
    plain = to_arrow(np.where(is_float, values, 0).astype(np.int64)).cast(texts.type)
    return as_integers(where(is_float, plain, texts))


def _number_pattern(mark: str) -> str:
    group = "[,' \u00a0\u202f]" if mark == "." else "[.' \u00a0\u202f]"
    whole = rf"(\d+|[1-9]\d{{0,2}}({group}\d{{3}})+)"
    return rf"^[-+]?({whole}([{mark}]\d*)?|[{mark}]\d+)([eE][-+]?\d+)?$"


def _decimal_mark(name: str, texts: Texts, separator: str) -> str:
    point, comma = (matches(texts, _number_pattern(mark)) for mark in ".,")
    refuse(name, texts, ~point & ~comma, "is not a number")
    if point.all() != comma.all():
        return "." if point.all() else ","
    if not point.all():
        later = point if point.argmin() > comma.argmin() else comma
        refuse(name, texts, ~later, "has another decimal mark than the numbers above it")
    # Semicolons go with decimal commas. The other mark could also group thousands.
    usual, other = ",." if separator == ";" else ".,"
    problem = "could be a fraction or thousands: give the decimal mark (--decimal, or decimal=)"
    refuse(name, texts, matches(texts, f"[{other}]"), problem)
    return usual


def parse_numbers(name: str, texts: Texts, decimal: str | None, separator: str) -> Texts:
    """Float64, from text with either decimal mark and with or without groups of thousands."""
    if decimal == "." or (decimal is None and separator != ";"):
        with suppress(pa.ArrowInvalid):
            return texts.cast(pa.float64())
    texts = pc.utf8_trim_whitespace(texts)
    mark = decimal or _decimal_mark(name, texts, separator)
    problem = f"is not a number with the decimal mark {mark!r}"
    refuse(name, texts, ~matches(texts, _number_pattern(mark)), problem)
    digits = replaced(texts, rf"[^-+\deE{mark}]", "")
    return pc.replace_substring(digits, ",", ".").cast(pa.float64())


def _flattened(lists: pa.Array, rows: Ints) -> tuple[pa.Array, Ints]:
    """The items that are not blank, each with the row of its list."""
    items = pc.utf8_trim_whitespace(lists.flatten())
    keep = to_numpy(pc.binary_length(items)) > 0
    return select(items, keep), np.repeat(rows, to_numpy(lists.value_lengths()))[keep]


def split_numbers(texts: Texts, counts: Ints) -> tuple[pa.Array, Ints]:
    """The items of cells such as `1.5 2` or `[1.5, 2]`, and their rows; `counts` are expected."""
    texts, rows = one_array(texts), np.arange(len(texts), dtype=np.int32)
    found = _flattened(pc.split_pattern_regex(texts, r"[;|\s\[\]]+|,\s"), rows)
    if np.array_equal(np.bincount(found[1], minlength=len(texts)), counts):
        return found
    return _flattened(pc.split_pattern_regex(texts, r"[;|\s\[\],]+"), rows)


def _unquoted(literal: str) -> str:
    if "\\" not in literal:
        return literal[1:-1]
    with suppress(ValueError):
        return json.loads(literal)
    with warnings.catch_warnings(action="ignore"):
        return ast.literal_eval(literal)


def _quoted_items(name: str, texts: pa.Array, rows: Sequence[int]) -> tuple[pa.Array, Ints]:
    """From lists as Python, NumPy and JSON print them."""
    items: list[str] = []
    owners: list[int] = []
    for row, cell in zip(rows, texts.to_pylist(), strict=True):
        try:
            if not re.fullmatch(rf"(?:{_QUOTED}|[\s,])*+", cell[1:-1]):
                raise ValueError
            found = [_unquoted(literal) for literal in re.findall(_QUOTED, cell)]
        except (ValueError, SyntaxError):
            raise RowError(name, row, f"{shown(cell)} is not a list of jobs") from None
        items += found
        owners += [row] * len(found)
    return text_array(items), np.array(owners, np.int32)


def split_parents(name: str, texts: Texts, jobs: Texts) -> tuple[pa.Array, Ints]:
    """The ids in cells that list parents, and their rows. A job's own id is never split."""
    items, rows = one_array(texts), np.arange(len(texts), dtype=np.int32)
    jobs = one_array(jobs)

    def unknown(pattern: str) -> Flags:
        found = matches(items, pattern)
        if found.any() and matches(jobs, pattern).any():
            return found & ~to_flags(pc.is_in(items, value_set=jobs))
        return found

    # Tuples and sets are lists too, unless ids such as (0, 1) begin with their bracket.
    brackets = ["[]", *(pair for pair in ("()", "{}") if not matches(jobs, f"^[{pair[0]}]").any())]

    def enclosed(inside: str) -> str:
        return (
            "(?s)^("
            + "|".join(rf"\{left}{inside}\{right}" for left, right in map(tuple, brackets))
            + ")$"
        )

    quoted = unknown(enclosed(r"""\s*['"].*"""))
    listed, listed_rows = _quoted_items(name, select(items, quoted), rows[quoted].tolist())
    keep = ~quoted & ~unknown(_NO_PARENTS)
    items, rows = select(items, keep), rows[keep]
    if (bracketed := unknown(enclosed(".*"))).any():
        items = where(bracketed, pc.utf8_slice_codeunits(items, 1, -1), items)
        keep = ~matches(items, r"^\s*$")
        items, rows = select(items, keep), rows[keep]
    names_have_spaces = matches(jobs, " ").any()
    for separator in (";", "|", ",", "\n", "\t", *([] if names_have_spaces else [" "])):
        if (split := unknown(f"[{separator}]")).any():
            order = np.arange(len(items), dtype=np.int32)
            parts, at = _flattened(pc.split_pattern(select(items, split), separator), order[split])
            items, at = _by_row([parts, select(items, ~split)], [at, order[~split]])
            rows = rows[at]
    return _by_row([items, listed], [rows, listed_rows])


def _by_row(items: list[pa.Array], rows: list[Ints]) -> tuple[pa.Array, Ints]:
    all_rows = np.concatenate(rows)
    order = np.argsort(all_rows, kind="stable")
    return pa.concat_arrays(items).take(to_arrow(order)), all_rows[order]
