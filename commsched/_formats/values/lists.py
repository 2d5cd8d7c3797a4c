"""Cells that hold lists: of parents, and of a number for each parent."""

import ast
import json
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commsched._errors import RowError
from commsched._formats import cells
from commsched._formats.contents.sheets import Sheet, is_list
from commsched._formats.reading import items_of
from commsched._formats.values.quantities import dimension_of, in_role, quantities
from commsched._formats.values.text import read_text
from commsched._model import columns
from commsched._model.checks import shown
from commsched._model.columns import text_array, to_arrow, to_flags, to_numpy
from commsched._runtime.arrays import Flags, Floats, Ints

_NO_PARENTS = r"(?i)^(\p{Pd}*|none|n/a|set\(\))$"
_LINK = re.compile(
    r"(?i)[\d\W_](FS|SS|FF|SF)(?![a-z])|\w ?[-+] ?[\d.,]+ ?(%|e?[dhwm][a-z]*\b)|\d ?\+ ?\d"
)
_SEPARATORS = (";", "|", ",", "\n", "\t")
_QUOTED = r"""(?:'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+")"""


def _flattened(lists: pa.Array, rows: Ints) -> tuple[pa.Array, Ints]:
    """The items that are not blank, each with the row of its list."""
    items = pc.utf8_trim_whitespace(lists.flatten())
    keep = to_numpy(pc.binary_length(items)) > 0
    return cells.select(items, keep), np.repeat(rows, to_numpy(lists.value_lengths()))[keep]


def split_numbers(texts: cells.Texts, counts: Ints) -> tuple[pa.Array, Ints]:
    """The items of cells such as `1.5 2` or `[1.5, 2]`, and their rows; `counts` are expected."""
    texts, rows = cells.one_array(texts), np.arange(len(texts), dtype=np.int32)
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


def split_parents(name: str, texts: cells.Texts, jobs: cells.Texts) -> tuple[pa.Array, Ints]:
    """The ids in cells that list parents, and their rows. A job's own id is never split."""
    items, rows = cells.one_array(texts), np.arange(len(texts), dtype=np.int32)
    jobs = cells.one_array(jobs)

    def unknown(pattern: str) -> Flags:
        found = cells.matches(items, pattern)
        if found.any() and cells.matches(jobs, pattern).any():
            return found & ~to_flags(pc.is_in(items, value_set=jobs))
        return found

    # Tuples and sets are lists too, unless ids such as (0, 1) begin with their bracket.
    brackets = [
        "[]",
        *(pair for pair in ("()", "{}") if not cells.matches(jobs, f"^[{pair[0]}]").any()),
    ]

    def enclosed(inside: str) -> str:
        return (
            "(?s)^("
            + "|".join(rf"\{left}{inside}\{right}" for left, right in map(tuple, brackets))
            + ")$"
        )

    quoted = unknown(enclosed(r"""\s*['"].*"""))
    listed, listed_rows = _quoted_items(name, cells.select(items, quoted), rows[quoted].tolist())
    keep = ~quoted & ~unknown(_NO_PARENTS)
    items, rows = cells.select(items, keep), rows[keep]
    if (bracketed := unknown(enclosed(".*"))).any():
        items = cells.where(bracketed, pc.utf8_slice_codeunits(items, 1, -1), items)
        keep = ~cells.matches(items, r"^\s*$")
        items, rows = cells.select(items, keep), rows[keep]
    names_have_spaces = cells.matches(jobs, " ").any()
    words = [f" {word} " for word in ("&", "and") if not cells.matches(jobs, f"^{word}$").any()]
    for separator in (*_SEPARATORS, *words, *([] if names_have_spaces else [" "])):
        if (split := unknown(separator.replace("|", "[|]"))).any():
            order = np.arange(len(items), dtype=np.int32)
            parts, at = _flattened(
                pc.split_pattern(cells.select(items, split), separator), order[split]
            )
            items, at = _by_row([parts, cells.select(items, ~split)], [at, order[~split]])
            rows = rows[at]
    if (plain_link := unknown(r"^\d+[ -]?FS$")).any():  # finish to start is what every edge means
        items = cells.where(plain_link, cells.replaced(items, "[ -]?FS$", ""), items)
    return _by_row([items, listed], [rows, listed_rows])


@contextmanager
def naming_links(texts: cells.Texts) -> Iterator[None]:
    """Say what an unknown parent is, if its cell holds a project plan's kind of link."""
    try:
        yield
    except RowError as error:
        cell = texts[error.row].as_py()
        if not _LINK.search(cell):
            raise
        problem = (
            f"{shown(cell)} has a lag or a type of link, as project plans do, which is not read: "
            "an edge runs from finish to start, and a wait can be a job of its own"
        )
        raise RowError(error.column, error.row, problem) from None


def _by_row(items: list[pa.Array], rows: list[Ints]) -> tuple[pa.Array, Ints]:
    all_rows = np.concatenate(rows)
    order = np.argsort(all_rows, kind="stable")
    return pa.concat_arrays(items).take(to_arrow(order)), all_rows[order]


def list_items(name: str, piece: pa.Array) -> tuple[pa.Array, Ints]:
    """The items of lists, and their counts. A single value is a list of one or none."""
    if is_list(piece.type):
        columns.refuse_nulls(name, piece)
        items, counts = piece.flatten(), columns.to_numpy(pc.list_value_length(piece))
    else:
        present = ~columns.to_flags(piece.is_null(nan_is_null=True))
        items, counts = cells.select(piece, present), present
    return items, counts.astype(np.int32)


@contextmanager
def in_lists(counts: Ints, first_item: int = 0) -> Iterator[None]:
    """Move a fault from one of `list_items` to the row that holds it."""
    try:
        yield
    except RowError as error:
        row = np.searchsorted(np.cumsum(counts), first_item + error.row, "right")
        raise RowError(error.column, int(row), error.problem) from None


def holds_lists(sheet: Sheet, column: str) -> bool:
    """Whether some cell of a column of numbers may have more than one."""
    if not columns.is_text(kind := sheet.type(column)):
        return is_list(kind)
    comma = "" if sheet.separator == ";" or sheet.reading.decimal else ","
    return bool(cells.matches(read_text(sheet, column), rf"\[|\d.*[\s;|{comma}]\.?\d").any())


def beside_parents(sheet: Sheet, column: str | None, role: str, expected: Ints) -> Floats | None:
    """The numbers in lists that have one for each parent."""
    if column is None:
        return None
    parts, all_counts, dimension = [], [], dimension_of(role)

    def convert(name: str, piece: pa.Array) -> None:
        items, counts = list_items(name, piece)
        with in_lists(counts):
            parts.append(quantities(sheet, dimension, name, items))
        all_counts.append(counts)

    with in_role(role, column, sheet.reading):
        if columns.is_text(sheet.type(column)):
            # The space in `3 days` separates nothing.
            texts = cells.replaced(read_text(sheet, column), r"(\d) +(\pL)", r"\1\2")
            items, rows = split_numbers(texts, expected)
            with items_of(rows):
                parts.append(quantities(sheet, dimension, column, items))
            all_counts.append(np.bincount(rows, minlength=len(expected)))
        else:
            list(sheet.each(column, convert))
        counts = columns.joined(all_counts)
        if (wrong := counts != expected).any():
            row = int(wrong.argmax())
            raise RowError(column, row, f"{counts[row]} values for {expected[row]} parents")
    return columns.joined(parts, np.float64)
