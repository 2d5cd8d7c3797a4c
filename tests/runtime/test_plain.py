"""Kernels as plain Python: the same bits as their compiled code."""

import ast
import collections
import math

import numpy as np
import pytest

from commsched._cli.workloads import WORKLOADS
from commsched._runtime.bits import bit, leading_zeros, single, trailing_zeros
from commsched._runtime.cache.dispatcher import CachedDispatcher
from commsched._runtime.indexing import unsigned
from commsched._runtime.jit import kernel
from commsched._runtime.plain import attempts
from commsched._runtime.plain.attempts import SHARED, GivenUp
from tests.runtime.processes import PACKAGE

pytestmark = pytest.mark.slow

CALLS_COMPARED = 2  # of each kernel in each workload
SECONDS_FOR_A_CALL = 0.3


def contents(arrays):
    """Field by field, since the padding of a record holds anything."""
    parts = [one[name] if name else one for one in arrays for name in one.dtype.names or [None]]
    return [part.tobytes() for part in parts]


@pytest.mark.parametrize("workload", WORKLOADS, ids=range(len(WORKLOADS)))
def test_both_ways_leave_the_same_bits(workload, monkeypatch):
    compiled, calls = CachedDispatcher.__call__, collections.Counter()

    def both_ways(self, *arguments):
        calls[self] += 1
        if calls[self] > CALLS_COMPARED or not attempts.seconds_to_compile(self.py_func):
            return compiled(self, *arguments)
        arrays = list(attempts._arrays(arguments))
        watches = [one for one in arrays if one.dtype is SHARED]
        written = [one for one in arrays if one.flags.writeable and one.dtype is not SHARED]
        before = [one.copy() for one in written]
        try:
            plain = attempts.attempt(self.py_func, arguments, SECONDS_FOR_A_CALL), contents(written)
        except GivenUp as given_up:
            if not isinstance(given_up.__cause__, GivenUp | None):
                raise
            return compiled(self, *arguments)
        for array, old in zip(written, before, strict=True):
            array[...] = old
        result = compiled(self, *arguments)
        is_same = plain == (result, contents(written))
        assert is_same or any(watch[0] for watch in watches), f"{self.__name__} differs"
        return result

    monkeypatch.setattr(CachedDispatcher, "__call__", both_ways)
    workload()
    assert calls


def rounds_differently(node):
    """In the last bit, and so seldom that no comparison would find it."""
    match node:
        case ast.BinOp(op=ast.Pow(), left=base):
            return not isinstance(base, ast.Constant)
        case ast.Call(func=ast.Attribute(value=ast.Name(id="np"), attr=name)):
            return name.startswith(("log", "exp", "power"))
    return False


def test_no_kernel_uses_what_rounds_differently_in_python():
    for path in PACKAGE.rglob("*.py"):
        for function in ast.parse(path.read_bytes()).body:
            decorators = map(ast.unparse, getattr(function, "decorator_list", []))
            if {"kernel", "inlined"} & set(decorators):
                assert not any(map(rounds_differently, ast.walk(function))), (path, function.name)


def twins(word, into):
    into[0], into[1], into[2] = leading_zeros(word), trailing_zeros(word), unsigned(word)
    into[3] = bit(word & 63)
    return single(word / 3)


def test_the_twins_agree_at_the_edges():
    compiled = kernel(twins)
    for word in (0, 1, -1, 63, 2**31, 2**32 + 6, 2**63 - 1, -(2**63)):
        one, other = np.zeros((2, 4), np.int64)
        assert compiled(word, one) == attempts.attempt(twins, (word, other), math.inf)
        assert list(one) == list(other)
