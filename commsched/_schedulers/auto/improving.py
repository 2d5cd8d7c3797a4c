"""The stages that improve each finalist: its makespan, or its cost if transfers have a price."""

import math
from collections.abc import Callable, Iterator
from itertools import cycle, islice

import numpy as np

from commsched._runtime.chance import new_random
from commsched._schedulers.auto.search import Entry, Plans, Search
from commsched._schedulers.improve.anneal import anneal
from commsched._schedulers.improve.passes import improvements
from commsched._schedulers.improve.sweep import Sweep, sweep
from commsched._schedulers.timing.retime import compacted

_WORTH_IMPROVING = 1.25  # times the least cost
_MOST_FRUITLESS_SWEEPS = 20
# A sweep's target as a share of the makespan, and its price of a transfer in transfer costs.
_SQUEEZE_AND_SPEND = ((0.95, 0.5), (1.0, 2.0), (0.9, 1.1), (1.02, 2.0), (0.98, 0.2), (1.0, 2.0))


def swept(search: Search, plans: Plans) -> Plans:
    return for_each_finalist(search, plans, after_sweeps) if search.effort.sweeps else plans


def annealed(search: Search, plans: Plans) -> Plans:
    return for_each_finalist(search, plans, after_annealing) if search.effort.annealing else plans


def for_each_finalist(
    search: Search, plans: Plans, improve: Callable[[Search, Entry, np.random.Generator], Entry]
) -> Plans:
    limit = _WORTH_IMPROVING * search.cost(plans[0])
    places = [place for place, plan in enumerate(plans) if search.cost(plan) <= limit]
    return search.leaders(
        search.run.map(lambda place: improve(search, plans[place], search.random(place)), places)
    )


def after_annealing(search: Search, plan: Entry, rng: np.random.Generator) -> Entry:
    rows = anneal(search.problem, search.run, plan.rows, rng, search.effort.annealing)
    return search.best(search.enter(rows) or plan, plan)


def after_sweeps(search: Search, plan: Entry, rng: np.random.Generator) -> Entry:
    problem, fruitless = search.problem, 0
    # A pass over a plan with many copies costs as much as several over the graph.
    count = round(
        search.effort.sweeps * math.sqrt(len(problem.duration) / len(plan.rows.job)) - 0.25
    )
    passes = _cheapening if problem.transfer_price else _shortening
    for better in islice(passes(search, plan, rng), count):
        fruitless = 0 if search.cost(better) < search.cost(plan) else fruitless + 1
        plan = better
        if search.cost(plan) <= search.bound or fruitless == _MOST_FRUITLESS_SWEEPS:
            break
    return tidied(search, plan) if count else plan


def tidied(search: Search, plan: Entry) -> Entry:
    """Without the copies that sweeps leave behind, unless that costs more."""
    return search.best(search.enter(compacted(search.problem, plan.rows, search.run)) or plan, plan)


def _shortening(search: Search, best: Entry, rng: np.random.Generator) -> Iterator[Entry]:
    """The shortest plan so far after each pass, without end."""
    for rows in improvements(search.problem, search.run, best.rows, rng):
        best = search.best(search.enter(rows) or best, best)
        yield best


def _cheapening(search: Search, best: Entry, rng: np.random.Generator) -> Iterator[Entry]:
    """The cheapest plan so far after each sweep, without end. They shorten and save in turn."""
    problem, plan = search.problem, best
    for turn, (share, costs) in enumerate(cycle(_SQUEEZE_AND_SPEND)):
        start = plan if turn % 2 else best
        target = np.floor(start.makespan * share / problem.step) * problem.step
        price = costs * problem.transfer_price * problem.machines
        how = Sweep(float(rng.integers(3)) / 2, 32, 0.1, 0.1, price, target)
        rows = sweep(problem, search.run, start.rows, how, new_random(rng.integers(2**63)))
        plan = search.enter(rows) or start
        best = search.best(plan, best)
        yield best
