"""The method `auto`: first a short plan, then one as short that sends little, then a cheap one."""

from dataclasses import replace
from math import inf

from commsched._machines.problem import Placement, Problem
from commsched._runtime.control import Run
from commsched._schedulers.auto.anytime import search_until
from commsched._schedulers.auto.communication import sending_less, without_transfers
from commsched._schedulers.auto.effort import needs_no_search
from commsched._schedulers.auto.priced import CHEAPEN
from commsched._schedulers.auto.race import SHORTEN
from commsched._schedulers.auto.search import keeping_cheapest, new_search, until_settled


def auto_schedule(
    problem: Problem, run: Run, seed: int, deadline: float | None = None
) -> Placement:
    if needs_no_search(problem):
        return without_transfers(problem, run)
    keep = keeping_cheapest(problem.transfer_price, lambda plan: run.keep(plan.rows))
    search = new_search(problem, run, seed, keep if run.deadline < inf else lambda plan: None)
    if not search.effort.side_by_side:
        run.threads = 1
    if problem.transfer_price:
        search.offer(without_transfers(problem, run))
    plans = sending_less(search, until_settled(search, SHORTEN, []))
    if problem.transfer_price:
        search = replace(search, problem=problem)
        plans = until_settled(search, CHEAPEN, plans)
    return (plans[0] if deadline is None else search_until(search, plans[0], deadline)).rows
