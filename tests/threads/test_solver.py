"""`TriangularSolver`, against SciPy's and NumPy's solvers."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from functools import reduce

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.linalg import bicg, cg, lsqr, qmr, spsolve_triangular

import commsched as cs
from commsched.threads import TriangularSolver, _planning, _solver, _triangle_plan
from tests.runtime.processes import python

TYPES = (np.float32, np.float64, np.complex64, np.complex128)
FORMATS = ("csr", "csc", "coo", "lil", "dok", "dia", "bsr")


@pytest.fixture(autouse=True, scope="module")
def five_cores_that_wake_quickly():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_solver, "available_cores", lambda: 5)
        patch.setattr(_planning, "_WAKING", 5000)  # so that smaller matrices get threads
        yield


def random_values(random, shape, dtype):
    values = random.uniform(-1, 1, shape)
    if np.dtype(dtype).kind == "c":
        values = values + 1j * random.uniform(-1, 1, shape)
    return values.astype(dtype)


def with_values(pattern, seed=0):
    """Random values on the lower triangle of a pattern, under a dominant diagonal."""
    strict = sparse.csr_array(sparse.tril(pattern, -1), dtype=float)
    strict.data = random_values(np.random.default_rng(seed), strict.nnz, float)
    return sparse.csr_array(strict + sparse.diags_array(1 + abs(strict).sum(axis=1)))


def grid(*sizes, combine=sparse.kronsum):
    lines = [sparse.diags_array([1.0] * 3, offsets=[-1, 0, 1], shape=(n, n)) for n in sizes]
    return with_values(reduce(combine, lines))


def band(size, degree, reach):
    row = np.repeat(np.arange(size), degree)
    column = np.maximum(row - np.random.default_rng(0).integers(1, reach + 1, len(row)), 0)
    return with_values(sparse.coo_array((np.ones(len(row)), (row, column)), (size, size)))


@given(
    st.integers(0, 2**32),
    st.integers(0, 12),
    st.sampled_from(TYPES),
    st.sampled_from(TYPES),
    st.sampled_from(FORMATS),
    st.sampled_from([(), (0,), (1,), (3,), (19,)]),
    st.booleans(),
    st.booleans(),
)
def test_small_systems_of_every_kind(seed, size, dtype, b_type, form, sides, is_upper, is_unit):
    random = np.random.default_rng(seed)
    strict = np.tril(random_values(random, (size, size), dtype), -1) / 4
    strict *= random.random((size, size)) < 0.5
    strict = strict.T if is_upper else strict
    dense = strict + np.diag(random_values(random, size, dtype) + 2)
    b = random_values(random, (*sides, size), b_type).T
    given_b = b.copy()
    matrix = sparse.coo_array(strict if is_unit and seed % 2 else dense).asformat(form)
    solver = TriangularSolver(matrix, unit_diagonal=is_unit)
    x = solver.solve(b)
    assert x.shape == b.shape and x.dtype == np.result_type(dtype, b_type)
    whole = (strict + np.eye(size) if is_unit else dense).astype(complex)
    tolerance = 20 * np.finfo(x.dtype).eps
    for found, system in ((x, whole), (solver.T @ b, whole.T), (solver.H @ b, whole.conj().T)):
        np.testing.assert_allclose(found, np.linalg.solve(system, b), atol=tolerance)
    np.testing.assert_array_equal(b, given_b)


LARGE = {
    "2-D": lambda: grid(300, 120),
    "3-D": lambda: grid(40, 40, 20),
    "9 points": lambda: grid(60, 400, combine=sparse.kron),
    "wide band": lambda: band(60_000, 2, 40_000),
    "diagonal": lambda: sparse.csr_array(sparse.diags_array(np.arange(1.0, 90_000))),
}


@pytest.mark.parametrize("is_upper", [False, True])
@pytest.mark.parametrize("name", LARGE)
def test_threads_give_the_same_bits_as_one(name, is_upper):
    matrix = sparse.csr_array(LARGE[name]().T) if is_upper else LARGE[name]()
    b = np.random.default_rng(1).random((matrix.shape[0], 2))
    alone = TriangularSolver(matrix, threads=1).solve(b)
    np.testing.assert_allclose(alone, spsolve_triangular(matrix, b, not is_upper), atol=1e-13)
    for threads in (2, 5):
        solver = TriangularSolver(matrix, threads)
        assert 1 < solver.threads <= threads and 1 < solver.promised_speedup <= threads
        np.testing.assert_array_equal(solver.solve(b), alone)
        np.testing.assert_array_equal(solver.solve(np.tile(b, 9)), np.tile(alone, 9))
        for side in (0, 1) * 5:
            np.testing.assert_array_equal(solver.solve(b[:, side]), alone[:, side])


@pytest.mark.parametrize("matrix", [band(100_000, 1, 1), grid(30, 30)], ids=["chain", "small"])
def test_one_thread_is_used_where_more_would_not_pay(matrix):
    solver, b = TriangularSolver(matrix, threads=4), np.ones(matrix.shape[0])
    assert (solver.threads, solver.promised_speedup) == (1, 1)
    np.testing.assert_allclose(matrix @ solver.solve(b), b)


def test_several_threads_may_share_a_solver_and_a_pickle_works():
    solver = TriangularSolver(grid(300, 120), threads=2)
    sides = np.random.default_rng(0).random((24, 36_000))
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(solver.solve, sides))
    assert solver.threads == 2
    np.testing.assert_array_equal(found, pickle.loads(pickle.dumps(solver)).solve(sides.T).T)


def test_new_values_need_no_new_plan(monkeypatch):
    matrix, b = grid(300, 120), np.ones(36_000)
    solver = TriangularSolver(matrix.T, threads=2)
    monkeypatch.setattr(_triangle_plan, "plan_rows", None)
    thinner = with_values(sparse.triu(matrix, -1))
    for new in (with_values(matrix, seed=1).T, thinner.T * 1j, matrix.T.tocoo()):
        solver.update(new)
        for _ in range(6):  # on threads, and then on one
            np.testing.assert_allclose(new @ solver.solve(b), b)
    for bad, message in [
        (band(36_000, 1, 3).T, r"row \d+: column \d+ is not in the pattern"),
        (matrix, "row 1: column 0 is below the diagonal"),
        (grid(3, 3).T, "9 rows, but the solver has 36,000"),
        (matrix.T * np.nan, "row 0: a value is not finite"),
    ]:
        with pytest.raises(cs.CommschedError, match=message):
            solver.update(bad)
    np.testing.assert_allclose(matrix.T @ solver.solve(b), b)


def test_repeats_stored_zeros_and_integers_are_read_and_the_matrix_is_left_alone():
    matrix = sparse.csr_matrix(([0, 2, 4, 1, 2], [1, 0, 1, 0, 0], [0, 2, 5]), (2, 2))
    solver = TriangularSolver(matrix)
    assert matrix.indices.tolist() == [1, 0, 1, 0, 0]
    matrix.data[:] = 7
    assert solver.solve([2, 7]).tolist() == [1, 1]
    assert solver.solve(sparse.csr_array([[2], [7]])).tolist() == [[1], [1]]


@pytest.mark.parametrize("turn", [lambda matrix: matrix, lambda matrix: matrix.T])
def test_stored_zeros_alone_show_the_triangle(turn):
    matrix = turn(sparse.csr_array(([1.0, 0.0, 1.0], [0, 0, 1], [0, 1, 3])))
    solver = TriangularSolver(matrix)
    matrix.data[:] = 1
    solver.update(matrix)
    assert solver.solve(matrix @ [2, 3]).tolist() == [2, 3]


@given(st.integers(0, 2**32), st.sampled_from([np.float32, np.float64]), st.booleans())
def test_the_scale_of_columns_changes_no_digit(seed, dtype, is_upper):
    random, most = np.random.default_rng(seed), np.finfo(dtype).maxexp * 2 // 3
    matrix = with_values(sparse.csr_array(random.random((8, 8)) < 0.6), seed).astype(dtype)
    matrix = matrix.T if is_upper else matrix
    scale = (2.0 ** random.integers(-most, most, 8)).astype(dtype)
    plain, scaled = TriangularSolver(matrix), TriangularSolver(matrix @ sparse.diags_array(scale))
    for sides in (1, 2, 16):
        b = random_values(random, (8, sides), dtype)
        np.testing.assert_array_equal(scaled.solve(b) * scale[:, None], plain.solve(b))


def test_the_transpose_follows_an_update_without_a_new_plan(monkeypatch):
    first, b = grid(300, 120), np.ones(36_000)
    solver = TriangularSolver(first, threads=2)
    transpose = solver.T
    np.testing.assert_allclose(first.T @ (transpose @ b), b)
    monkeypatch.setattr(_triangle_plan, "plan_rows", None)
    for new in (with_values(sparse.triu(first, -1)) * (1 + 2j), first):
        solver.update(new)
        np.testing.assert_allclose(new.T @ (transpose @ b), b)


def test_it_serves_the_methods_that_need_a_transpose():
    lower, b = grid(8, 8), np.ones(64)
    solver, matrix = TriangularSolver(lower), lower + sparse.triu(lower.T, 1) / 3
    identity = TriangularSolver(sparse.eye_array(64))
    for x, status in (bicg(matrix, b, M=solver), qmr(matrix, b, M1=solver, M2=identity)):
        assert status == 0
        np.testing.assert_allclose(matrix @ x, b, atol=1e-3)
    np.testing.assert_allclose(lsqr(solver, b)[0], lower @ b, atol=1e-3)


def test_a_singular_matrix_is_a_linalg_error():
    singular = sparse.csr_array([[1.0, 0], [1, 0]])
    for take in (TriangularSolver, TriangularSolver(sparse.eye_array(2)).update):
        with pytest.raises(np.linalg.LinAlgError, match="row 1: the diagonal is zero"):
            take(singular)


def test_it_preconditions_conjugate_gradients():
    factor, b = grid(20, 20), np.ones(400)
    inverse, steps = TriangularSolver(factor.T) @ TriangularSolver(factor), []
    x, status = cg(factor @ factor.T, b, M=inverse, callback=steps.append)
    assert (status, len(steps)) == (0, 1)
    np.testing.assert_allclose(factor @ (factor.T @ x), b)


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ([[1, 0, 0], [1, 1, 5], [1, 1, 1]], {}, "row 1: column 2 is above the diagonal"),
        ([[1, 1, 1], [0, 1, 1], [5, 0, 1]], {}, "row 2: column 0 is below the diagonal"),
        ([[1, 1], [0, 1]], {"lower": True}, "row 0: column 1 is above the diagonal"),
        ([[1, 0, 0], [1, 1, 0], [1, 1, 0]], {}, "row 2: the diagonal is zero"),
        ([[1, 0], [np.nan, 1]], {}, "row 1: a value is not finite"),
        ([[np.inf, 0], [1, 1]], {}, "row 0: a value is not finite"),
        ([[1, 1], [0, 1e-320]], {}, "row 1: .* overflows"),
        ([[1, 0], [1, 1e308 + 1e308j]], {}, "row 1: .* overflows"),
        ([[1, 0, 0], [1, 1, 0]], {}, "must be square"),
        (np.eye(2, dtype=np.longdouble), {}, "at most double precision"),
        ([[1]], {"threads": 0}, "threads must be"),
    ],
)
def test_a_bad_matrix_is_refused(rows, options, message):
    with pytest.raises(cs.CommschedError, match=message):
        TriangularSolver(sparse.csr_array(np.array(rows)), **options)


def test_other_bad_input_is_refused():
    solver = TriangularSolver(sparse.eye_array(2))
    for call, message in [
        (lambda: TriangularSolver(np.eye(2)), "must be a SciPy sparse"),
        (lambda: TriangularSolver(sparse.csr_array(([1], [-5], [0, 0, 1]), (2, 2))), "damaged"),
        (lambda: TriangularSolver(sparse.csc_array(([1], [99], [0, 0, 1]), (2, 2))), "damaged"),
        (lambda: solver.solve(np.ones(3)), r"shape \(2,\) or \(2, k\), not \(3,\)"),
        (lambda: solver.solve(1), "must have shape"),
        (lambda: solver.solve(["a", "b"]), "b must hold real or complex"),
        (lambda: solver.solve([[1], [1, 2]]), "b must be an array"),
    ]:
        with pytest.raises(cs.CommschedError, match=message):
            call()


def test_only_the_solver_needs_scipy():
    code = """
import sys
sys.modules["scipy"] = None
from commsched.threads import Program
try:
    from commsched.threads import TriangularSolver
except ImportError as error:
    print(error)
"""
    assert "needs the extra 'sparse'" in python(code).stdout
