"""The search on several cores or hosts."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from commsched._machines.feasibility import true_plan
from commsched._machines.problem import Placement
from commsched._runtime.arrays import Ints
from commsched._schedulers.fast.method import fast_schedule
from commsched._schedulers.memory.arranging import Arrangement, Arranger
from commsched._schedulers.memory.sequencing import effort_for, evicted, quickest
from commsched._schedulers.memory.setting import Setting
from commsched._schedulers.memory.stages import MemorySearch

# Sizes are jobs and edges.
_LARGE = 200_000
_RECIPES, _ANNEALING = 700_000, 12_000_000  # the size of all that they decode
_MOST_RECIPES, _MOVES_PER_JOB, _FEWEST_MOVES = 200, 300, 100
_SHARES_REORDERED, _BISECTIONS = (1, 0.98, 0.95, 0.9, 0.8, 0.6, 0.3, 0), 4
_GRAINS = 1 / 8, 1 / 32, 1 / 128  # of a core's share of the work
_CLOSE_ENOUGH = 1.002
_ALONE = 500_000_000  # the effort for a sequence on one host


class ManyMachines(MemorySearch):
    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        self.size = len(setting.problem.duration) + len(setting.problem.parents)
        self.leader: Arrangement | None = None  # it may lack memory
        self.enough = 0.0  # a cost close to that of the plan without a limit

    def _offer(self, arranger: Arranger, rows: Arrangement) -> None:
        if self.leader is None or rows.rank < self.leader.rank:
            self.leader = rows
        if rows.cost <= self.standings.cost and (rows.excess == 0 or self.standings.best is None):
            self.standings.offer(arranger.placement(rows))

    def lower_peak(self, first: Placement, effort: int = 1) -> bool:
        setting, self.enough = self.setting, _CLOSE_ENOUGH * first.makespan
        if self.size > _LARGE:
            return True
        cost, peak, too_little = setting.cost(first), setting.peaks(first).max(), 0.0

        def as_cheap(share: float, most: float) -> Placement | None:
            room = np.full(len(setting.cores), int(most / setting.unit))
            rows = (arranger := Arranger(setting, room, setting.cores)).reordered(first, share)
            found = arranger.placement(rows) if rows.cost < cost + setting.problem.step else None
            return found if found and setting.cost(found) <= cost else None

        share = next((share for share in _SHARES_REORDERED if as_cheap(share, peak)), None)
        for turn in range(0 if share is None else 1 + _BISECTIONS):
            most = (too_little + peak) / 2 if turn else peak
            found = as_cheap(share or 0, most)
            reached = np.inf if found is None else setting.peaks(found).max()
            too_little = most if turn and reached > most else too_little
            if reached < peak:
                peak = reached
                self.standings.offer(found)
        return True

    def _on_one_host(self, room: Ints, effort: int) -> None:
        setting, jobs, host = self.setting, self.setting.jobs, int(room.argmax())
        runs = evicted(jobs, setting.orders, limit := int(room[host]) - self.resident, setting.run)
        if effort:
            runs = quickest(jobs, runs, limit, effort_for(jobs, effort), self.random, setting.run)
        hosts = np.full(len(runs), host, np.int32)
        for cores in self._cores_to_try():
            arranger = Arranger(setting, room, cores)
            self._offer(arranger, arranger.arranged(runs, hosts))

    def _on_all_hosts(self, room: Ints) -> None:
        setting, arranger = self.setting, Arranger(self.setting, room, self.setting.cores)
        runs = evicted(setting.jobs, setting.orders, int(room.min()) - self.resident, setting.run)
        for grain in _GRAINS:
            self._offer(arranger, arranger.dealt(runs, grain))

    def _cores_to_try(self) -> Iterator[Ints]:
        """Where a host's cores do not share results, only one core on each is sure to fit."""
        yield self.setting.cores
        if self.standings.best is None and not self.setting.platform.is_pooled:
            yield np.ones_like(self.setting.cores)

    def fit_quickly(self, room: Ints, first: Placement | None = None) -> None:
        for cores in self._cores_to_try():
            arranger = Arranger(self.setting, room, cores)
            for rows in arranger.from_plan(first) if first else ():
                self._offer(arranger, rows)
            for rows in arranger.from_recipes(6 if self.size < _LARGE else 2, self.rng):
                self._offer(arranger, rows)
        if self.standings.best is None:
            self._on_one_host(room, 0)
        if len(room) > 1 and self.size < _LARGE:
            self._on_all_hosts(room)

    def fit(self, effort: int = 1) -> bool:
        setting, room = self.setting, self.setting.room()
        arranger = Arranger(setting, room, setting.cores)
        recipes = effort * min(_RECIPES // self.size, _MOST_RECIPES, 4 * setting.dag.n_jobs)
        starts = arranger.from_recipes(recipes, self.rng)
        if effort == 1:  # `fast` keeps jobs near their inputs, which often holds less
            quick = true_plan(
                setting.problem, fast_schedule(setting.problem, setting.run, 0), setting.run
            )
            self.standings.offer(quick)
            starts = chain(arranger.from_plan(quick) if quick else (), starts)
        for rows in starts:
            self._offer(arranger, rows)
            if self.standings.cost <= self.enough:
                return True
        if self.standings.best is None:
            self._on_one_host(room, effort * _ALONE)
        moves = effort * min(_ANNEALING // self.size, _MOVES_PER_JOB * setting.dag.n_jobs)
        if self.leader is not None and self.leader.cost < np.inf and moves >= _FEWEST_MOVES:
            self._offer(arranger, arranger.annealed(self.leader, moves, self.enough, self.random))
        return False
