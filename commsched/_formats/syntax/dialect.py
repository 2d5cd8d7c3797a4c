"""The separator and the header of delimited text, from its first lines."""

import csv
import re
from collections.abc import Sequence
from typing import NamedTuple

from commsched._formats.contents.shapes import GRAPH, Shape
from commsched._formats.reading import LineError, Reading
from commsched._formats.roles import names
from commsched._formats.values.numbers import is_number
from commsched._model.checks import shown

SPACES = " "  # as a separator: any run of spaces and tabs
HEAD_LINES = 100
_SEPARATORS = ("\t", ";", ",", "|")
_LONGEST_HEADER = 100_000
_COMMENT_MARK = re.compile(r"^\s*[#%]++(?![,;|\t])")  # a lone # may name a column


class Dialect(NamedTuple):
    separator: str
    header: list[str]  # empty if there is none
    skip: int  # lines above the data


def split(line: str, separator: str, longest: int | None = _LONGEST_HEADER) -> list[str]:
    line = line[:longest].rstrip("\n").replace("\n", " ")  # of a wrapped header
    if separator == SPACES:
        line = " ".join(line.split())
    row = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    return [cell.strip() for cell in row]


def is_remark(line: str) -> bool:
    return re.match(r"\s*(#|%[%\s]|$)", line) is not None


def _separators(head: Sequence[str], format: str | None) -> Sequence[str]:
    if format in ("tsv", "edgelist"):
        return ["\t" if format == "tsv" else SPACES]
    if declared := re.fullmatch(r'"?sep=([\t;,|])"?\s*', head[0]):  # for Excel
        return [declared[1]]
    return [*_SEPARATORS, SPACES]


def _header_in(
    line: str, separators: Sequence[str], shape: Shape, reading: Reading
) -> Dialect | None:
    line = _COMMENT_MARK.sub("", line)
    marks = [mark for mark in separators if mark != SPACES and mark in line]
    for separator in marks or separators[-1:]:
        header = split(line, separator)
        last = header[-1] if 0 < len(header) <= len(shape.unnamed) else ""
        if is_number(last) and last not in reading.columns.values():
            continue  # a row of data, with jobs named like columns
        if any(names.has_roles(roles, header, reading.columns) for roles in shape.headers):
            return Dialect(separator, header, 0)
    return None


def _find_header(
    head: Sequence[str], separators: Sequence[str], shape: Shape, reading: Reading
) -> Dialect | None:
    remark = misfit = None
    for row, line in enumerate(head):
        found = _header_in(line, separators, shape, reading)
        if found is None:
            continue
        found = found._replace(skip=row + 1)
        above = [split(other, found.separator) for other in head[:row] if not is_remark(other)]
        below = (other for other in head[row + 1 :] if not is_remark(other))
        following = split(next(below, ""), found.separator)
        fits = len(following) == len(found.header)
        if found.separator == SPACES and any(mark in "".join(following[:1]) for mark in ",;"):
            fits = False
        if _COMMENT_MARK.match(line):
            remark = found if fits and not above else remark  # "# source target"
        elif any(
            len(cells) == len(found.header) and _is_data(cells, found.header) for cells in above
        ):
            break  # an edge between jobs named like columns
        elif fits or not following:
            if rows := [cells for cells in above if len(cells) == len(following) and all(cells)]:
                reading.notices.append(f"{names.listing(rows[0])} above the header is left out")
            return found
        else:
            misfit = misfit or found  # a title, unless no better header follows
    return misfit or remark


def has_header(head: Sequence[str], shape: Shape, format: str | None, reading: Reading) -> bool:
    separators = _separators(head, format)
    return any(_header_in(line, separators, shape, reading) for line in head)


def wrapped_header(
    head: Sequence[str], shape: Shape, format: str | None, reading: Reading
) -> range:
    """The lines of a header whose quoted cells hold line ends, as spreadsheets wrap them."""
    odd = [row for row, line in enumerate(head) if line.count('"') % 2 and not is_remark(line)]
    for first, last in zip(odd[::2], odd[1::2], strict=False):
        if not reading.header or (first and has_header(head[:first], shape, format, reading)):
            break
        if has_header(["".join(head[first : last + 1])], shape, format, reading):
            return range(first, last + 1)
    return range(0)


def _is_data(cells: Sequence[str], header: Sequence[str]) -> bool:
    return bool((set(cells) & set(header)) - {""})


def _commonest_separator(rows: Sequence[str], separators: Sequence[str]) -> str:
    bare = [re.sub(r'"[^"]*"', "", row).strip() for row in rows]
    for separator in separators:
        aligned = separator == "\t" and any("\t\t" in row for row in bare)
        share = sum(separator in row for row in bare) / max(len(bare), 1)
        if share > (0.99 if separator == "\t" else 0.5) and not aligned:
            return separator
    return separators[-1]


def find_dialect(
    head: Sequence[str], shape: Shape, format: str | None, reading: Reading
) -> Dialect:
    """`head` holds the first lines, below any run of comments."""
    separators = _separators(head, format)
    if reading.header and (found := _find_header(head, separators, shape, reading)):
        return found
    data = [
        row for row, line in enumerate(head) if not is_remark(line) and not line.startswith("sep=")
    ]
    if not data:
        return Dialect(separators[-1], [], len(head))
    separator = _commonest_separator([head[row] for row in data], separators)
    rows = [split(head[row], separator) for row in data]
    widest = max(range(len(rows)), key=lambda row: sum(map(bool, rows[row])))
    if reading.header and _has_other_header(rows, widest, shape, reading):
        return Dialect(separator, rows[widest], data[widest] + 1)
    # A line such as `#1,#2` stays, to be refused if it could be a row.
    unclear = (row for row in range(data[0]) if re.match(r" *#+[^#\s]", head[row]))
    return Dialect(separator, [], next(unclear, data[0]))


def _has_other_header(rows: list[list[str]], widest: int, shape: Shape, reading: Reading) -> bool:
    """Whether a row names columns, though not the ones needed. The error then lists them."""
    first, rest = rows[widest], rows[widest + 1 :]
    if any(reading.columns.get(role) for role in shape.unnamed):
        return True
    if any(map(is_number, first)) or any(_is_data(row, first) for row in rest):
        return False
    if shape is not GRAPH or sum(map(bool, first)) != 2:
        return True
    ids = [cell for row in rest for cell in row[:2]]
    return (bool(ids) and all(map(is_number, ids))) or all(map(names.is_usual, first[:2]))


def refuse_unclear_first_row(
    line: int, first: Sequence[str], spaced: bool, reading: Reading
) -> None:
    """For an edge on the first line that touches no other: it may be a header."""
    warning = f"{shown(first[0])} and {shown(first[1])} occur nowhere else, and may be a header"
    advice = f"if so, name the columns ({names.how_to_name('ROLE')}); if not, give --no-header"
    if not spaced:
        raise LineError(line, f"{warning}: {advice}")
    reading.notices.append(f"line {line} is read as an edge, but {warning}: {advice}")
