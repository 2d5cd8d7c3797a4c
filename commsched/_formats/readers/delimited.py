"""CSV, TSV and edge lists, as people save them."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import reduce

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commsched._errors import CommschedError
from commsched._formats import cells
from commsched._formats.contents.draft import Draft
from commsched._formats.contents.shapes import GRAPH, Shape
from commsched._formats.contents.sheets import Sheet
from commsched._formats.readers.matrices import read_text_matrix
from commsched._formats.reading import LineError, Reading
from commsched._formats.roles import names
from commsched._formats.sources.files import File
from commsched._formats.syntax import dialect
from commsched._formats.syntax.dialect import SPACES
from commsched._formats.syntax.layouts import is_square_matrix
from commsched._formats.syntax.lines import Lines
from commsched._formats.syntax.rows import ATTRIBUTES, Rows
from commsched._formats.values.ids import as_integers
from commsched._model.columns import text_array, to_numpy
from commsched._runtime.arrays import Ints

_BYTE_ORDER_MARK = "\ufeff"
_RULE = r"\s*+[|+]?[ :]*+---[-:|+ \t]*+\n"  # under the header, in Markdown and from databases
_REMARKS_KEPT = 10  # above the data: one of them may be the header


class TextSheet(Sheet):
    untyped = True

    def __init__(
        self, name: str, table: pa.Table, reading: Reading, rows: Rows, lines: Ints
    ) -> None:
        super().__init__(name, table, reading)
        self.separator, self._untrimmed, self._lines = rows.separator, rows.untrimmed, lines

    def indents(self, at: int) -> list[int]:
        texts = self._untrimmed[at].to_pylist() if self._untrimmed else []
        return [len(text) - len(text.lstrip()) for text in texts]

    def place(self, column: str, row: int) -> str:
        return f"{self.name}, line {self._lines[row]}: {column}"


def read(file: File, reading: Reading) -> TextSheet | Draft:
    return sheet_of(file.name, _line_blocks(file), file.shape, file.format, reading)


def sheet_of(
    name: str, blocks: Iterator[Lines], shape: Shape, format: str | None, reading: Reading
) -> TextSheet | Draft:
    lines = _first_lines(blocks)
    head = lines.texts[: dialect.HEAD_LINES].to_pylist()
    if shape is GRAPH and reading.format == "adjacency":
        separator = dialect.find_dialect(
            head, shape, format, replace(reading, header=False)
        ).separator
        return read_text_matrix(reduce(Lines.followed_by, blocks, lines), separator, reading)
    head = [re.sub(rf"{ATTRIBUTES}$", r"\1", line) for line in head]
    if wrapped := dialect.wrapped_header(head, shape, format, reading):
        head[wrapped.start : wrapped.stop] = ["".join(head[row] for row in wrapped)]
    separator, header, skip = found = dialect.find_dialect(head, shape, format, reading)
    if shape is GRAPH and separator == SPACES:
        _refuse_bare_dot(lines)
    if shape is GRAPH and not (reading.columns or dialect.has_header(head, shape, format, reading)):
        _refuse_matrix(head, separator)
    is_ruled = bool(header) and re.fullmatch(_RULE, "".join(head[skip : skip + 1])) is not None
    rows = Rows(found, head[skip - 1], shape, reading)
    joined = len(wrapped[1:]) if skip > wrapped.start else 0
    rows.add(lines.after(skip + is_ruled + joined))
    for lines in blocks:
        rows.add(lines)
    table, numbers = rows.finish()
    if not header:
        if not table:
            raise CommschedError("the file holds only comments")
        header = _unnamed(int(numbers[0]), table, shape, separator, reading)
    arrays, header = table[: len(header)], header[: len(table)]
    return TextSheet(name, pa.Table.from_arrays(arrays, header), reading, rows, numbers)


def _line_blocks(file: File) -> Iterator[Lines]:
    first, mark = 1, _BYTE_ORDER_MARK.encode()
    for text in file.text_blocks():
        if not text.isascii():  # files that were joined end to end each bring their mark
            text = text.removeprefix(mark).replace(b"\n" + mark, b"\n")
        yield (lines := Lines.of(text, first))
        first += len(lines.texts)


def _first_lines(blocks: Iterator[Lines]) -> Lines:
    """Enough of them to show the dialect, from the end of any opening run of comments."""
    lines = Lines.of(b"")
    for block in blocks:
        lines = lines.followed_by(block)
        for count in (dialect.HEAD_LINES, len(lines.texts)):  # most files need only the first
            if not (remarks := cells.matches(lines.texts[:count], r"^\s*([#%]+\s|$)")).all():
                break
        above = len(remarks) if remarks.all() else int(remarks.argmin())
        lines = lines.after(max(0, above - _REMARKS_KEPT))
        if len(lines.texts) >= dialect.HEAD_LINES:
            break
    return lines


def _refuse_bare_dot(lines: Lines) -> None:
    first = Lines(lines.texts[: dialect.HEAD_LINES], lines.numbers[: dialect.HEAD_LINES])
    first.refuse(
        cells.matches(first.texts, r"^\s*\w+( *-> *\w+)+;?\s*$"),
        "is an edge as DOT writes it: put digraph { above the edges, and } below them",
    )


def _refuse_matrix(head: list[str], separator: str) -> None:
    if is_square_matrix(head, separator):
        raise CommschedError(
            "the table is a square matrix: if the entry in row i and column j is an edge i -> j, "
            "give --format adjacency, or format= in Python"
        )


def _are_counts(first: list[str], found: list[pa.ChunkedArray]) -> bool:
    """Whether the first row fits the jobs and edges below it, numbered from 0 or 1."""
    if first[1] != str(len(found[1]) - 1):
        return False
    ends = [as_integers(column) for column in found]
    if ends[0] is None or ends[1] is None:
        return False
    below = np.concatenate([to_numpy(ends[0])[1:], to_numpy(ends[1])[1:]])
    return int(first[0]) - int(below.max()) in (0, 1)


def _unnamed(
    line: int, found: list[pa.ChunkedArray], shape: Shape, separator: str, reading: Reading
) -> list[str]:
    """The names of columns that have no header: their roles, or their numbers from 1."""
    first = [column[0].as_py() for column in found]
    if not reading.header and any(reading.columns.get(role) for role in shape.unnamed):
        needed = zip(shape.unnamed[: shape.least], range(1, len(found) + 1), strict=False)
        free = {str(at): role for role, at in needed if role not in reading.columns}
        numbers = map(str, range(1, len(found) + 1))
        return [at if at in reading.columns.values() else free.get(at, at) for at in numbers]
    if not shape.least <= len(found) <= len(shape.unnamed):
        raise LineError(
            line,
            f"found {names.listing(first)}, but expected a header, or rows of "
            f"{', '.join(shape.unnamed)} (of which the last is optional)",
        )
    if shape is GRAPH:
        if len(found) == 3 and reading.header:
            reading.notices.append("there is no header, and the third column is read as delays")
        alone = reading.header and len(found[0]) > 1 and len(found) == 2
        if alone and not any(re.fullmatch(r"[-+.\d]*", cell) for cell in first):
            ends = text_array(first)
            if not any(pc.any(pc.is_in(column[1:], ends)).as_py() for column in found):
                dialect.refuse_unclear_first_row(line, first, separator == SPACES, reading)
        elif alone and _are_counts(first, found):
            reading.notices.append(
                f"line {line} is read as an edge, but may be the counts of jobs and edges: "
                "if so, remove it; if not, give --no-header"
            )
    return list(shape.unnamed[: len(found)])
