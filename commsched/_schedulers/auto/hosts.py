"""The stages that choose hosts with care, where memory or connections are scarce."""

from functools import partial
from itertools import cycle, islice

import numpy as np

from commsched._model.problem import named
from commsched._schedulers.auto.improving import for_each_finalist
from commsched._schedulers.auto.search import Entry, Plans, Search
from commsched._schedulers.hosting.annealing import Heat, anneal_hosts
from commsched._schedulers.hosting.rents import with_rents
from commsched._schedulers.lists.insertion import Style
from commsched._schedulers.lists.orders import forward

_HEATS = (Heat(6e-4, 2e-5), Heat(3e-3, 1e-4), Heat(2e-4, 1e-5))
_MOST_ROUNDS = 30
_LEAST_GAIN = 0.997  # of one round at each heat, for more to follow


def rented(search: Search, plans: Plans) -> Plans:
    place = partial(forward, run=search.run, style=Style(), delay_share=1.0)
    for rows in islice(with_rents(search.problem, place), search.effort.rents):
        plans = search.leaders([*plans, search.enter(named(rows, "list"))])
    return plans


def rehosted(search: Search, plans: Plans) -> Plans:
    return for_each_finalist(search, plans, after_rehosting) if search.effort.rehosting else plans


def after_rehosting(search: Search, plan: Entry, rng: np.random.Generator) -> Entry:
    """How much there is to gain differs widely, so it goes on for as long as it pays."""
    problem, steps, lengths = search.problem, search.effort.rehosting, [plan.makespan]
    for heat in islice(cycle(_HEATS), _MOST_ROUNDS):
        found = search.enter(anneal_hosts(problem, search.run, plan.rows, steps, heat, rng))
        lengths.append((plan := search.best(found or plan, plan)).makespan)
        is_stuck = (
            len(lengths) > len(_HEATS) and lengths[-1] > _LEAST_GAIN * lengths[-1 - len(_HEATS)]
        )
        if is_stuck or search.is_settled([plan]):
            break
    return plan
