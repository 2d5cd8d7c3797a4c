"""Other ways to solve with a lower triangular matrix. Each returns a function of `b`."""

import ctypes
import os
from functools import partial

import numpy as np
from numba import njit, prange
from scipy import sparse
from scipy.sparse.linalg import spsolve_triangular

MKL = os.environ.get("COMMSCHED_BENCH_MKL")  # the path of its library mkl_rt


def _parts(lower):
    strict = sparse.csr_array(sparse.tril(lower, -1))
    indices = strict.indptr.astype(np.uint32), strict.indices.astype(np.uint32)
    return *indices, strict.data, 1 / lower.diagonal()


@njit(inline="always")
def _unknown(start, columns, values, inverse, b, x, row):
    total = b[row]
    for at in range(start[row], start[row + np.uint32(1)]):
        total -= values[at] * x[columns[at]]
    return total * inverse[row]


@njit
def _row_by_row(start, columns, values, inverse, b):
    x = np.empty_like(b)
    for row in range(np.uint32(len(b))):
        x[row] = _unknown(start, columns, values, inverse, b, x, row)
    return x


@njit
def _all_sides_row_by_row(start, columns, values, inverse, b, x):
    for row in range(np.uint32(len(b))):
        for side in range(b.shape[1]):
            x[row, side] = b[row, side]
        for at in range(start[row], start[row + np.uint32(1)]):
            value, column = values[at], columns[at]
            for side in range(b.shape[1]):
                x[row, side] -= value * x[column, side]
        scale = inverse[row]
        for side in range(b.shape[1]):
            x[row, side] *= scale
    return x


@njit
def _levels(start, columns):
    level = np.zeros(len(start) - 1, np.int64)
    for row in range(len(level)):
        for column in columns[start[row] : start[row + 1]]:
            level[row] = max(level[row], level[column] + 1)
    return level


@njit(parallel=True)
def _level_by_level(level_start, start, columns, values, inverse, b):
    x = np.empty_like(b)
    for level in range(len(level_start) - 1):
        for row in prange(level_start[level], level_start[level + 1]):
            x[row] = _unknown(start, columns, values, inverse, b, x, np.uint32(row))
    return x


def loop(lower):
    parts = _parts(lower)

    def solve(b):
        if b.ndim == 1:
            return _row_by_row(*parts, b)
        return _all_sides_row_by_row(*parts, b, np.empty_like(b))  # NumPy asks for huge pages

    return solve


def scipy(lower):
    return partial(spsolve_triangular, lower)


def levels(lower):
    """The matrix is stored level by level. `b` and `x` are in the caller's order."""
    level = _levels(*_parts(lower)[:2])
    if level.max() > len(level) / 2:
        raise NotImplementedError("a barrier after nearly every row")  # asv skips it
    order = np.argsort(level, kind="stable")
    back, level_start = np.argsort(order), np.append(0, np.cumsum(np.bincount(level)))
    parts = _parts(lower[order][:, order])
    return lambda b: _level_by_level(level_start, *parts, b[order])[back]


class _Description(ctypes.Structure):
    _fields_ = [(name, ctypes.c_int) for name in ("type", "mode", "diagonal")]


def mkl(lower):
    """`mkl_sparse_d_trsv`, after MKL has analysed the matrix for many solves."""
    not_transposed, triangular, lower_half, not_unit = 10, 23, 40, 50
    library, handle = ctypes.CDLL(MKL), ctypes.c_void_p()
    description, size = _Description(triangular, lower_half, not_unit), lower.shape[0]
    start = lower.indptr.astype(np.int32)
    arrays = start[:-1], start[1:], lower.indices.astype(np.int32), lower.data

    def call(name, *arguments):
        given = [each.ctypes if isinstance(each, np.ndarray) else each for each in arguments]
        if status := getattr(library, f"mkl_sparse_{name}")(*given):
            raise RuntimeError(f"MKL's {name} returned {status}")

    def solve(b):
        x = np.empty_like(b)
        call("d_trsv", not_transposed, ctypes.c_double(1), handle, description, b, x)
        return x

    call("d_create_csr", ctypes.byref(handle), 0, size, size, *arrays)
    call("set_sv_hint", handle, not_transposed, description, 10_000)
    call("optimize", handle)
    solve.arrays = arrays  # MKL only borrows them
    return solve
