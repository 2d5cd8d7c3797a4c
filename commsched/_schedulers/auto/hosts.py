"""The stages that choose hosts with care, where memory or connections are scarce."""

from functools import partial
from itertools import islice

import numpy as np

from commsched._model.problem import named
from commsched._schedulers.auto.improving import for_each_finalist
from commsched._schedulers.auto.search import Entry, Plans, Search
from commsched._schedulers.hosting.annealing import Heat, anneal_hosts
from commsched._schedulers.hosting.rents import with_rents
from commsched._schedulers.lists.insertion import Style
from commsched._schedulers.lists.orders import forward

# Each round's share of the steps. Annealing only estimates times, so its results are checked
# often towards the end.
_ROUNDS = (
    (0.35, Heat(6e-3, 2e-4)),
    (0.25, Heat(2e-3, 1e-4)),
    *[(0.05, Heat(1e-3, 5e-5))] * 4,
    *[(0.01, Heat(2e-4, 5e-5))] * 20,
)


def rented(search: Search, plans: Plans) -> Plans:
    place = partial(forward, run=search.run, style=Style(), delay_share=1.0)
    for rows in islice(with_rents(search.problem, place), search.effort.rents):
        plans = search.leaders([*plans, search.enter(named(rows, "list"))])
    return plans


def rehosted(search: Search, plans: Plans) -> Plans:
    return for_each_finalist(search, plans, after_rehosting) if search.effort.rehosting else plans


def after_rehosting(search: Search, plan: Entry, rng: np.random.Generator) -> Entry:
    for share, heat in _ROUNDS:
        if search.is_settled([plan]):
            break
        steps = int(share * search.effort.rehosting)
        found = search.enter(anneal_hosts(search.problem, search.run, plan.rows, steps, heat, rng))
        plan = search.best(found or plan, plan)
    return plan
