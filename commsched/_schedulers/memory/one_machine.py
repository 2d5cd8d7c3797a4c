"""The stages of the search on one machine, where a plan is a sequence of runs."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from commsched._machines.problem import Placement
from commsched._runtime.arrays import Ints, ints
from commsched._runtime.chance import new_random
from commsched._schedulers.memory.bounds import forced_time, peak_bound
from commsched._schedulers.memory.optimal import shortest_sequence
from commsched._schedulers.memory.sequences import peak_of
from commsched._schedulers.memory.sequencing import effort_for, evicted, lowest_peak, quickest
from commsched._schedulers.memory.setting import Setting
from commsched._schedulers.memory.standings import Standings

_LOWERING, _FITTING = 800_000_000, 1_000_000_000  # in levels looked at
_FITTINGS = 2
_MOST_JOBS_PROVEN = 64


@dataclass
class OneMachine:
    """`lower_peak` and `fit` take a multiple of the usual effort, and say whether they are done."""

    setting: Setting
    standings: Standings
    order: Ints | None = None  # with the lowest peak so far
    start: Ints | None = None  # with evictions

    @cached_property
    def random(self) -> Ints:
        return new_random(self.setting.seed)

    @cached_property
    def resident(self) -> int:
        return int(self.setting.resident.sum())

    @cached_property
    def limit(self) -> int:
        return int(self.setting.room().max()) - self.resident

    def offer(self, sequence: Ints) -> None:
        end = np.cumsum(took := self.setting.jobs.duration[sequence])
        rows = Placement(sequence, ints(len(end)), end - took, float(end[-1]), is_true=True)
        self.standings.offer(rows)

    def lower_peak(self, first: Placement, effort: int = 1) -> bool:
        setting, jobs = self.setting, self.setting.jobs
        order = setting.orders[0] if self.order is None else self.order
        self.offer(order)
        steps = effort * effort_for(jobs, _LOWERING)
        self.order = lowest_peak(jobs, order, steps, self.random, setting.run)
        self.offer(self.order)
        once = jobs._replace(once=np.ones(len(order), bool))
        once.once.flags.writeable = False
        return effort > 1 and peak_of(jobs, self.order) <= peak_bound(once, self.order)

    def fit_quickly(self, room: Ints, first: Placement | None = None) -> None:
        setting = self.setting
        orders = [self.order] * (self.order is not None) + setting.orders
        self.start = evicted(setting.jobs, orders, int(room.max()) - self.resident, setting.run)  # type: ignore[arg-type]
        self.offer(self.start)

    def bound(self) -> None:
        setting, standings, order = self.setting, self.standings, self.setting.orders[0]
        standings.least_peak = (peak_bound(setting.jobs, order) + self.resident) * setting.unit
        self._raise_bound(setting.problem.work + forced_time(setting.jobs, order, self.limit))

    def _raise_bound(self, time: float) -> None:
        """Durations were rounded up to the grid, unless they are whole."""
        problem = self.setting.problem
        if problem.step != 1:
            time -= 2 * len(problem.duration) * problem.step
        least = math.ceil(time * (1 - 1e-12)) if problem.step == 1 else time
        self.standings.least_time = max(self.standings.least_time, least)

    def fit(self, effort: int = 1) -> bool:
        setting, jobs, standings = self.setting, self.setting.jobs, self.standings
        assert self.start is not None
        for _ in range(_FITTINGS):
            if standings.cost <= standings.least_time * (1 + 1e-9):
                return True
            start = self.start if standings.best is None else standings.best.job
            steps = effort * effort_for(jobs, _FITTING)
            self.offer(quickest(jobs, start, self.limit, steps, self.random, setting.run))
        return False

    def prove(self, states: int) -> None:
        """The best sequence, or else the least peak. Jobs of no duration are beyond the proof."""
        setting, jobs, standings = self.setting, self.setting.jobs, self.standings
        if not states or len(jobs.output) > _MOST_JOBS_PROVEN or jobs.duration.min() == 0:
            return
        proof = shortest_sequence(jobs, self.limit, standings.cost, states, setting.run)
        if proof.sequence is not None:
            self.offer(proof.sequence)
        if proof.time < math.inf:
            return self._raise_bound(proof.time)
        standings.least_peak = max(
            standings.least_peak, np.nextafter(setting.capacity.max(), np.inf)
        )
        peak = math.ceil(standings.nearest.max() / setting.unit) - self.resident
        while (proof := shortest_sequence(jobs, peak - 1, math.inf, states, setting.run))[
            1
        ] is not None:
            self.offer(proof.sequence)
            peak = peak_of(jobs, proof.sequence)
        if proof.time == math.inf:
            standings.least_peak = standings.nearest.max()
