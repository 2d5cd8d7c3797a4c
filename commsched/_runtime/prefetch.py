"""Asking for memory before it is needed, where the processor would not guess it."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from commsched._runtime.jit import lowered_as

_INT32 = ir.IntType(32)
_FOR_READING, _INTO_EVERY_LEVEL, _AS_DATA = _INT32(0), _INT32(3), _INT32(1)


def _instruction(typing: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, values[0]).data
        address = builder.bitcast(builder.gep(data, [values[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT32, _INT32, _INT32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, _FOR_READING, _INTO_EVERY_LEVEL, _AS_DATA])

    return types.void(array, types.intp), generate


@lowered_as(_instruction)
def prefetch(array: Any, index: int) -> None:
    """Start to bring `array[index]` into the cache. The index may lie outside the array."""
