"""Square matrices, as systems to solve or as adjacency matrices, in memory or in delimited text."""

import re
import sys
from typing import Any

import numpy as np
import pyarrow as pa

from commsched._errors import CommschedError, RowError
from commsched._formats.contents.draft import Draft
from commsched._formats.contents.records import edge_ends
from commsched._formats.reading import LineError, Reading
from commsched._formats.roles import names
from commsched._formats.syntax.layouts import matrix_entries
from commsched._formats.syntax.lines import Lines
from commsched._formats.values.ids import id_array, typed_ids
from commsched._formats.values.numbers import spans
from commsched._formats.values.quantities import dimension_of, in_role, text_quantities
from commsched._model.checks import check_size
from commsched._model.columns import text_array, to_arrow
from commsched._runtime.arrays import Floats, Ints

MATRIX_FORMATS = ("mtx", "adjacency")
_VALUES = "values"  # what `columns` calls the entries
_AS_ROLE = f"--column size={_VALUES} or delay={_VALUES}, or columns= in Python"
_MARK = re.compile(r"(?i)1([.,]0*)?(e\+0+)?|x|true")  # of an edge without a value


def solve_edges(row: Ints, column: Ints, reading: Reading) -> tuple[Ints, Ints]:
    """Unknown i needs unknown j for each entry (i, j) off the diagonal."""
    keep, above = row > column, row < column
    if not keep.any():
        keep = above
    elif above.any():
        reading.notices.append(f"{above.sum():,} entries above the diagonal are left out")
    return column[keep].astype(np.int32), row[keep].astype(np.int32)


def adjacency_draft(ids: pa.Array, row: Ints, column: Ints, values: Any, reading: Reading) -> Draft:
    """Each entry (i, j) that is not 0 is an edge i -> j."""
    filled = values != 0
    draft = Draft(ids, row[filled].astype(np.int32), column[filled].astype(np.int32))
    if role := _role_of_values(reading, by_default=reading.bandwidth is not None):
        return _with_values(draft, role, spans(_VALUES, values[filled] * 1.0))
    if np.any(values[filled] != 1) and "size" not in reading.columns:
        reading.notices.append(f"the matrix's values are left out (to use them: {_AS_ROLE})")
    return draft


def _with_values(draft: Draft, role: str, values: Floats) -> Draft:
    return draft._replace(delay=values) if role == "delay" else draft._replace(size=values)


def _role_of_values(reading: Reading, by_default: bool) -> str | None:
    for role in ("delay", "size"):
        if reading.columns.get(role) and names.find(role, [_VALUES], reading.columns):
            return role
    return "size" if by_default and "size" not in reading.columns else None


def read_text_matrix(lines: Lines, separator: str, reading: Reading) -> Draft:
    """An adjacency matrix in delimited text. Its values are sizes, unless all are 1."""
    labels, entries = matrix_entries(lines, separator)
    ids = typed_ids(labels)
    draft = Draft(ids, *edge_ends([(row, column) for _, row, column, _ in entries]))
    texts = [text for *_, text in entries]
    has_values = reading.bandwidth is not None or not all(map(_MARK.fullmatch, texts))
    if (role := _role_of_values(reading, by_default=has_values)) is None:
        return draft
    if role not in reading.columns:
        reading.notices.append(f"the matrix's values are read as sizes (to choose: {_AS_ROLE})")
    try:
        with in_role(role, _VALUES, reading):
            dimension = dimension_of(role)
            values = text_quantities(_VALUES, text_array(texts), dimension, reading, separator)
    except RowError as error:
        raise LineError(entries[error.row][0], error.problem) from None
    return _with_values(draft, role, values)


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
    return adjacency_draft(ids, row, column, values, reading)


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
