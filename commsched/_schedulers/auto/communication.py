"""The stages that look for a plan as short as the best, which sends little and copies little."""

from collections.abc import Iterable
from functools import reduce

import numpy as np

from commsched._analysis.bounds import load_bound
from commsched._machines.hosts import hosts_of
from commsched._machines.problem import Placement, Problem, even_load, named
from commsched._machines.replay.compaction import compacted
from commsched._runtime.chance import new_random
from commsched._runtime.control import Run
from commsched._schedulers.auto.race import WORTH_A_RACE, best_on
from commsched._schedulers.auto.sampling import partition_pays
from commsched._schedulers.auto.search import Entry, Plans, Search
from commsched._schedulers.fast.greedy import append_to_owners
from commsched._schedulers.fast.method import tie_limit
from commsched._schedulers.host_sets import first_hosts
from commsched._schedulers.improve.sweep import Sweep, sweep
from commsched._schedulers.lists.grow import STAY, follow
from commsched._schedulers.lists.insertion import Style
from commsched._schedulers.lists.methods import HEFT, LIGHT_COPIES
from commsched._schedulers.partition.components import components
from commsched._schedulers.partition.dispatch import dispatch
from commsched._schedulers.partition.multilevel import Cut

_WORTH_REPAIRING = 1.1  # times the makespan to meet
_REPAIR_PRICES = (0.7, 0.3, 0.1, 0.02)  # of a transfer, in mean jobs: cheap moves come first
_SAVING_PRICE, _COPY_REFUND = 2.0, 0.5


def without_transfers(problem: Problem, run: Run) -> Placement:
    order = np.arange(len(problem.duration), dtype=np.int32)
    return named(append_to_owners(problem, run, order, components(problem)), "fast")


def unsplit(search: Search, plans: Plans) -> Plans:
    """Each connected part of the graph on one machine, if that is as short."""
    if not search.effort.saving_sweeps:
        return plans
    found = search.enter(without_transfers(search.problem, search.run))
    return [_sending_least(search, [plans[0], found])]


def consolidated(search: Search, plans: Plans) -> Plans:
    """Spare hosts are no reason to send results: the fewest that could do are tried, then more."""
    problem, run, best, tries = search.problem, search.run, plans[0], search.effort.spare_hosts
    limit, count = tie_limit(best.makespan, search.bound, search.effort.ties), 1
    while tries and count < len(np.unique(hosts_of(problem, best.rows.machine))):
        site, count = first_hosts(problem, run, count), 2 * count
        if site is None or load_bound(site.problem) > limit:
            continue
        tries -= 1
        trials = [quick(site.problem, run).makespan for quick in (HEFT, LIGHT_COPIES)]
        found = best_on(search, site) if min(trials) <= WORTH_A_RACE * limit else None
        if found is not None and found.makespan <= limit:
            return [_sending_least(search, [best, found])]
    return plans


def partitioned(search: Search, plans: Plans) -> Plans:
    effort, best = search.effort, plans[0]
    if not effort.cuts or best.makespan > effort.busy * even_load(search.problem):
        return plans
    if not (partition_pays(search, best.rows) if effort.shortlist else best.transfers()):
        return plans
    limit = tie_limit(best.makespan, search.bound, effort.ties)
    by_cut = search.run.map(lambda cut: _from_cut(search, cut, best.makespan, limit), effort.cuts)
    return [_sending_least(search, [best, *(plan for some in by_cut for plan in some)])]


def saved(search: Search, plans: Plans) -> Plans:
    """Sweeps that spend the slack of each row on its transfers."""
    problem, run, best = search.problem, search.run, plans[0]
    if not search.effort.saving_sweeps:
        return plans
    for turn in range(search.effort.saving_sweeps if best.transfers() else 0):
        how = Sweep(
            turn % 2, 0, 0.0, _COPY_REFUND, _SAVING_PRICE * search.mean_job, plans[0].makespan
        )
        found = search.enter(sweep(problem, run, best.rows, how, new_random(search.seed, turn)))
        if found is None or found.makespan > plans[0].makespan:
            break
        best = min(best, found, key=lambda plan: (plan.transfers(), len(plan.rows.job)))
        if turn and best is not found:
            break
    # Copies that save a transfer stay, as if transfers had a price.
    return [search.better(best, compacted(problem._replace(transfer_price=1.0), best.rows, run))]


SEND_LESS = (unsplit, consolidated, partitioned, saved)


def sending_less(search: Search, plans: Plans) -> Plans:
    return reduce(lambda plans, stage: stage(search, plans), SEND_LESS, plans)


def _sending_least(search: Search, found: Iterable[Entry | None]) -> Entry:
    """Among those that tie with the shortest."""
    plans = list(filter(None, found))
    limit = tie_limit(min(plan.makespan for plan in plans), search.bound, search.effort.ties)
    ties = (plan for plan in plans if plan.makespan <= limit)
    return min(ties, key=lambda plan: (plan.transfers(), plan.makespan, len(plan.rows.job)))


def _from_cut(search: Search, cut: Cut, aim: float, limit: float) -> Plans:
    """Plans that stray more and more from the parts, up to the first that meets the limit."""
    problem, run, part = search.problem, search.run, search.partition(cut)
    loose = Style(favour=30, transfer=max(search.mean_job, problem.latency), fade=0.1)
    makers = [
        lambda: dispatch(problem, run, part, _WORTH_REPAIRING * limit),
        lambda: follow(problem, run, STAY, part),
        lambda: follow(problem, run, loose, part),
    ]
    found = []
    for make in makers[: search.effort.followers]:
        if (rows := make()) is None or rows.makespan > _WORTH_REPAIRING * limit:
            continue
        if plan := search.enter(_repaired(search, named(rows, "grow"), aim, limit)):
            found.append(plan)
            if plan.makespan <= limit:
                break
    return found


def _repaired(search: Search, rows: Placement, aim: float, limit: float) -> Placement:
    problem = search.problem
    for turn, price in enumerate(_REPAIR_PRICES[: max(search.effort.saving_sweeps, 1)]):
        if (before := rows.makespan) <= aim:
            break
        how = Sweep(turn % 2, 32, 0.1, 0.0, price * search.mean_job, aim)
        rows = sweep(problem, search.run, rows, how, new_random(search.seed, turn))
        if turn and rows.makespan > before:
            break
    return compacted(problem, rows, search.run) if rows.makespan <= limit else rows
