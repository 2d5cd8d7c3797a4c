"""What `auto` does with a time limit: improve the best plan, and try new starts."""

import time
from dataclasses import replace

import numpy as np

from commsched._analysis.bounds import FULL_EFFORT, lower_bound
from commsched._machines.replay.compaction import compacted
from commsched._schedulers.auto.communication import sending_less
from commsched._schedulers.auto.improving import IMPROVE
from commsched._schedulers.auto.priced import weighing
from commsched._schedulers.auto.search import Entry, Search, keeping_cheapest
from commsched._schedulers.lists.methods import varied

_SWEEPS_PER_TURN = 16
_STARTS_PER_TURN = 4
_SHARE_FOR_TRANSFERS = 0.1  # of the time, at the end
_BOUND_EFFORT_PER_SECOND = 2_000_000  # about a tenth of one thread's time
_TRANSFER_COSTS = 3.0  # that a job of a new start waits to save a transfer


def search_until(search: Search, first: Entry, deadline: float) -> Entry:
    """The result never costs more than `first`."""
    problem, run, best, seconds = (
        search.problem,
        search.run,
        first,
        max(deadline - time.monotonic(), 0.0),
    )

    def keep(plan: Entry) -> None:
        nonlocal best
        search.keep(best := plan)

    effort = search.effort._replace(sweeps=_SWEEPS_PER_TURN, annealing=5 * search.effort.annealing)
    longer = replace(search, effort=effort, keep=keeping_cheapest(problem.transfer_price, keep))
    longer.keep(first)
    # Each candidate's best settings and their cost, 0 until tried. The cheaper vary more.
    settings = [(0.0, one) for one in effort.candidates]
    if problem.transfer_price:
        settings = [(0.0, weighing(one, problem, _TRANSFER_COSTS)) for _, one in settings]

    def new_start(rng: np.random.Generator) -> Entry | None:
        place = min(rng.integers(len(settings), size=2), key=lambda at: settings[at][0])
        plan = longer.enter((candidate := varied(settings[place][1], rng))(problem, run))
        cost = search.cost(plan) if plan else np.inf
        if not 0 < settings[place][0] < cost:
            settings[place] = cost, candidate
        return plan

    def work(worker: int) -> None:
        rng, steps = search.random(worker, 1), min(FULL_EFFORT, _BOUND_EFFORT_PER_SECOND * seconds)
        if worker == 0:
            longer.bound = max(longer.bound, lower_bound(problem, run, best.makespan, int(steps)))
        while search.cost(best) > longer.bound:
            run.check()
            plans = search.leaders(
                new_start(rng) for _ in range(_STARTS_PER_TURN * rng.integers(2))
            )
            turn, plans = replace(longer, seed=int(rng.integers(2**63))), plans[:1] or [best]
            for stage in IMPROVE:
                plans = stage(turn, plans)

    with run.until(deadline - (0 if problem.transfer_price else _SHARE_FOR_TRANSFERS * seconds)):
        run.map(work, range(run.threads))
    if search.cost(best) >= search.cost(first):
        return first
    best = search.better(best, compacted(problem, best.rows, run))
    if not problem.transfer_price:
        with run.until(deadline):
            sparing = sending_less(replace(search, bound=longer.bound), [best])[0]
            best = sparing if sparing.makespan <= first.makespan else best
    return best
