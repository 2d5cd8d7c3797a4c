"""The one loop of simulated annealing. A set of moves gives it three steps, and their state."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from commsched._runtime.arrays import Ints
from commsched._runtime.chance import uniform
from commsched._runtime.control import stopped
from commsched._runtime.jit import inlined


class Cooling(NamedTuple):
    """Temperatures are in units of the cost, and fall geometrically."""

    moves: int
    first: float
    last: float
    enough: float = -math.inf  # the search ends at a cost this low


def annealing_loop(
    change: Callable[[Any, Ints], bool],
    cost_of: Callable[[Any, float], float],
    settle: Callable[[Any, float, bool], None],
) -> Callable[[Any, Cooling, Ints, Ints], float]:
    """The loop, for a kernel to call as `loop(state, cooling, random, watch)`. It returns the cost.

    `change(state, random)` makes a trial, and says whether it is worth costing.
    `cost_of(state, allowed)` may give up with infinity once the trial costs more than is allowed.
    `settle(state, cost, is_accepted)` keeps the trial or undoes it, and notes the best so far.
    The first trial is the state as it comes, unchanged.
    """

    @inlined
    def loop(state: Any, cooling: Cooling, random: Ints, watch: Ints) -> float:
        cost, temperature = math.inf, cooling.first
        factor = 1.0
        if cooling.moves and cooling.first > 0:
            factor = math.exp(math.log(cooling.last / cooling.first) / cooling.moves)
        for done in range(cooling.moves + 1):
            if cost <= cooling.enough or stopped(watch, done):
                break
            trial, allowed = math.inf, cost - temperature * math.log(1 - uniform(random))
            if done == 0 or change(state, random):
                trial = cost_of(state, allowed)
            is_accepted = trial <= allowed and trial < math.inf
            settle(state, trial, is_accepted)
            cost, temperature = trial if is_accepted else cost, temperature * factor
        return cost

    return loop
