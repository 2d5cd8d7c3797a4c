"""Functions that raise, do not compile, return too much, or have Numba's rarer options."""

import pickle
from collections import namedtuple

import numpy as np
import pytest
from numba import njit
from numba.typed import List

import commsched as cs
from commsched.threads import Program
from tests.runtime.processes import python

Pair = namedtuple("Pair", ["first", "second"])


class BadRow(Exception):
    def __init__(self, row, pair, listed, inputs, whole):
        super().__init__(row, pair, listed, inputs, whole)
        self.head = row[:1]


@pytest.fixture(scope="module")
def plan():
    return cs.schedule(cs.Dag.from_edges([0, 1], [2, 3]), 2, method="fast")


def test_the_arrays_in_an_exception_outlive_the_run(plan):
    @njit
    def fail(job, inputs, data):
        if job == 3:
            raise BadRow(data[:2], Pair(data[1:], 5), List([data[2:]]), inputs, data)
        return 9.0

    data = np.arange(1.0, 4.0)
    with pytest.raises(BadRow) as caught:
        Program(plan, fail).run(data)
    row, pair, listed, inputs, whole = caught.value.args
    data[:] = 0  # as its memory might be, once it is freed
    held = row, pair.first, listed[0], inputs, caught.value.head
    assert [each.tolist() for each in held] == [[1, 2], [2, 3], [3], [9], [1]]
    assert all(each.flags.owndata for each in held) and whole is data


@njit
def look_up(job, inputs, table):
    return table[job]


@pytest.mark.parametrize(
    ("given", "dtype", "fitting", "unfit"),
    [
        (np.int64, np.int8, [-128, 127], [-129, 128, 256]),
        (np.int64, np.uint64, [0, 2**63 - 1], [-1]),
        (np.uint64, np.int64, [0, 2**63 - 1], [2**63, 2**64 - 1]),
        (np.int64, bool, [0, 1], [2, -1]),
    ],
)
def test_a_result_must_fit_the_dtype(plan, given, dtype, fitting, unfit):
    program = Program(plan, look_up, dtype)
    assert program.run(np.array(fitting * 2, given)).tolist() == fitting * 2
    for result in unfit:
        with pytest.raises(cs.CommschedError) as caught:
            program.run(np.array([0, 0, result, 0], given))
        message = str(pickle.loads(pickle.dumps(caught.value)))
        assert f"{result} for job number 2, which does not fit dtype {np.dtype(dtype)}" in message


@njit
def calls_look_up(job, inputs, table):
    return look_up(job, inputs, table)


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (look_up, (), "look_up.* the 0 given to run: missing .* 'table'"),
        (look_up, (1, 2), "too many"),
        (look_up, (1.5,), r"(?s)line \d+ of .*test_failures.py.*run\(float\).*getitem\(float64"),
        (calls_look_up, (None,), r"getitem\(none"),
        (look_up, (np.array([None]),), "1-D array of object"),
        (look_up, (np.ones((4, 2)),), "returns array.*, but dtype is float64"),
        (njit(lambda job, inputs: inputs.total), (), "Unknown attribute 'total'"),
        (njit("f8(i8, f8[::1], f8)")(lambda job, inputs, a: a), ((1, 2),), "Known signatures"),
    ],
)
def test_a_wrong_call_is_named_in_a_few_lines(plan, function, arguments, message):
    with pytest.raises(cs.CommschedError, match=message) as caught:
        Program(plan, function).run(*arguments)
    assert len(str(caught.value).splitlines()) <= 4


def test_a_function_may_be_always_inlined_and_have_defaults(plan):
    function = njit(inline="always")(lambda job, inputs, step, first=1: first + job * step)
    assert Program(plan, function).run(2.0).tolist() == [1, 3, 5, 7]


def test_parallel_loops_run_under_the_layer_that_allows_one_caller():
    code = """
import numba, numpy as np, commsched as cs
from commsched.threads import Program, _calls

numba.config.THREADING_LAYER = "workqueue"
total = numba.njit(parallel=True)(lambda data: data.sum())
nested = numba.njit(lambda job, inputs, data: total(data))
plain = numba.njit(lambda job, inputs, data: data.sum())
plan = cs.schedule(cs.Dag.from_edges(np.arange(98), np.arange(2, 100)), 2, method="fast")
for function in (nested, plain):
    values = Program(plan, function, threads=2).run(np.ones(100_000))
    print(set(values.tolist()), _calls.loop_for(function, values.dtype).needs_one_thread())
"""
    assert python(code).stdout.splitlines() == ["{100000.0} True", "{100000.0} False"]
