"""Reading a SciPy matrix as a triangle, and refusing one that is none."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from commsched._errors import CommschedError, RowError, missing_extra
from commsched._model.checks import check_size
from commsched._model.graph import owners
from commsched._runtime.arrays import Ints

try:
    from scipy import sparse
except ImportError as error:
    raise missing_extra("commsched.threads.TriangularSolver", "sparse") from error


class SingularMatrix(RowError, np.linalg.LinAlgError):
    """A zero on the diagonal. Code that was written for SciPy's solvers catches it too."""


class Triangle(NamedTuple):
    """The entries beside the diagonal, by row and then by column, and the diagonal."""

    start: Ints
    columns: Ints
    values: NDArray[Any]
    diagonal: NDArray[Any]
    is_lower: bool


def working_type(name: str, dtype: np.dtype[Any]) -> np.dtype[Any]:
    """The real or complex type, of single or double precision, that holds such values."""
    if dtype.kind in "biu":
        return np.dtype(float)
    if dtype.char not in "efdFD":
        raise CommschedError(
            f"{name} must hold real or complex numbers of at most double precision, not {dtype}"
        )
    return np.promote_types(dtype, np.float32)


def read_triangle(matrix: Any, lower: bool | None, unit_diagonal: bool) -> Triangle:
    """The result shares no memory with `matrix`."""
    rows = _canonical(matrix)
    row, column, values = owners(rows.indptr), rows.indices, rows.data
    below, above = column < row, column > row
    if lower is None:
        # Stored zeros settle a tie, since `update` may fill them in.
        counts = [(np.count_nonzero(values[at]), np.count_nonzero(at)) for at in (below, above)]
        lower = bool(counts[0] >= counts[1])
    inside, outside = (below, above) if lower else (above, below)
    if values[outside].any():
        entry = np.argmax(outside & (values != 0))
        shape, side = ("lower", "above") if lower else ("upper", "below")
        raise RowError(
            "matrix",
            int(row[entry]),
            f"column {column[entry]} is {side} the diagonal, so it is not {shape} triangular",
        )
    diagonal = np.ones(rows.shape[0], rows.dtype) if unit_diagonal else rows.diagonal()
    if not diagonal.all():
        raise SingularMatrix(
            "matrix",
            int(np.argmax(diagonal == 0)),
            "the diagonal is zero, so the matrix is singular; if it stands for ones, "
            "pass unit_diagonal=True",
        )
    kept = np.zeros(len(inside) + 1, np.int32)
    np.cumsum(inside, out=kept[1:])
    columns = column[inside].astype(np.int32, copy=False)
    return Triangle(kept[rows.indptr], columns, values[inside], diagonal, lower)


def on_pattern(new: Triangle, old: Triangle) -> Triangle:
    """`new`, with the entries of `old`. It may lack some, since SciPy often drops zeros."""
    if np.array_equal(new.start, old.start) and np.array_equal(new.columns, old.columns):
        return old._replace(values=new.values, diagonal=new.diagonal)
    size = len(old.diagonal)
    if len(new.diagonal) != size:
        raise CommschedError(f"matrix has {len(new.diagonal):,} rows, but the solver has {size:,}")
    wanted, known = (owners(part.start) * np.int64(size) + part.columns for part in (new, old))
    wanted, given = wanted[new.values != 0], new.values[new.values != 0]
    place = np.searchsorted(known, wanted)
    is_unknown = np.append(known, -1)[place] != wanted
    if is_unknown.any():
        row, column = divmod(int(wanted[is_unknown.argmax()]), size)
        raise RowError("matrix", row, f"column {column} is not in the pattern: make a new solver")
    values = np.zeros(len(known), given.dtype)
    values[place] = given
    return old._replace(values=values, diagonal=new.diagonal)


def adjoint_of(triangle: Triangle) -> Triangle:
    """The conjugate transpose, with the stored zeros."""
    shape = (len(triangle.diagonal),) * 2
    rows = sparse.csc_array((triangle.values, triangle.columns, triangle.start), shape).tocsr()
    start, columns = (each.astype(np.int32, copy=False) for each in (rows.indptr, rows.indices))
    values, diagonal = rows.data.conj(), triangle.diagonal.conj()
    return Triangle(start, columns, values, diagonal, not triangle.is_lower)


def _canonical(matrix: Any) -> Any:
    """As CSR, with sorted columns and without repeats."""
    if not sparse.issparse(matrix):
        raise CommschedError(
            f"matrix must be a SciPy sparse array or matrix, not {type(matrix).__name__}: "
            "see scipy.sparse.csr_array"
        )
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise CommschedError(f"matrix must be square, but its shape is {matrix.shape}")
    check_size(matrix.shape[0], matrix.nnz)
    dtype = working_type("matrix", matrix.dtype)
    try:
        if hasattr(matrix, "check_format"):  # SciPy builds these without a look at the indices
            type(matrix)(matrix).check_format()
        rows = sparse.csr_array(matrix)
    except ValueError as error:
        raise CommschedError(f"matrix is damaged: {error}") from error
    if not rows.has_canonical_format:
        rows = rows.copy()
        rows.sum_duplicates()
    return rows.astype(dtype, copy=False)
