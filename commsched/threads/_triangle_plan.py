"""A triangle that is stored in the order of its plans, ready to solve with."""

import time
from collections import defaultdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from commsched._runtime.arrays import frozen
from commsched.threads._matrices import Triangle, working_type
from commsched.threads._planning import plan_rows
from commsched.threads._substitution import (
    Coefficients,
    arrange,
    coefficients_of,
    pattern_of,
    substitute,
)
from commsched.threads._switch import ThreadSwitch
from commsched.threads._workers import carry_out


class TrianglePlan:
    def __init__(self, triangle: Triangle, most_threads: int) -> None:
        plans = plan_rows(pattern_of(triangle), most_threads)
        self.threads = len(plans[-1].route.first_chunk) - 1
        self.speedup = plans[-1].speedup
        # These lists hold what one thread needs, and then what several do.
        self._routes = [plan.route for plan in plans]
        self._steps = [arrange(triangle, plan.rows, plan.route) for plan in plans]
        self._switches: dict[int, ThreadSwitch] = defaultdict(ThreadSwitch)  # by the size of x
        self.take_values(triangle)

    @property
    def triangle(self) -> Triangle:
        return self._matrix[0]

    def take_values(self, triangle: Triangle) -> None:
        dtype = triangle.values.dtype
        # One assignment, so that a solve on another thread sees the old values or the new.
        self._matrix = triangle, {dtype: self._coefficients(triangle, dtype)}

    def solve(self, b: NDArray[Any]) -> NDArray[Any]:
        triangle, by_type = self._matrix
        x = np.empty(b.shape, np.promote_types(triangle.values.dtype, working_type("b", b.dtype)))
        if x.size == 0:
            return x
        # For a real matrix, real and imaginary parts are two right-hand sides.
        dtype = x.dtype if triangle.values.dtype.kind == "c" else x.real.dtype
        if dtype not in by_type:
            by_type[dtype] = self._coefficients(triangle, dtype)
        given = frozen(np.require(b, x.dtype, ["C", "ALIGNED"]).ravel().view(dtype))
        self._substitute(by_type[dtype], given, x.ravel().view(dtype))
        return x

    def _substitute(self, matrix: list[Coefficients], b: NDArray[Any], x: NDArray[Any]) -> None:
        switch = self._switches[x.nbytes]
        way = -1 if switch.use_threads else 0
        began = time.perf_counter()
        carry_out(substitute, self._routes[way], self._steps[way], matrix[way], b, x)
        switch.record(time.perf_counter() - began)

    def _coefficients(self, triangle: Triangle, dtype: np.dtype[Any]) -> list[Coefficients]:
        return [coefficients_of(triangle, steps, dtype) for steps in self._steps]
