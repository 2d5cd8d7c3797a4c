"""The stages that look for the least makespan plus price of transfers."""

from collections.abc import Callable
from functools import partial

from commsched._model.problem import Placement, Problem, named
from commsched._model.variants import with_fewer_machines
from commsched._schedulers.auto.effort import CUTS
from commsched._schedulers.auto.improving import annealed, swept
from commsched._schedulers.auto.search import Plans, Search, Stage
from commsched._schedulers.auto.thrift import without_transfers
from commsched._schedulers.lists import methods
from commsched._schedulers.lists.grow import STAY, follow
from commsched._schedulers.lists.insertion import Style
from commsched._schedulers.lists.methods import Candidate
from commsched._schedulers.partition.multilevel import Cut, partition

_WORTH_HALVING = 0.25  # the transfers' share of the cost, from which fewer machines are tried


def weighing(candidate: Candidate, problem: Problem, transfer_costs: float) -> Candidate:
    """The candidate, with a job waiting this many transfer costs to save a transfer."""
    wait = transfer_costs * problem.transfer_price * problem.machines
    return candidate._replace(style=candidate.style._replace(transfer=wait, away=0.0))


def restarted(search: Search, plans: Plans) -> Plans:
    starts = _starts(search)[: search.effort.priced_starts]
    for first in range(0, len(starts), 2):  # in pairs, so that few plans are in memory at once
        found = search.run.map(lambda make: search.enter(make()), starts[first : first + 2])
        plans = search.leaders([*plans, *found])
    return plans


def _starts(search: Search) -> list[Callable[[], Placement]]:
    problem, run = search.problem, search.run
    cost = problem.transfer_price * problem.machines

    def listed(candidate: Candidate, transfer_costs: float) -> Placement:
        return weighing(candidate, problem, transfer_costs)(problem, run)

    def followed(cut: Cut, style: Style) -> Placement:
        return named(follow(problem, run, style, search.partition(cut)), "grow")

    straying = Style(32, copy_price=0.5, favour=1.0, transfer=cost)
    return [
        partial(without_transfers, problem, run),
        partial(listed, methods.SOME_COPIES, 8.0),
        partial(followed, CUTS[1], STAY),
        partial(listed, methods.SOME_COPIES, 0.7),
        partial(followed, CUTS[0], STAY),
        partial(followed, Cut(windows=2), STAY),
        partial(followed, CUTS[0], straying),
    ]


def on_fewer_machines(search: Search, plans: Plans) -> Plans:
    """Where transfers are dear, a part for every machine cuts more than it gains."""
    problem, run, best, found = search.problem, search.run, plans[0], None
    is_cheap = best.transfers and best.makespan > (1 - _WORTH_HALVING) * search.cost(best)
    if is_cheap or not search.effort.priced_starts:
        return plans
    while (fewer := with_fewer_machines(problem)).machines > 1 and fewer is not problem:
        problem = fewer
        rows = follow(problem, run, STAY, partition(problem, run, CUTS[1]))
        plan = search.enter(named(rows, "grow"))
        if found and search.best(found, plan) is found:
            break
        found = plan
    return search.leaders([*plans, found])


CHEAPEN: tuple[Stage, ...] = (restarted, on_fewer_machines, swept, annealed)
