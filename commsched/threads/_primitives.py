"""What kernels need from the processor and the system to work together, and Numba lacks."""

import ctypes
import operator
import sys
import threading
import time
from collections.abc import Callable
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from commsched._runtime.jit import JIT_IS_OFF

_INT32, _INT64 = ir.IntType(32), ir.IntType(64)
_UTC = 1  # C's TIME_UTC
_EXCHANGING = threading.Lock()

# Kernels call the system by these names, not by address, so that they can be cached.
if sys.platform == "win32":
    _SYSTEM = {
        "commsched_yield": ctypes.windll.kernel32.SwitchToThread,
        "commsched_sleep": ctypes.windll.kernel32.Sleep,
        "commsched_time": ctypes.cdll.ucrtbase._timespec64_get,
    }
    _NAP = 1  # milliseconds
else:
    _LIBC = ctypes.CDLL(None)
    _SYSTEM = {
        "commsched_yield": _LIBC.sched_yield,
        "commsched_sleep": _LIBC.usleep,
        "commsched_time": _LIBC.timespec_get,
    }
    _NAP = 200  # microseconds
for _name, _function in _SYSTEM.items():
    binding.add_symbol(_name, ctypes.cast(_function, ctypes.c_void_p).value)


def _instruction(
    result: Any, plain: Callable[..., Any] = lambda: None
) -> Callable[[Callable[..., Any]], Any]:
    """Turn `emit(builder, *arguments)` into a function for kernels.

    An array and the index after it come as one argument, the address of that item. `plain`
    serves only with the JIT off: a call that shares arrays cannot be given up and made again.
    """

    def define(emit: Callable[..., Any]) -> Any:
        def typed(typing_context: Any, *given: Any) -> Any:
            def generate(context: Any, builder: Any, signature: Any, packed: Any) -> Any:
                values = list(cgutils.unpack_tuple(builder, packed[0]))
                for at in range(1, len(values)):
                    values[at] = context.cast(builder, values[at], given[at], types.int64)
                if values:
                    array = context.make_array(given[0])(context, builder, values[0])
                    values[:2] = [builder.gep(array.data, [values[1]])]
                return emit(builder, *values)

            return result(types.StarArgTuple.from_types(given)), generate

        typed.__name__ = emit.__name__
        return plain if JIT_IS_OFF else intrinsic(typed)

    return define


def _call(builder: Any, name: str, *arguments: Any) -> None:
    kind = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
    builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


@_instruction(types.int64, operator.getitem)
def load_acquire(builder: Any, item: Any) -> Any:
    """`array[index]`, after which this thread sees all that came before the item's store."""
    return builder.load_atomic(item, "acquire", 8)


@_instruction(types.void, operator.setitem)
def store_release(builder: Any, item: Any, value: Any) -> None:
    """`array[index] = value`, which nobody sees sooner than this thread's earlier writes."""
    builder.store_atomic(value, item, "release", 8)


def _exchange(array: Any, index: int, value: int) -> int:
    with _EXCHANGING:
        if (before := array[index]) != value:  # or a store in between would be lost
            array[index] = value
    return before


@_instruction(types.int64, _exchange)
def exchange_acquire(builder: Any, item: Any, value: Any) -> Any:
    """Store `value` in `array[index]` and return what was there, in one indivisible step."""
    return builder.atomic_rmw("xchg", item, value, "acquire")


@_instruction(types.void)
def keep_out_of_line(builder: Any) -> None:
    """Keep this helper a function of its own, so that its loop has all the registers."""
    builder.function.attributes.discard("alwaysinline")
    builder.function.attributes.add("noinline")


@_instruction(types.void)
def pause(builder: Any) -> None:
    """Tell the core that this is a spin loop."""
    if builder.module.triple.startswith("x86_64"):
        _call(builder, "llvm.x86.sse2.pause")
    elif builder.module.triple.startswith(("aarch64", "arm64")):
        _call(builder, "llvm.aarch64.hint", _INT32(1))


@_instruction(types.void, lambda: time.sleep(0))
def yield_core(builder: Any) -> None:
    """Let another thread have this core, if one wants it."""
    _call(builder, "commsched_yield")


@_instruction(types.void, lambda: time.sleep(0.001))
def nap(builder: Any) -> None:
    _call(builder, "commsched_sleep", _INT32(_NAP))


@_instruction(types.int64, time.time_ns)
def nanoseconds(builder: Any) -> Any:
    """The time of day, which may jump."""
    timespec = cgutils.alloca_once(builder, ir.ArrayType(_INT64, 2), zfill=True)
    _call(builder, "commsched_time", timespec, _INT32(_UTC))
    seconds, rest = cgutils.unpack_tuple(builder, builder.load(timespec), 2)
    return builder.add(builder.mul(seconds, _INT64(10**9)), rest)
