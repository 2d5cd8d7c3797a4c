"""`TriangularSolver`."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from commsched._errors import CommschedError
from commsched._model.checks import truth, whole_number
from commsched._runtime.cores import available_cores
from commsched.threads._matrices import Triangle, adjoint_of, on_pattern, read_triangle
from commsched.threads._triangle_plan import TrianglePlan

# isort: split
from scipy.sparse.linalg import LinearOperator  # `_matrices` has checked that SciPy is there


class TriangularSolver(LinearOperator):
    """Solves ``matrix @ x = b`` for many ``b``. As a SciPy operator, it is the matrix's inverse.

    Parameters
    ----------
    matrix : SciPy sparse array or matrix
        Lower or upper triangular, in any format. It is copied.
    threads : int, optional
        The most cores to use. By default, all.
    lower : bool, optional
        Which triangle it is. By default, the one that holds its entries.
    unit_diagonal : bool
        Whether to take the diagonal for ones, whatever is stored there.

    Attributes
    ----------
    threads : int
        The threads that its plan uses: fewer than allowed where more would not pay.
    promised_speedup : float
        What the plan would gain over one thread, if memory and waking threads cost nothing.

    Raises
    ------
    CommschedError
        Naming the row of an entry in the other triangle, a zero on the diagonal, or a value that
        is not finite. For a zero on the diagonal, it is also a ``numpy.linalg.LinAlgError``.
    """

    def __init__(
        self,
        matrix: Any,
        threads: int | None = None,
        *,
        lower: bool | None = None,
        unit_diagonal: bool = False,
    ) -> None:
        cores = available_cores()
        threads = cores if threads is None else min(whole_number("threads", threads, 1), cores)
        lower = None if lower is None else truth("lower", lower)
        unit_diagonal = truth("unit_diagonal", unit_diagonal)
        triangle = read_triangle(matrix, lower, unit_diagonal)
        super().__init__(triangle.values.dtype, matrix.shape)
        self._plan = TrianglePlan(triangle, threads)
        self.threads, self.promised_speedup = self._plan.threads, self._plan.speedup
        self._most_threads, self._unit_diagonal = threads, unit_diagonal
        self._adjoint_made: tuple[TrianglePlan, Triangle] | None = None  # and from which values

    def update(self, matrix: Any) -> None:
        """Take the values of a matrix with the same pattern, without planning again."""
        old = self._plan.triangle
        new = on_pattern(read_triangle(matrix, old.is_lower, self._unit_diagonal), old)
        self._plan.take_values(new)
        self.dtype = new.values.dtype

    def solve(self, b: ArrayLike) -> NDArray[Any]:
        """The solution, in a new array, for `b` of shape ``(n,)`` or ``(n, k)``.

        Its type is the one that holds both the matrix's values and those of `b`.
        """
        return self._plan.solve(self._right_side(b))

    def _adjoint_plan(self) -> TrianglePlan:
        """Made on first use, and given new values on the first use after an update."""
        triangle = self._plan.triangle
        if self._adjoint_made is None:
            self._adjoint_made = TrianglePlan(adjoint_of(triangle), self._most_threads), triangle
        plan, source = self._adjoint_made
        if source is not triangle:
            plan.take_values(adjoint_of(triangle))
            self._adjoint_made = plan, triangle
        return plan

    def _right_side(self, b: Any) -> NDArray[Any]:
        try:
            b = b.toarray() if hasattr(b, "toarray") else np.asarray(b)
        except ValueError as error:
            raise CommschedError(f"b must be an array of numbers: {error}") from error
        size = self.shape[0]
        if b.ndim not in (1, 2) or len(b) != size:
            raise CommschedError(f"b must have shape ({size},) or ({size}, k), not {b.shape}")
        return b

    def _matvec(self, b: NDArray[Any]) -> NDArray[Any]:
        return self.solve(b)

    _matmat = _matvec

    def _rmatvec(self, b: NDArray[Any]) -> NDArray[Any]:
        return self._adjoint_plan().solve(self._right_side(b))

    _rmatmat = _rmatvec

    def __repr__(self) -> str:
        rows = f"{self.shape[0]:,} rows of {self.dtype}"
        return f"<TriangularSolver: {rows}, threads {self.threads}>"
