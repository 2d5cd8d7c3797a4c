"""Matrix Market files, as triangular solves or adjacency matrices."""

import re

import numpy as np

from commsched._formats.contents.draft import Draft
from commsched._formats.readers.matrices import adjacency_draft, solve_edges
from commsched._formats.reading import LineError, Reading
from commsched._formats.sources.files import File
from commsched._formats.syntax.lines import Words
from commsched._model.columns import to_arrow

# A short file could otherwise claim the memory of any number of jobs.
_MAX_EMPTY_ROWS = 1_000_000
_BANNER = re.compile(rb"\s*%+\s*matrixmarket\s+matrix\s+(\w+)\s+(\w+)\s+([\w-]+)", re.IGNORECASE)
_WORDS = {"pattern": 2, "real": 3, "double": 3, "integer": 3, "complex": 4}


def recognises(file: File) -> bool:
    return not file.binary and re.match(rb"(?i)\s*%+\s*matrixmarket", file.head) is not None


def read(file: File, reading: Reading) -> Draft:
    """Jobs are numbered from 1, as the file's rows are."""
    if not (banner := _BANNER.match(file.text)):
        raise LineError(1, "expected '%%MatrixMarket matrix coordinate FIELD SYMMETRY'")
    layout, field, symmetry = (word.decode().lower() for word in banner.groups())
    if layout != "coordinate" or field not in _WORDS:
        raise LineError(1, f"only coordinate matrices of numbers are read, not {layout} {field}")
    words = Words(file.text, "%")
    n_rows, n_columns, n_entries = words.header("the rows", "the columns", "the entries")
    words.check_size(n_rows, n_entries)
    line = int(words.lines.numbers[0])
    if n_rows != n_columns:
        raise LineError(line, f"expected a square matrix, not {n_rows} x {n_columns}")
    words.expect(1 + n_entries)
    if n_rows > 2 * n_entries + _MAX_EMPTY_ROWS:
        raise LineError(line, f"rows without an entry are limited to {_MAX_EMPTY_ROWS:,}")
    entries = np.arange(1, len(words))
    words.refuse(entries, words.counts[1:] != _WORDS[field], f"is not an entry of a {field} matrix")
    row, column = words.integers(entries, 0, "the row"), words.integers(entries, 1, "the column")
    low, high = np.minimum(row, column), np.maximum(row, column)
    words.refuse(entries, (low < 1) | (high > n_rows), f"is outside rows and columns 1 to {n_rows}")
    ids = to_arrow(np.arange(1, n_rows + 1))
    if reading.format == "adjacency":
        if symmetry != "general":
            raise LineError(1, f"a {symmetry} matrix gives its edges no direction")
        values = np.ones(n_entries) if field == "pattern" else words.reals(entries, 2, "the value")
        if field == "complex":
            values = values + 1j * words.reals(entries, 3, "the value")
        return adjacency_draft(ids, row - 1, column - 1, values, reading)
    if symmetry != "general":
        row, column = high, low
    if reading.format is None and n_entries and not np.any(row == column):
        reading.notices.append(
            "the matrix has no diagonal, but is read as a triangular solve, where entry (i, j) is "
            "an edge j -> i: for i -> j give --format adjacency, and to confirm it --format mtx"
        )
    return Draft(ids, *solve_edges(row - 1, column - 1, reading))
