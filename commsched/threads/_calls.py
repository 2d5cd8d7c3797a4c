"""The compiled loop that calls a user's function for each step."""

import functools
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numba import njit, threading_layer, typeof, types
from numba.extending import intrinsic

from commsched._errors import CommschedError
from commsched._runtime.arrays import Ints
from commsched._runtime.indexing import between, unsigned
from commsched._runtime.jit import JIT_IS_OFF, inlined, kernel
from commsched._runtime.plain.views import as_arrays
from commsched.threads._chunks import Route
from commsched.threads._failures import ResultDoesNotFit, wrong_call
from commsched.threads._primitives import keep_out_of_line, nanoseconds
from commsched.threads._signals import CALLER, STOPPED, chunk_after, first_chunk

_PLAIN = (np.ndarray, np.number, np.bool_, int, float, complex, type(None))
_WIDENING = (types.Boolean | types.Integer, types.Float, types.Complex)
_FUNCTIONS_KEPT = 64
_USUAL_OPTIONS: dict[str, Any] = {"_nrt": True, "error_model": "python", "forceinline": True}


class Steps(NamedTuple):
    job: Ints  # by the numbers that the function knows
    input_start: Ints
    inputs: Ints


def check_arguments(arguments: tuple[Any, ...]) -> None:
    for argument in arguments:
        if isinstance(argument, tuple):
            check_arguments(argument)
        elif not isinstance(argument, _PLAIN):
            raise CommschedError(
                "a program's arguments must be NumPy arrays, numbers, None or tuples of these, "
                f"not {type(argument).__name__}"
            )


@intrinsic
def _as_item_of(typing_context: Any, values: Any, result: Any) -> Any:
    """Numba would drop a fraction without a word."""
    wanted = next(at for at, kind in enumerate(_WIDENING) if isinstance(values.dtype, kind))
    if not isinstance(result, _WIDENING[: wanted + 1]):
        raise CommschedError(f"the function returns {result}, but dtype is {values.dtype}")

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.cast(builder, arguments[1], result, values.dtype)

    return values.dtype(values, result), generate


@inlined
def _gather(steps: Steps, step: int, values: Any, inputs: Any) -> int:
    """Copy the step's inputs, and return how many there are."""
    first, count = unsigned(steps.input_start[step]), 0
    end = unsigned(steps.input_start[unsigned(step + 1)])
    while unsigned(first + count) != end:  # inputs are few, and `range` would be unrolled for many
        inputs[count] = values[unsigned(steps.inputs[unsigned(first + count)])]
        count = unsigned(count + 1)
    return count


class Loop:
    """The kernel `advance`, for one function and one type of values."""

    def __init__(self, function: Any, dtype: np.dtype[Any]) -> None:
        self._function = function
        self._call: Any = _plain_call if JIT_IS_OFF else _checked_call(dtype)
        self.advance = _kernel_around(self._call, function)
        self._is_parallel = functools.cache(
            lambda signature: "numba_parallel_for" in self._call.inspect_llvm(signature)
        )

    def compile(
        self, route: Route, steps: Steps, values: Any, scratch: Any, arguments: tuple[Any, ...]
    ) -> None:
        try:
            self.advance(route, STOPPED, CALLER, steps, values, scratch, arguments)
        except CommschedError:
            raise
        except Exception as error:  # no job has run, and Numba's errors have no common class
            cause = self._error_without_kernel(values, arguments) or error
            raise wrong_call(self._function, arguments, cause) from None

    def needs_one_thread(self) -> bool:
        """Numba's workqueue layer aborts the process if two threads start parallel loops."""
        with suppress(ValueError):  # no parallel loop has been compiled
            if threading_layer() == "workqueue":
                return any(map(self._is_parallel, self._call.signatures))
        return False

    def _error_without_kernel(self, values: Any, arguments: tuple[Any, ...]) -> Exception | None:
        """Numba wraps an error again for each helper that leads to it."""
        try:
            given = self._function, 0, values, arguments
            self._call.compile(tuple(map(typeof, given)))
        except Exception as error:
            return error
        return None


loop_for = functools.lru_cache(_FUNCTIONS_KEPT)(Loop)


def _plain_call(function: Any, job: int, inputs: Any, arguments: Any) -> Any:
    return function(job, *as_arrays((inputs, *arguments)))


def _checked_call(dtype: np.dtype[Any]) -> Any:
    is_whole, name = dtype.kind in "biu", dtype.name

    # A function takes its caller's options. This one lets it allocate, as a kernel would not.
    # Arrays that come through a kernel have no reference count, which costs atomic operations.
    # As an argument, a function escapes Numba's own inlining, which fails on a star.
    @njit(**_USUAL_OPTIONS)
    def call(function: Any, job: int, inputs: Any, arguments: Any) -> Any:
        result = function(job, inputs, *arguments)
        value: Any = _as_item_of(inputs, result)  # type: ignore[call-arg]
        if is_whole and (value != result or (value < 0) != (result < 0)):
            raise ResultDoesNotFit(job, result, name)
        return value

    return call


def _kernel_around(call: Any, function: Any) -> Callable[..., int]:
    @inlined
    def run_steps(
        first: int, last: int, steps: Steps, values: Any, inputs: Any, arguments: Any
    ) -> None:
        keep_out_of_line()
        for step in between(first, last):
            count = _gather(steps, step, values, inputs)
            values[step] = call(function, unsigned(steps.job[step]), inputs[:count], arguments)

    @kernel
    def advance(
        route: Route,
        signals: Ints,
        thread: int,
        steps: Steps,
        values: Any,
        scratch: Any,
        arguments: Any,
    ) -> int:
        began = nanoseconds()
        chunk = first_chunk(route, signals, thread, began)
        while chunk >= 0:
            first, last = route.first_step[chunk], route.end_step[chunk]
            run_steps(first, last, steps, values, scratch[thread], arguments)
            chunk = chunk_after(route, signals, thread, began, chunk)
        return chunk

    return advance
