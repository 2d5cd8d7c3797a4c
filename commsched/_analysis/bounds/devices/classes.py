"""Hosts that a bound does not tell apart. A class is at least as good as its hosts together."""

from typing import NamedTuple

import numpy as np

from commsched._machines.platform import NEVER, Platform
from commsched._model.demands import FREE
from commsched._runtime.arrays import Floats, Ints

_MOST_CLASSES, _MOST_CELLS = 64, 2**24  # past either, hosts are told apart by less


class Classes(NamedTuple):
    of_host: Ints
    time: Floats  # [job, class]: on its fastest host; infinite where none may run the job
    cores: Floats  # by class, counted in its fastest cores
    most_cores: Floats  # of one host
    capacity: Floats  # of all its hosts; infinite if that is never short
    on_grid: bool  # the hosts of each class are equally fast


def down_to_grid(platform: Platform, work: Floats, speed: Floats) -> Floats:
    with np.errstate(over="ignore"):
        time = work / speed
        np.minimum(time, np.floor(time / platform.step) * platform.step, out=time)
    return np.minimum(time, NEVER, out=time, where=work < np.inf)


def up_to_grid(platform: Platform, bound: float) -> float:
    """For a bound on a problem whose times all lie on the grid, as its optimum then does."""
    return bound + -bound % platform.step


def _class_of_hosts(platform: Platform, by_pins: bool) -> Ints:
    limits, first = platform.limits, platform.first_machine[:-1]
    capacity = limits.capacity if len(limits.memory) else np.zeros(len(first))
    pinned = np.full(len(first), FREE)
    if by_pins:
        hosts = limits.pin[limits.pin != FREE]
        pinned[hosts] = hosts
    traits = np.column_stack([platform.kind[first], platform.speed[first], capacity, pinned])
    for count in range(traits.shape[1], 0, -1):
        found, of_host = np.unique(traits[:, :count], axis=0, return_inverse=True)
        if len(found) <= min(_MOST_CLASSES, _MOST_CELLS // len(platform.work)):
            break
    return of_host.ravel()


def new_classes(platform: Platform, by_pins: bool) -> Classes:
    """Hosts of one kind, speed and memory. `by_pins` sets each host with a pinned job apart."""
    limits, of_host, first = (
        platform.limits,
        _class_of_hosts(platform, by_pins),
        platform.first_machine[:-1],
    )
    cores, speed = np.diff(platform.first_machine), platform.speed[first]

    def most(values: Floats) -> Floats:
        largest = np.zeros(of_host.max() + 1, values.dtype)
        np.maximum.at(largest, of_host, values)
        return largest

    fastest = most(speed)
    time = down_to_grid(platform, platform.work.take(most(platform.kind[first]), axis=1), fastest)
    capacity = np.bincount(of_host, limits.capacity)
    if len(limits.memory):
        time[limits.memory[:, None] > most(limits.capacity)] = np.inf
    # On a class without memory, the times already keep out every job that needs some.
    capacity[(capacity == 0) | (capacity >= limits.memory.sum())] = np.inf
    pinned = np.flatnonzero(limits.pin != FREE)
    is_home = of_host[limits.pin[pinned], None] == np.arange(len(fastest))
    time[pinned] = np.where(is_home, time[pinned], np.inf)
    worth, on_grid = cores * (speed / fastest[of_host]), np.array_equal(speed, fastest[of_host])
    return Classes(of_host, time, np.bincount(of_host, worth), most(worth), capacity, on_grid)
