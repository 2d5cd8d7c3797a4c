"""What tests run on workers. A worker imports this module, so it stays light."""

import os
import time
import weakref
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from distributed.protocol import dask_deserialize, dask_serialize

from commsched.dask._worker.store import STORES


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def log(path, line):
    with open(path, "a") as file:
        file.write(f"{line}\n")


def logged(path):
    return Counter(Path(path).read_text().split())


def count_leftovers(dask_worker):
    return len(dask_worker.state.tasks) + len(dask_worker.data) + len(STORES)


def checksum(job, inputs):
    return (job + sum((parent + 2) * value for parent, value in inputs.items())) % 1_000_003


class LoggingStore:
    def __init__(self, path):
        self.path = path

    def __setitem__(self, index, value):
        log(self.path, index[0].start)

    def __getitem__(self, index):
        return np.ones(index[0].stop - index[0].start)


class Refusal(Exception):
    pass


@dataclass(frozen=True)
class FrozenRefusal(Exception):
    code: int

    def __reduce__(self):
        return FrozenRefusal, (self.code,)


ALIVE = weakref.WeakSet()


class Tracked:
    """Logs each arrival in another process, and knows which of its kind are alive in this one."""

    def __init__(self, path, job):
        self.path, self.job, self.seen = path, job, {other.job for other in ALIVE}
        ALIVE.add(self)

    def __setstate__(self, state):
        vars(self).update(state)
        log(self.path, self.job)


class Unpicklable:
    """Travels by `dask_serialize` alone."""

    def __init__(self, number):
        self.number = number

    def __reduce__(self):
        raise TypeError("not by pickle")


@dask_serialize.register(Unpicklable)
def _serialize(thing):
    return {"number": thing.number}, []


@dask_deserialize.register(Unpicklable)
def _deserialize(header, frames):
    return Unpicklable(header["number"])


class OneChunk:
    """A file that is read, changed and written whole, like a chunk of a Zarr array."""

    def __init__(self, path, length):
        self.path = path
        np.zeros(length).tofile(path)

    def __setitem__(self, index, value):
        whole = np.fromfile(self.path)
        whole[index] = value
        time.sleep(0.02)
        whole.tofile(self.path)


class OneCallAtATime:
    """An array that fails if a call begins during another: in any process, or in the same one."""

    shape, dtype, ndim = (40,), np.dtype(float), 1

    def __init__(self, folder, *, per_process=False):
        self.folder, self.per_process = folder, per_process

    def call(self):
        mark = self.folder / f"call-{self.per_process and os.getpid()}"
        mark.touch(exist_ok=False)
        time.sleep(0.005)
        mark.unlink()

    def __getitem__(self, index):
        self.call()
        return np.ones(self.shape)[index]

    def __setitem__(self, index, value):
        self.call()
        log(self.folder / "written", index[0].start)


BLOCKS = weakref.WeakSet()


class Block:
    """A result that claims a size. `held` counts those that are alive in this process."""

    def __init__(self, size, made_by=None):
        self.size, self.made_by = size, made_by
        BLOCKS.add(self)

    def __reduce__(self):
        return Block, (self.size, self.made_by)

    @staticmethod
    def held():
        return sum(block.size for reference in [*BLOCKS.data] if (block := reference()))
