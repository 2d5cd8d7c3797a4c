"""Square matrices, as systems to solve or as adjacency matrices, and those that are in memory."""

import sys
from typing import Any

import numpy as np

from commsched._errors import CommschedError
from commsched._formats.contents.draft import Draft
from commsched._formats.reading import Reading
from commsched._formats.values.ids import id_array
from commsched._model.checks import check_size
from commsched._model.columns import to_arrow
from commsched._runtime.arrays import Ints

MATRIX_FORMATS = ("mtx", "adjacency")


def solve_edges(row: Ints, column: Ints, reading: Reading) -> tuple[Ints, Ints]:
    """Unknown i needs unknown j for each entry (i, j) off the diagonal."""
    keep, above = row > column, row < column
    if not keep.any():
        keep = above
    elif above.any():
        reading.notices.append(f"{above.sum():,} entries above the diagonal are left out")
    return column[keep].astype(np.int32), row[keep].astype(np.int32)


def adjacency_edges(row: Ints, column: Ints, values: Any, reading: Reading) -> tuple[Ints, Ints]:
    """Each entry (i, j) that is not 0 is an edge i -> j."""
    filled = values != 0
    if np.any(values[filled] != 1):
        reading.notices.append("the matrix's values are left out")
    return row[filled].astype(np.int32), column[filled].astype(np.int32)


def _is_sparse(source: object) -> bool:
    return "scipy.sparse" in sys.modules and sys.modules["scipy.sparse"].issparse(source)


def is_matrix(source: object, format: str | None) -> bool:
    """A dense one could as well list edges, so it takes the caller's word."""
    if isinstance(source, np.ndarray):
        return format in MATRIX_FORMATS
    return _is_sparse(source) or (format == "adjacency" and hasattr(source, "isetitem"))  # pandas


def read_matrix(matrix: Any, reading: Reading) -> Draft:
    """A system to solve has a diagonal, and a DAG's adjacency matrix has none."""
    if reading.format not in (None, *MATRIX_FORMATS):
        raise CommschedError(f"a matrix has the format mtx or adjacency, not {reading.format!r}")
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise CommschedError(f"the matrix must be square, not of shape {matrix.shape}")
    n_jobs = matrix.shape[0]
    row, column, values = _entries(matrix)
    ids = to_arrow(np.arange(n_jobs))
    if hasattr(matrix, "columns"):
        if list(map(str, matrix.index)) != list(map(str, matrix.columns)):
            raise CommschedError("the matrix's rows and columns must have the same labels in order")
        if not matrix.columns.is_unique:
            raise CommschedError("the matrix has a label twice")
        ids = id_array(list(matrix.columns), reading)
    on_diagonal = len(np.unique(row[row == column]))
    if reading.format == "mtx" or (reading.format is None and on_diagonal == n_jobs):
        return Draft(ids, *solve_edges(row, column, reading))
    if reading.format is None and on_diagonal:
        raise CommschedError(
            "only part of the diagonal is filled: say format='mtx' for a triangular solve, or "
            "format='adjacency'"
        )
    if reading.format is None and len(row) and np.all(row > column):
        reading.notices.append(
            "entry (i, j) is read as an edge i -> j (for a triangular solve, say format='mtx')"
        )
    return Draft(ids, *adjacency_edges(row, column, values, reading))


def _entries(matrix: Any) -> tuple[Ints, Ints, Any]:
    """The row, column and value of each that is not 0."""
    if _is_sparse(matrix):
        check_size(matrix.shape[0], matrix.nnz)
        entries = matrix.tocoo()
        filled = entries.data != 0
        return entries.row[filled], entries.col[filled], entries.data[filled]
    dense = np.asarray(np.ma.filled(matrix, 0))
    if dense.dtype.kind not in "biufc" or not np.isfinite(dense).all():
        raise CommschedError("the matrix must hold finite numbers, with 0 where there is no edge")
    row, column = np.nonzero(dense)
    return row, column, dense[row, column]
