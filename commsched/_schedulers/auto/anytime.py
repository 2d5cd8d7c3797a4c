"""What `auto` does with a time limit: improve the best plan, and try new starts."""

import time
from dataclasses import replace

import numpy as np

from commsched._analysis.bounds import FULL_EFFORT, lower_bound
from commsched._schedulers.auto.hosts import after_rehosting
from commsched._schedulers.auto.improving import after_annealing, after_sweeps, tidied
from commsched._schedulers.auto.priced import weighing
from commsched._schedulers.auto.search import Entry, Search, keeping_cheapest
from commsched._schedulers.auto.thrift import sending_less
from commsched._schedulers.lists.methods import varied

_SWEEPS_PER_TURN = 16
_STARTS_PER_TURN = 4
_SHARE_FOR_TRANSFERS = 0.1  # of the time, at the end
_BOUND_EFFORT_PER_SECOND = 2_000_000  # about a tenth of one thread's time
_TRANSFER_COSTS = 3.0  # that a job of a new start waits to save a transfer


def search_until(search: Search, first: Entry, deadline: float) -> Entry:
    """The result never costs more than `first`."""
    run, is_priced = search.run, search.problem.transfer_price > 0
    seconds = max(deadline - time.monotonic(), 0.0)
    anytime = _Anytime(search, first, int(min(FULL_EFFORT, _BOUND_EFFORT_PER_SECOND * seconds)))
    with run.until(deadline - (0 if is_priced else _SHARE_FOR_TRANSFERS * seconds)):
        run.map(anytime.work, range(run.threads))
    if search.cost(anytime.best) >= search.cost(first):
        return first
    best = tidied(search, anytime.best)
    if not is_priced:
        with run.until(deadline):
            thrifty = sending_less(search, [best])[0]
            best = thrifty if thrifty.makespan <= first.makespan else best
    return best


class _Anytime:
    def __init__(self, search: Search, first: Entry, bound_steps: int) -> None:
        def keep(plan: Entry) -> None:
            self.best = plan
            search.keep(plan)

        problem, effort = search.problem, search.effort
        effort = effort._replace(sweeps=_SWEEPS_PER_TURN, annealing=5 * effort.annealing)
        self.search = replace(
            search, effort=effort, keep=keeping_cheapest(problem.transfer_price, keep)
        )
        self.search.keep(first)
        self.bound_steps, candidates = bound_steps, list(effort.candidates)
        if problem.transfer_price:
            candidates = [weighing(one, problem, _TRANSFER_COSTS) for one in candidates]
        # Each candidate's best settings and their cost, 0 until tried. The cheaper vary more.
        self.settings = [(0.0, one) for one in candidates]

    def work(self, worker: int) -> None:
        search, rng = self.search, self.search.random(worker, 1)
        if worker == 0:
            found = lower_bound(search.problem, search.run, self.best.makespan, self.bound_steps)
            search.bound = max(search.bound, found)
        while search.cost(self.best) > search.bound:
            search.run.check()
            starts = _STARTS_PER_TURN if self.settings and rng.integers(2) else 0
            plans = search.leaders(self._new_start(rng) for _ in range(starts)) or [self.best]
            plan = after_rehosting(search, plans[0], rng) if search.effort.rehosting else plans[0]
            plan = after_sweeps(search, plan, rng)
            if search.effort.annealing:
                after_annealing(search, plan, rng)

    def _new_start(self, rng: np.random.Generator) -> Entry | None:
        search, settings = self.search, self.settings
        place = min(rng.integers(len(settings), size=2), key=lambda at: settings[at][0])
        candidate = varied(settings[place][1], rng)
        plan = search.enter(candidate(search.problem, search.run))
        cost = search.cost(plan) if plan else np.inf
        if not 0 < settings[place][0] < cost:
            settings[place] = cost, candidate
        return plan
