"""Seeded hashing and random numbers for kernels (SplitMix64)."""

import numpy as np

from commsched._runtime.arrays import Ints
from commsched._runtime.jit import inlined


def new_random(*seeds: int | np.integer) -> Ints:
    """The state of a generator: one uint64."""
    return np.random.SeedSequence(list(map(int, seeds))).generate_state(1, np.uint64)


@inlined
def scramble(value: np.uint64) -> np.uint64:
    value = (value ^ (value >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    value = (value ^ (value >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return value ^ (value >> np.uint64(31))


@inlined
def _next_bits(random: Ints) -> np.uint64:
    random[0] += np.uint64(0x9E3779B97F4A7C15)
    return scramble(random[0])


@inlined
def below(random: Ints, limit: int) -> int:
    """A whole number in [0, limit), for a limit under 2**32."""
    scaled = (_next_bits(random) >> np.uint64(32)) * np.uint64(limit)
    return int(np.int64(scaled >> np.uint64(32)))


@inlined
def uniform(random: Ints) -> float:
    """A number in [0, 1)."""
    return int(np.int64(_next_bits(random) >> np.uint64(11))) * 2.0**-53
