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
_SHORT_ROUNDS_IN_ONE = 80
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
    steps, lengths = search.effort.rehosting, [plan.makespan]

    def after_round(steps: int, heat: Heat) -> Entry:
        rows = anneal_hosts(search.problem, search.run, plan.rows, steps, heat, rng)
        return search.best(search.enter(rows) or plan, plan)

    for heat in islice(cycle(_HEATS), _MOST_ROUNDS):
        plan = after_round(steps, heat)
        lengths.append(plan.makespan)
        is_stuck = (
            len(lengths) > len(_HEATS) and lengths[-1] > _LEAST_GAIN * lengths[-1 - len(_HEATS)]
        )
        if is_stuck or search.is_settled([plan]):
            break
    # Annealing only estimates queues. In short rounds, the simulation has the say.
    for _ in range(0 if search.is_settled([plan]) else search.effort.polishing):
        plan = after_round(steps // _SHORT_ROUNDS_IN_ONE, _HEATS[1])
    return plan
