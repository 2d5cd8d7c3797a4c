"""The search on one machine, where a plan is a sequence of runs."""

import math

import numpy as np

from commsched._machines.problem import Placement
from commsched._runtime.arrays import Ints, ints
from commsched._schedulers.memory.bounds import peak_bound
from commsched._schedulers.memory.optimal import shortest_sequence
from commsched._schedulers.memory.sequences import Jobs, peak_of, without_repeats
from commsched._schedulers.memory.sequencing import effort_for, evicted, lowest_peak, quickest
from commsched._schedulers.memory.setting import Setting
from commsched._schedulers.memory.stages import MemorySearch

_LOWERING, _FITTING = 800_000_000, 1_000_000_000  # in levels looked at
_FITTINGS = 2
_MOST_JOBS_PROVEN = 64


class OneMachine(MemorySearch):
    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        self.limit = int(setting.room()[0]) - self.resident
        self.lowered: list[Ints] = []  # the order with the lowest peak, once it has been annealed
        self.with_evictions = ints(0)

    def _offer(self, sequence: Ints) -> None:
        end = np.cumsum(took := self.setting.jobs.duration[sequence])
        rows = Placement(sequence, ints(len(end)), end - took, float(end[-1]), is_true=True)
        self.standings.offer(rows)

    def lower_peak(self, first: Placement, effort: int = 1) -> bool:
        setting, jobs = self.setting, without_repeats(self.setting.jobs)
        self._offer(order := (self.lowered or setting.orders)[0])
        steps, least = effort * effort_for(jobs, _LOWERING), peak_bound(jobs, order)
        self._offer(order := lowest_peak(jobs, order, least, steps, self.random, setting.run))
        self.lowered = [order]
        return peak_of(jobs, order) <= least

    def fit_quickly(self, room: Ints, first: Placement | None = None) -> None:
        setting, limit = self.setting, int(room[0]) - self.resident
        orders = self.lowered + setting.orders
        self.with_evictions = evicted(setting.jobs, orders, limit, setting.run)
        self._offer(self.with_evictions)

    def fit(self, effort: int = 1) -> bool:
        setting, jobs, standings = self.setting, self.setting.jobs, self.standings
        for _ in range(_FITTINGS):
            if standings.cost <= standings.least_time * (1 + 1e-9):
                return True
            start = self.with_evictions if standings.best is None else standings.best.job
            steps = effort * effort_for(jobs, _FITTING)
            self._offer(quickest(jobs, start, self.limit, steps, self.random, setting.run))
        return False

    def prove(self, states: int) -> None:
        """The proof takes each run to hold memory, which one of no duration does not."""
        setting, jobs, standings = self.setting, self.setting.jobs, self.standings
        if len(jobs.output) > _MOST_JOBS_PROVEN or jobs.duration.min() == 0:
            return
        if standings.cost == setting.problem.work:
            self._descend(without_repeats(jobs), standings.peak, states)
            return
        proof = shortest_sequence(jobs, self.limit, standings.cost, states, setting.run)
        if proof.sequence is not None:
            self._offer(proof.sequence)
        if proof.time < math.inf:
            self.raise_bound(proof.time)
        elif self._descend(jobs, standings.nearest[0], states):
            standings.least_peak = standings.nearest[0]
        else:
            standings.least_peak = max(
                standings.least_peak, np.nextafter(setting.capacity[0], np.inf)
            )

    def _descend(self, jobs: Jobs, reached: float, states: int) -> bool:
        """Offer ever lower peaks. Returns whether the last is proven to be the least."""
        peak = math.ceil(reached / self.setting.unit) - self.resident
        while True:
            proof = shortest_sequence(jobs, peak - 1, math.inf, states, self.setting.run)
            if proof.sequence is None:
                return proof.time == math.inf
            self._offer(proof.sequence)
            peak = peak_of(jobs, proof.sequence)
