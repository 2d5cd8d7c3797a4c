"""Loops over byte registers, 64 at a time. Every `size` is a positive multiple of 64.

They are written as LLVM vectors, which every processor lowers to its own SIMD instructions. Loops
this short, left to the optimiser, spend more on checks and remainders than on their work.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from commsched._runtime.jit import lowered_as

LANES = 64
_BYTES, _WORDS, _SUMS = (ir.VectorType(ir.IntType(bits), LANES) for bits in (8, 16, 32))


def _never_unrolled(module: Any) -> Any:
    hint = module.add_metadata(["llvm.loop.unroll.disable"])
    loop = ir.MDValue(module, [], name=str(len(module.metadata)))
    loop.operands = (loop, hint)  # LLVM wants a loop's hints to begin with themselves
    return loop


@contextmanager
def _loop(builder: Any, size: Any) -> Iterator[Any]:
    """The offsets 0, 64, ... under `size`. Unrolling would only make compiling slow."""
    before, body = builder.block, builder.append_basic_block("lanes")
    builder.branch(body)
    builder.position_at_end(body)
    offset = builder.phi(size.type)
    yield offset
    following = builder.add(offset, size.type(LANES))
    offset.add_incoming(size.type(0), before)
    offset.add_incoming(following, body)
    after = builder.append_basic_block("lanes.end")
    again = builder.cbranch(builder.icmp_signed("<", following, size), body, after)
    again.set_metadata("llvm.loop", _never_unrolled(builder.module))
    builder.position_at_end(after)


class _Cells:
    """The arguments of an intrinsic, where an array is followed by an index into it."""

    def __init__(self, context: Any, builder: Any, signature: Any, values: Any) -> None:
        self.builder = builder
        self.starts = [
            builder.gep(context.make_array(kind)(context, builder, value).data, [values[at + 1]])
            for at, (kind, value) in enumerate(zip(signature.args, values, strict=True))
            if isinstance(kind, types.Array)
        ]

    def _pointer(self, array: int, offset: Any, vector: Any) -> Any:
        cell = self.builder.gep(self.starts[array], [offset])
        return self.builder.bitcast(cell, vector.as_pointer())

    def load(self, array: int, offset: Any, vector: Any = _BYTES) -> Any:
        return self.builder.load(self._pointer(array, offset, vector), align=1)

    def store_first(self, offset: Any, values: Any) -> None:
        self.builder.store(values, self._pointer(0, offset, _BYTES), align=1)


def _larger(builder: Any, one: Any, other: Any) -> Any:
    return builder.select(builder.icmp_unsigned(">", one, other), one, other)


def _clear(typing: Any, cells: Any, at: Any, size: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        arrays = _Cells(context, builder, signature, values)
        with _loop(builder, values[2]) as offset:
            arrays.store_first(offset, ir.Constant(_BYTES, None))

    return types.void(cells, types.intp, types.intp), generate


def _merge(typing: Any, cells: Any, at: Any, one: Any, other: Any, size: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        arrays = _Cells(context, builder, signature, values)
        one, other = (builder.sub(first, values[1]) for first in values[2:4])
        with _loop(builder, values[4]) as offset:
            merged = (arrays.load(0, builder.add(offset, first)) for first in (one, other))
            arrays.store_first(offset, _larger(builder, *merged))

    return types.void(cells, *[types.intp] * 4), generate


def _raise(typing: Any, cells: Any, at: Any, draws: Any, first: Any, size: Any, level: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        arrays = _Cells(context, builder, signature, values)
        one = builder.insert_element(ir.Constant(_WORDS, None), values[5], _SUMS.element(0))
        levels = builder.shuffle_vector(one, one, ir.Constant(_SUMS, None))
        with _loop(builder, values[4]) as offset:
            added = builder.add(arrays.load(1, offset, _WORDS), levels)
            high = builder.lshr(added, ir.Constant(_WORDS, [8] * LANES))
            raised = _larger(builder, builder.trunc(high, _BYTES), arrays.load(0, offset))
            arrays.store_first(offset, raised)

    return types.void(cells, types.intp, draws, types.intp, types.intp, types.uint16), generate


def _sum(typing: Any, cells: Any, at: Any, mask: Any, first: Any, size: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arrays = _Cells(context, builder, signature, values)
        kind = ir.FunctionType(_SUMS.element, [_SUMS])
        name = f"llvm.vector.reduce.add.v{LANES}i32"
        add_up = cgutils.get_or_insert_function(builder.module, kind, name)
        total = cgutils.alloca_once_value(builder, _SUMS.element(0))
        with _loop(builder, values[4]) as offset:
            held = builder.and_(arrays.load(0, offset), arrays.load(1, offset))
            added = builder.call(add_up, [builder.zext(held, _SUMS)])
            builder.store(builder.add(builder.load(total), added), total)
        return builder.load(total)

    return types.int32(cells, types.intp, mask, types.intp, types.intp), generate


def _span(cells: Any, at: int, size: int) -> Any:
    return np.asarray(cells)[at : at + size]


@lowered_as(_clear)
def clear_lanes(cells: Any, at: int, size: int) -> None:
    _span(cells, at, size)[:] = 0


@lowered_as(_merge)
def merge_lanes(cells: Any, at: int, one: int, other: int, size: int) -> None:
    np.maximum(_span(cells, one, size), _span(cells, other, size), out=_span(cells, at, size))


@lowered_as(_raise)
def raise_lanes(cells: Any, at: int, draws: Any, first: int, size: int, level: int) -> None:
    ours = _span(cells, at, size)
    np.maximum(ours, (_span(draws, first, size) + np.uint16(level)) >> 8, out=ours)


@lowered_as(_sum)
def sum_lanes(cells: Any, at: int, mask: Any, first: int, size: int) -> int:
    return int((_span(cells, at, size) & _span(mask, first, size)).sum())
