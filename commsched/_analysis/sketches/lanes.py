"""Operations on 64 byte registers at once.

They are written as LLVM vectors, which every processor lowers to its own SIMD instructions. A loop
this short, left to the optimiser, spends more on its checks and its remainder than on the work.
"""

from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

intrinsic: Any = extending.intrinsic  # its stub keeps the typing context as a parameter

LANES = 64
_BYTES = ir.VectorType(ir.IntType(8), LANES)
_WORDS = ir.VectorType(ir.IntType(16), LANES)


def _pointer(context: Any, builder: Any, kind: Any, array: Any, at: Any, vector: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [at]), vector.as_pointer())


def _load(builder: Any, pointer: Any, vector: Any) -> Any:
    return builder.load(pointer, align=1, typ=vector)


def _raise_to(builder: Any, pointer: Any, values: Any) -> None:
    old = _load(builder, pointer, _BYTES)
    larger = builder.select(builder.icmp_unsigned(">", values, old), values, old)
    builder.store(larger, pointer, align=1)


@intrinsic
def clear_lanes(typing_context: Any, cells: Any, at: Any) -> Any:
    """cells[at:][:64] = 0"""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pointer = _pointer(context, builder, cells, values[0], values[1], _BYTES)
        builder.store(ir.Constant(_BYTES, None), pointer, align=1)

    return types.void(cells, types.intp), generate


@intrinsic
def merge_lanes(typing_context: Any, cells: Any, at: Any, other: Any) -> Any:
    """cells[at:][:64] = maximum(cells[at:][:64], cells[other:][:64])"""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        into, source = (_pointer(context, builder, cells, values[0], i, _BYTES) for i in values[1:])
        _raise_to(builder, into, _load(builder, source, _BYTES))

    return types.void(cells, types.intp, types.intp), generate


@intrinsic
def raise_lanes(
    typing_context: Any, cells: Any, at: Any, draws: Any, first: Any, level: Any
) -> Any:
    """cells[at:][:64] = maximum(cells[at:][:64], (draws[first:][:64] + level) >> 8)"""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        drawn = _load(
            builder, _pointer(context, builder, draws, values[2], values[3], _WORDS), _WORDS
        )
        lane = ir.IntType(32)
        one = builder.insert_element(ir.Constant(_WORDS, None), values[4], lane(0))
        levels = builder.shuffle_vector(one, one, ir.Constant(ir.VectorType(lane, LANES), None))
        high = builder.lshr(builder.add(drawn, levels), ir.Constant(_WORDS, [8] * LANES))
        into = _pointer(context, builder, cells, values[0], values[1], _BYTES)
        _raise_to(builder, into, builder.trunc(high, _BYTES))

    return types.void(cells, types.intp, draws, types.intp, types.uint16), generate


@intrinsic
def sum_lanes(typing_context: Any, cells: Any, at: Any, mask: Any, first: Any) -> Any:
    """sum(cells[at:][:64] & mask[first:][:64])"""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        held = _load(
            builder, _pointer(context, builder, cells, values[0], values[1], _BYTES), _BYTES
        )
        used = _load(
            builder, _pointer(context, builder, mask, values[2], values[3], _BYTES), _BYTES
        )
        wide = ir.VectorType(ir.IntType(32), LANES)
        add_up = cgutils.get_or_insert_function(
            builder.module,
            ir.FunctionType(wide.element, [wide]),
            f"llvm.vector.reduce.add.v{LANES}i32",
        )
        return builder.call(add_up, [builder.zext(builder.and_(held, used), wide)])

    return types.int32(cells, types.intp, mask, types.intp), generate
