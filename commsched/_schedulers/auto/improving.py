"""The stages that improve each finalist: its makespan, or its cost if transfers have a price."""

import math
from collections.abc import Callable, Iterator
from functools import wraps
from itertools import cycle, islice

import numpy as np

from commsched._machines.replay.compaction import compacted
from commsched._runtime.chance import new_random
from commsched._schedulers.auto.search import Entry, Plans, Search, Stage
from commsched._schedulers.improve.passes import improvements
from commsched._schedulers.improve.sweep import Sweep, sweep
from commsched._schedulers.search.activity_lists import anneal_list
from commsched._schedulers.search.hosts import anneal_hosts
from commsched._schedulers.search.rows import anneal

_MOST_FRUITLESS_SWEEPS = 20
# A sweep's target as a share of the makespan, and its price of a transfer in transfer costs.
_SQUEEZE_AND_SPEND = ((0.95, 0.5), (1.0, 2.0), (0.9, 1.1), (1.02, 2.0), (0.98, 0.2), (1.0, 2.0))
_HEATS = ((7e-4, 2e-5), (3.5e-3, 1e-4), (2.3e-4, 1e-5))  # for 100 jobs or more; fewer need more
_MOST_ROUNDS, _SHORT_ROUNDS_IN_ONE = 30, 80
_LEAST_GAIN = 0.997  # of one round at each heat, for more to follow


def _for_each(improve: Callable[[Search, Entry, np.random.Generator], Entry]) -> Stage:
    @wraps(improve)
    def stage(search: Search, plans: Plans) -> Plans:
        pairs = [(plan, search.random(at)) for at, plan in enumerate(plans)]
        return search.leaders(search.run.map(lambda pair: improve(search, *pair), pairs))

    return stage


@_for_each
def rehosted(search: Search, plan: Entry, rng: np.random.Generator) -> Entry:
    """How much annealing the hosts gains differs widely, so it goes on for as long as it pays."""
    steps, lengths = search.effort.rehosting, [math.inf] * (len(_HEATS) - 1)

    scale = max(100 / len(search.problem.duration), 1.0) ** 2

    def after(steps: int, shares: tuple[float, float]) -> Entry:
        heat = shares[0] * scale, shares[1] * scale
        return search.better(
            plan, anneal_hosts(search.problem, search.run, plan.rows, steps, heat, rng)
        )

    for heat in islice(cycle(_HEATS), _MOST_ROUNDS if steps else 0):
        lengths.append(search.cost(plan))
        plan = after(steps, heat)
        if search.is_settled([plan]) or search.cost(plan) > _LEAST_GAIN * lengths[-len(_HEATS)]:
            break
    # Annealing only estimates queues. In short rounds, the simulation has the say.
    for _ in range(search.effort.polishing if steps and not search.is_settled([plan]) else 0):
        plan = after(steps // _SHORT_ROUNDS_IN_ONE, _HEATS[1])
    return plan


@_for_each
def justified(search: Search, plan: Entry, rng: np.random.Generator) -> Entry:
    if not (steps := search.effort.justifying):
        return plan
    rows = anneal_list(search.problem, search.run, plan.rows, steps, search.bound, rng)
    return search.better(plan, rows)


@_for_each
def swept(search: Search, plan: Entry, rng: np.random.Generator) -> Entry:
    problem, fruitless = search.problem, 0
    # A pass over a plan with many copies costs as much as several over the graph.
    count = round(
        search.effort.sweeps * math.sqrt(len(problem.duration) / len(plan.rows.job)) - 0.25
    )
    for better in islice(_sweeps(search, plan, rng), count):
        fruitless = 0 if search.cost(better) < search.cost(plan) else fruitless + 1
        plan = better
        if search.cost(plan) <= search.bound or fruitless == _MOST_FRUITLESS_SWEEPS:
            break
    return search.better(plan, compacted(problem, plan.rows, search.run)) if count else plan


def _sweeps(search: Search, best: Entry, rng: np.random.Generator) -> Iterator[Entry]:
    """The best plan so far after each, without end. With a price, they shorten and save in turn."""
    problem, plan = search.problem, best
    if not problem.transfer_price:
        for rows in improvements(problem, search.run, best.rows, rng):
            yield (best := search.better(best, rows))
    for turn, (share, costs) in enumerate(cycle(_SQUEEZE_AND_SPEND)):
        start = plan if turn % 2 else best
        target = np.floor(start.makespan * share / problem.step) * problem.step
        price = costs * problem.transfer_price * problem.machines
        how = Sweep(float(rng.integers(3)) / 2, 32, 0.1, 0.1, price, target)
        rows = sweep(problem, search.run, start.rows, how, new_random(rng.integers(2**63)))
        plan = search.enter(rows) or start
        yield (best := min(plan, best, key=search.cost))


@_for_each
def annealed(search: Search, plan: Entry, rng: np.random.Generator) -> Entry:
    steps = search.effort.annealing
    return (
        search.better(plan, anneal(search.problem, search.run, plan.rows, rng, steps))
        if steps
        else plan
    )


IMPROVE = (rehosted, justified, swept, annealed)
