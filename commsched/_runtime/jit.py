"""The decorators of kernels, with the project's Numba options.

Kernels are compiled without Numba's reference counting, which otherwise costs atomic operations
at each call of a helper. So a kernel cannot allocate: its caller passes scratch arrays from NumPy.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba import extending, types

from commsched._runtime.cache.notices import say_numba_changed
from commsched._runtime.plain.views import call_plainly

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
INLINED_OPTIONS = {**_OPTIONS, "forceinline": True}
JIT_IS_OFF = bool(numba.config.DISABLE_JIT)  # type: ignore[attr-defined]


def kernel(function: Function) -> Function:
    """A function that Python calls. It is interpreted until compiling pays, and then cached."""
    if JIT_IS_OFF:
        return cast(Function, functools.wraps(function)(functools.partial(call_plainly, function)))
    options = {"nopython": True, "nogil": True, **_OPTIONS}
    try:
        from commsched._runtime.cache.dispatcher import CachedDispatcher

        return cast(Function, CachedDispatcher(function, {}, options))
    except Exception:  # it builds on private parts of Numba
        say_numba_changed()
        return cast(Function, numba.jit(**options)(function))


def inlined(function: Function) -> Function:
    """A helper that only kernels call. It is compiled into its callers."""
    # Unlike njit, this does not compile a helper again for each constant that it is given.
    return cast(Function, extending.register_jitable(**INLINED_OPTIONS)(function))


def called(function: Function) -> Function:
    """A long helper with many callers. Inlined, it would be optimised again in each of them."""
    return cast(Function, extending.register_jitable(**_OPTIONS)(function))


def compiled_as(twin: Callable[..., Any]) -> Callable[[Function], Function]:
    """A helper in plain Python, for which compiled code has `twin`, with the same results."""

    def define(function: Function) -> Function:
        options: Any = INLINED_OPTIONS
        extending.overload(function, options, strict=False)(lambda *kinds: twin)
        return function

    return define


def lowered_as(twin: Callable[..., Any]) -> Callable[[Function], Function]:
    """Likewise, with a twin that writes LLVM: a function such as Numba's `intrinsic` takes."""

    def define(function: Function) -> Function:
        @extending.type_callable(function)
        def typer(typing: Any) -> Any:
            return functools.wraps(function)(lambda *kinds: twin(typing, *kinds)[0])

        @extending.lower_builtin(function, types.VarArg(types.Any))
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            _, generate = twin(context.typing_context, *signature.args)
            result = generate(context, builder, signature, values)
            return context.get_dummy_value() if result is None else result

        return function

    return define
