"""Prices on time and on memory. Any prices give a bound, so the search only has to be good."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from commsched._runtime.arrays import Floats

_FIRST_STEP, _LAST_STEP = 2.0, 0.01  # in the logarithm of a price
_FADING = 0.98  # of the steepest slope so far, by which a step is measured
_ROUNDING_PER_TERM = 2.0**-50


class Prices(NamedTuple):
    time: Floats  # for a unit of time, by class
    memory: Floats  # for a unit of memory, by class


class ClassTotals(NamedTuple):
    """Of time or of memory, by class: what jobs take at some prices, or what there is."""

    time: Floats
    memory: Floats


def bound_at(prices: Prices, used: ClassTotals, supply: ClassTotals, terms: int) -> float:
    """What the jobs pay, less the price of all memory, over what all cores earn in a unit of time.

    It allows for the rounding in sums of that many `terms`.
    """
    paid = prices.time @ used.time + prices.memory @ used.memory
    for_memory = prices.memory @ np.where(prices.memory > 0, supply.memory, 0.0)
    margin = (terms + 2 * len(prices.memory)) * _ROUNDING_PER_TERM
    return float((paid * (1 - margin) - for_memory * (1 + margin)) / (prices.time @ supply.time))


def best_prices(use: Callable[[Prices], ClassTotals], supply: ClassTotals, rounds: int) -> Prices:
    """What is overdrawn gets dearer and the rest cheaper, in steps that shrink."""
    best = Prices(np.ones(len(supply.time)), np.zeros(len(supply.memory)))
    used, is_scarce = use(best), supply.memory < np.inf
    if not used.time.any() or (len(supply.time) == 1 and np.all(used.memory <= supply.memory)):
        return best
    highest, n_times = bound_at(best, used, supply, 0), len(supply.time)
    for_memory = is_scarce * used.time.sum() / max(used.memory.sum(), supply.memory.min())
    price = np.concatenate([best.time, for_memory])
    steepness = np.zeros(len(price))
    for step in np.geomspace(_FIRST_STEP, _LAST_STEP, rounds):
        prices = Prices(price[:n_times], price[n_times:])
        used = use(prices)
        if (bound := bound_at(prices, used, supply, 0)) > highest:
            best, highest = prices, bound
        slope = np.concatenate([used.time / supply.time / highest, used.memory / supply.memory]) - 1
        steepness = np.maximum(_FADING * steepness, abs(slope) + _LAST_STEP)
        price = price * np.exp(step * slope / steepness)
    return best
