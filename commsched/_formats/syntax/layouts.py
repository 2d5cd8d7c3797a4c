"""Delimited text that is not one table of jobs or edges: two tables, or a square matrix."""

import re
from collections.abc import Sequence
from itertools import dropwhile

import numpy as np
import pyarrow.compute as pc

from commsched._errors import CommschedError
from commsched._formats.reading import LineError
from commsched._formats.roles import names
from commsched._formats.roles.unused import is_placeholder
from commsched._formats.syntax.dialect import HEAD_LINES, is_remark, split
from commsched._formats.syntax.lines import Lines
from commsched._formats.values.numbers import is_number
from commsched._model.columns import to_numpy

_AMOUNT = re.compile(r"\W{0,2}\d")  # as it starts
_NO_ENTRY = re.compile(r"(0([.,]0*)?(e[-+]0+)?|-|false)?", re.IGNORECASE)


def second_table(lines: Lines, separator: str, header: list[str]) -> int | None:
    """The row where one starts: a header of its own, below a gap and perhaps a title."""
    heights = to_numpy(pc.count_substring(lines.texts, "\n"))
    gaps = set(np.flatnonzero(np.diff(lines.numbers) > heights[:-1]) + 1)
    if not gaps:
        return None
    rows = [split(line, separator) for line in lines.texts.to_pylist()]
    seen: set[str] = set()
    is_numeric: dict[int, bool] = {}
    for at, row in enumerate(rows):
        if at in gaps:
            top = at if any(row[1:]) else at + 1
            if top + 1 < len(rows) and _is_header(rows[top], rows[top + 1], header, is_numeric):
                words = set(rows[top]) - {""}
                if words.isdisjoint(seen) and words.isdisjoint(rows[top + 1]):  # as no ids would be
                    return at
        seen.update(row)
        for column, cell in enumerate(row):
            if not is_placeholder(cell):
                is_numeric[column] = is_numeric.get(column, True) and bool(_AMOUNT.match(cell))
    return None


def _is_header(
    row: list[str], below: list[str], header: list[str], is_numeric: dict[int, bool]
) -> bool:
    """Whether a row is all words, and could not go on with the table above."""
    words = {column: cell for column, cell in enumerate(row) if cell}
    if len(words) < 2 or any(_AMOUNT.match(w) or is_placeholder(w) for w in words.values()):
        return False
    is_wider = len(below) == len(row) and not any(header[max(words) :])
    is_narrower = len(below) == len(row) < len(header) and any(map(_AMOUNT.match, below))
    is_named = all(map(names.is_usual, words.values()))
    return is_wider or is_narrower or is_named or any(map(is_numeric.get, words))


def matrix_entries(
    lines: Lines, separator: str
) -> tuple[list[str], list[tuple[int, int, int, str]]]:
    """The labels of a square matrix, and the line, row, column and text of each entry but 0.

    Labels may stand across the top, down the side, in both places or in neither.
    """
    numbered = zip(lines.numbers.tolist(), lines.texts.to_pylist(), strict=True)
    rows = {at: split(text, separator, None) for at, text in numbered if not is_remark(text)}
    rows = dict(dropwhile(lambda row: not any(row[1][1:]), rows.items()))  # any title
    while rows and not any(rows[last := max(rows)]) and len(rows) > len(rows[last]):
        del rows[last]
    if not rows:
        raise CommschedError("the file holds no matrix")
    first, *others = rows.values()
    down = [row[0] for row in others]
    if set(first[-len(down) - 1 : -1]) == set(down) and not any(row[-1] for row in rows.values()):
        first, rows = first[:-1], {at: row[:-1] for at, row in rows.items()}  # a last separator
    across = first[-len(down) :]
    if set(across) == set(down) and not all(map(_NO_ENTRY.fullmatch, down)):
        top, left = 1, 1
    else:
        top, left = int(len(rows) == len(first) + 1), int(len(rows) == len(first) - 1)
        if (
            not (top or left)
            and len(set(down)) == len(down) > 2
            and not any(map(_AMOUNT.match, down))
        ):
            raise CommschedError("the matrix must have the same labels down as across")
        plain = [row[0] for row in rows.values()] if left else list(map(str, range(len(rows))))
        across = down = first if top else plain
    position = {label: at for at, label in enumerate(down)}
    if len(position) < len(down) or "" in position:
        raise CommschedError(
            f"the matrix is not square, or a label is empty or repeated: {names.listing(down)}"
        )
    entries = []
    for row, (line, cells) in enumerate(list(rows.items())[top:]):
        if len(cells) - left != len(down):
            problem = (
                f"{len(cells) - left} entries, but a square matrix has {len(down)} in each row"
            )
            raise LineError(line, problem)
        filled = (pair for pair in zip(across, cells[left:], strict=True) if pair[1] != "0")
        entries += [
            (line, row, position[to], text) for to, text in filled if not _NO_ENTRY.fullmatch(text)
        ]
    return down, entries


def is_square_matrix(head: Sequence[str], separator: str) -> bool:
    """Whether the first lines have the same labels down as across, or an empty diagonal."""
    rows = [split(line, separator) for line in head if not is_remark(line)]
    rows = list(filter(any, dropwhile(lambda row: not any(row[1:]), rows)))  # below any title
    if all(row[-1] == "" for row in rows):
        rows = [row[:-1] for row in rows]
    width = len(rows[-1]) if rows else 0
    if width <= 3 and all(len(set(row[:2]) - {""}) == 2 for row in rows):
        return False  # each row may be an edge
    for top, left in ((0, 0), (1, 0), (0, 1), (1, 1)):
        body, size = [row[left:] for row in rows[top:]], width - left
        is_square = len(body) == size or (len(head) >= HEAD_LINES and len(body) < size)
        if size < 2 or not is_square or any(len(row) != size for row in body):
            continue
        if top and left and [row[0] for row in rows[1:]] == rows[0][-size:][: len(body)]:
            return True
        holds_entries = all(is_number(cell) or len(cell) < 2 for cell in body[0])
        if holds_entries and all(_NO_ENTRY.fullmatch(row[at]) for at, row in enumerate(body)):
            return True
    return False
