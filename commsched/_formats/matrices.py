"""Sparse matrices: Matrix Market files and SciPy's objects."""

import re
from typing import Any

import numpy as np

from commsched._errors import CommschedError
from commsched._formats.lines import Words
from commsched._formats.reading import Draft, LineError, Reading
from commsched._model.checks import check_size
from commsched._model.columns import to_arrow
from commsched._runtime.arrays import Ints

# A short file could otherwise claim the memory of any number of jobs.
_MAX_EMPTY_ROWS = 1_000_000
_BANNER = re.compile(rb"\s*%+\s*matrixmarket\s+matrix\s+(\w+)\s+(\w+)\s+([\w-]+)", re.IGNORECASE)
_WORDS = {"pattern": 2, "real": 3, "double": 3, "integer": 3, "complex": 4}


def _solve(row: Ints, column: Ints, reading: Reading) -> tuple[Ints, Ints]:
    """Unknown i needs unknown j for each entry (i, j) off the diagonal."""
    keep, above = row > column, row < column
    if not keep.any():
        keep = above
    elif above.any():
        reading.notices.append(f"{above.sum():,} entries above the diagonal are left out")
    return column[keep].astype(np.int32), row[keep].astype(np.int32)


def read_matrix_market(text: bytes, reading: Reading) -> Draft:
    """Jobs are numbered from 1, as the file's rows are."""
    if not (banner := _BANNER.match(text)):
        raise LineError(1, "expected '%%MatrixMarket matrix coordinate FIELD SYMMETRY'")
    layout, field, symmetry = (word.decode().lower() for word in banner.groups())
    if layout != "coordinate" or field not in _WORDS:
        raise LineError(1, f"only coordinate matrices of numbers are read, not {layout} {field}")
    words = Words(text, "%")
    n_rows, n_columns, n_entries = words.header("the rows", "the columns", "the entries")
    words.check_size(n_rows, n_entries)
    line = int(words.lines.numbers[0])
    if n_rows != n_columns:
        raise LineError(
            line, f"a triangular solve needs a square matrix, not {n_rows} x {n_columns}"
        )
    words.expect(1 + n_entries)
    if n_rows > 2 * n_entries + _MAX_EMPTY_ROWS:
        raise LineError(line, f"rows without an entry are limited to {_MAX_EMPTY_ROWS:,}")
    entries = np.arange(1, len(words))
    words.refuse(entries, words.counts[1:] != _WORDS[field], f"is not an entry of a {field} matrix")
    row, column = words.integers(entries, 0, "the row"), words.integers(entries, 1, "the column")
    low, high = np.minimum(row, column), np.maximum(row, column)
    words.refuse(entries, (low < 1) | (high > n_rows), f"is outside rows and columns 1 to {n_rows}")
    if symmetry != "general":
        row, column = high, low
    return Draft(to_arrow(np.arange(1, n_rows + 1)), *_solve(row - 1, column - 1, reading))


def read_sparse(matrix: Any, reading: Reading) -> Draft:
    """A system to solve has a diagonal, and a DAG's adjacency matrix has none."""
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise CommschedError(f"the matrix must be square, not of shape {matrix.shape}")
    n_jobs = matrix.shape[0]
    check_size(n_jobs, matrix.nnz)
    entries = matrix.tocoo()
    filled = entries.data != 0
    row, column, ids = entries.row[filled], entries.col[filled], to_arrow(np.arange(n_jobs))
    on_diagonal = len(np.unique(row[row == column]))
    if reading.format == "mtx" or (reading.format is None and on_diagonal == n_jobs):
        return Draft(ids, *_solve(row, column, reading))
    if reading.format is None and on_diagonal:
        raise CommschedError(
            "only part of the diagonal is filled: say format='mtx' for a triangular solve, or "
            "format='adjacency'"
        )
    if reading.format is None and len(row) and np.all(row > column):
        reading.notices.append(
            "entry (i, j) is read as an edge i -> j (for a triangular solve, say format='mtx')"
        )
    if np.any(entries.data[filled] != 1):
        reading.notices.append("the matrix's values are left out")
    return Draft(ids, row.astype(np.int32), column.astype(np.int32))
