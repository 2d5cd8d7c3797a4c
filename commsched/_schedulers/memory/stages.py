"""The stages of a search, which `method` runs in turn. Each offers its plans to the standings."""

import math
from abc import ABC, abstractmethod

import numpy as np

from commsched._analysis.bounds import lower_bound
from commsched._machines.problem import Placement
from commsched._runtime.arrays import Ints
from commsched._runtime.chance import new_random
from commsched._schedulers.memory.bounds import forced_time, peak_bound
from commsched._schedulers.memory.setting import Setting
from commsched._schedulers.memory.standings import Standings


class MemorySearch(ABC):
    """A stage with an `effort`, in multiples of the usual, returns whether more is in vain."""

    def __init__(self, setting: Setting) -> None:
        self.setting, self.standings = setting, Standings(setting)
        self.random, self.rng = new_random(setting.seed), np.random.default_rng(setting.seed)
        self.resident = int(setting.resident.sum())

    @abstractmethod
    def lower_peak(self, first: Placement, effort: int = 1) -> bool:
        """At the cost of `first`. It ignores the limit, so one that is met changes nothing."""

    @abstractmethod
    def fit_quickly(self, room: Ints, first: Placement | None = None) -> None:
        """In near-linear time."""

    @abstractmethod
    def fit(self, effort: int = 1) -> bool:
        """It goes on from `fit_quickly`."""

    def prove(self, states: int) -> None:  # noqa: B027
        """Search all plans, where that is possible within so many states."""

    def bound(self) -> None:
        """On one host, nothing can be sent away."""
        setting, standings, problem = self.setting, self.standings, self.setting.problem
        if len(setting.cores) > 1:
            return
        jobs, order, aside = setting.jobs, setting.orders[0], self.resident - setting.rounding
        standings.least_peak = (peak_bound(jobs, order) + aside) * setting.unit
        work = problem.work + forced_time(jobs, order, int(setting.room()[0]) - aside)
        if (time := work / problem.machines) > lower_bound(problem, setting.run, time):
            self.raise_bound(time)

    def raise_bound(self, time: float) -> None:
        """Durations are whole, or else were rounded up to the grid."""
        step, runs = self.setting.problem.step, 2 * self.setting.dag.n_jobs
        least = math.ceil(time) if step == 1 else time - runs * step
        self.standings.least_time = max(self.standings.least_time, least)
