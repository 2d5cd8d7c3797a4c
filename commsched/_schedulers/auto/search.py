"""What the stages of `auto` share, and the one way by which a plan enters their field."""

import math
import threading
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from typing import TypeAlias

import numpy as np

from commsched._analysis.bounds import load_bound
from commsched._analysis.traffic import transfers_in
from commsched._machines.feasibility import true_plan
from commsched._machines.problem import Placement, Problem
from commsched._runtime.arrays import Ints
from commsched._runtime.control import Run
from commsched._schedulers.auto.effort import Effort, effort_for
from commsched._schedulers.lists.methods import Candidate
from commsched._schedulers.partition.multilevel import Cut, partition


@dataclass(eq=False)
class Entry:
    """A plan that may be returned. Only `Search.enter` makes one."""

    rows: Placement
    makespan: float
    transfers: Callable[[], int]  # counted on first use

    def cost(self, transfer_price: float) -> float:
        return self.makespan + (transfer_price and transfer_price * self.transfers())


Plans: TypeAlias = list[Entry]  # the best first
Start: TypeAlias = Candidate | Callable[[Problem, Run], Placement | None]


@dataclass
class Search:
    """Its course depends neither on the clock nor on the number of threads."""

    problem: Problem
    run: Run
    seed: int
    effort: Effort
    bound: float  # stages raise it as they learn more
    keep: Callable[[Entry], object]  # is told of every plan that enters
    _parts: dict[Cut, Ints] = field(default_factory=dict)

    def enter(self, rows: Placement | None) -> Entry | None:
        """Every plan comes through here. None if it breaks a limit, or is of no use."""
        rows = true_plan(self.problem, rows, self.run)
        if rows is None or rows.makespan > self.problem.upper_bound:
            return None
        entry = Entry(
            rows, rows.makespan, cache(partial(transfers_in, self.problem, rows, self.run))
        )
        self.keep(entry)
        return entry

    def offer(self, rows: Placement) -> None:
        """A plan that is wanted only if a timeout comes before a better one."""
        if self.run.deadline < math.inf:
            self.enter(rows)

    def cost(self, plan: Entry) -> float:
        return plan.cost(self.problem.transfer_price)

    def better(self, plan: Entry, rows: Placement) -> Entry:
        """The rows, unless they cost more than the plan."""
        return min(self.enter(rows) or plan, plan, key=self.cost)

    def trying(self, plans: Plans, starts: Sequence[Start]) -> Plans:
        """The leaders among the plans and these new ones. The first two may settle it."""
        for wave in starts[:2], starts[2:]:
            if not self.is_settled(plans):
                found = self.run.map(lambda start: self.enter(start(self.problem, self.run)), wave)
                plans = self.leaders([*plans, *found])
        return plans

    def leaders(self, plans: Iterable[Entry | None]) -> Plans:
        return sorted(filter(None, plans), key=self.cost)[: self.effort.finalists]

    def is_settled(self, plans: Plans) -> bool:
        return bool(plans) and self.cost(plans[0]) <= self.bound * self.effort.close_enough

    def random(self, *stream: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, *stream])

    @property
    def mean_job(self) -> float:
        return self.problem.work / len(self.problem.duration)

    def partition(self, cut: Cut) -> Ints:
        if cut not in self._parts:
            self._parts[cut] = partition(self.problem, self.run, cut)
        return self._parts[cut]


Stage: TypeAlias = Callable[[Search, Plans], Plans]


def new_search(problem: Problem, run: Run, seed: int, keep: Callable[[Entry], object]) -> Search:
    """For the makespan alone, whatever transfers cost."""
    unpriced = problem._replace(transfer_price=0.0)
    return Search(unpriced, run, seed, effort_for(problem), load_bound(problem), keep)


def until_settled(search: Search, stages: Iterable[Stage], plans: Plans) -> Plans:
    for stage in stages:
        if search.is_settled(plans):
            break
        plans = stage(search, plans)
    return plans


def keeping_cheapest(price: float, keep: Callable[[Entry], object]) -> Callable[[Entry], None]:
    """A function that passes on each plan that costs no more than all before it."""
    least, lock = math.inf, threading.Lock()

    def consider(plan: Entry) -> None:
        nonlocal least
        cost = plan.cost(price)
        with lock:
            if cost <= least:
                least = cost
                keep(plan)

    return consider
