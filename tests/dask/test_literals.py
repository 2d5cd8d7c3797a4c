"""What tasks carry: each has its own, and what they share travels once."""

import functools
import pickle

import dask
import numpy as np
import pytest

from commsched._formats.dask.internals import Task
from commsched.dask import Scheduler
from commsched.dask._reasons import HandOver
from commsched.dask._worker.packing import pack, unpack
from tests.dask.tasks import Tracked, logged

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("unhurried")]


def test_no_task_sees_what_another_did_to_a_literal(client):
    def bump(array, buffer):
        array += 1
        buffer[0] += 1
        notes.append(None)
        return int(array[0]), buffer[0], len(notes)

    array, buffer, notes = np.zeros(3), bytearray(1), []
    bumps = [dask.delayed(bump)(array, buffer) for _ in range(40)]
    assert dask.compute(*bumps, scheduler=Scheduler(client)) == ((1, 1, 1),) * 40


def test_a_large_closure_reaches_each_worker_once(client, tmp_path):
    table, witness = np.arange(250_000), Tracked(tmp_path / "log", "arrived")

    def look_up(before, index):
        return before + int(table[index]) * bool(witness)

    chains = [0] * 4
    for index in range(40):
        chains = [dask.delayed(look_up)(chain, index) for chain in chains]
    assert dask.compute(*chains, scheduler=Scheduler(client)) == (780,) * 4
    assert logged(witness.path)["arrived"] <= 4  # two threads may unpack it at the same moment


@pytest.mark.parametrize(
    "make",
    [
        lambda: np.ones(50_000),
        lambda: bytes(400_000),
        lambda: list(range(100_000)),
        lambda: {row: [0.5] * 200 for row in range(200)},
        lambda: functools.partial(np.add, np.ones(50_000)),
    ],
)
def test_what_tasks_share_is_pickled_at_most_twice(make):
    literal = make()
    packed = pack(Task(key, id, literal) for key in range(20))
    assert len(pickle.dumps(packed)) < 2.2 * len(pickle.dumps(literal))


def test_within_a_task_one_object_stays_one():
    short, array = [1], np.ones(1)
    for packed in pack(Task(key, print, short, short, array, (array,)) for key in range(3)):
        task = unpack(packed, {})
        assert task.args[0] is task.args[1] and task.args[2] is task.args[3][0]
        assert task.args[0] == short and task.args[0] is not short


class Model:
    def __init__(self):
        self.weights, self.calls = np.zeros(200_000), 0

    def __call__(self):
        self.calls += 1
        return self.calls


@pytest.mark.parametrize("function", [Model(), Model().__call__], ids=["object", "method"])
def test_each_task_has_its_own_copy_of_a_large_callable_object(function):
    shared = {}
    packed = pack(Task(key, function) for key in range(3))
    assert [unpack(one, shared)() for one in packed] == [1, 1, 1]


@pytest.mark.parametrize(("uses", "limit"), [(1, "most_bytes_used_once"), (2, "most_bytes")])
def test_closures_over_one_large_object_are_not_all_pickled(uses, limit):
    pickled = []

    class Table:
        def __reduce__(self):
            pickled.append(None)
            return bytes, (bytes(100_000),)

    table = Table()
    closures = [lambda: table for _ in range(50)] * uses
    with pytest.raises(HandOver, match="inputs are large"):
        pack(map(Task, range(100), closures), **{limit: 250_000})
    assert len(pickled) == 3
