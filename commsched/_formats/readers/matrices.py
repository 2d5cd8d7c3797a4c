"""SciPy's sparse matrices."""

import sys
from typing import Any

import numpy as np

from commsched._errors import CommschedError
from commsched._formats.contents.draft import Draft
from commsched._formats.readers.matrix_market import solve_edges
from commsched._formats.reading import Reading
from commsched._model.checks import check_size
from commsched._model.columns import to_arrow


def is_sparse(source: object) -> bool:
    return "scipy.sparse" in sys.modules and sys.modules["scipy.sparse"].issparse(source)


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
    if np.any(entries.data[filled] != 1):
        reading.notices.append("the matrix's values are left out")
    return Draft(ids, row.astype(np.int32), column.astype(np.int32))
