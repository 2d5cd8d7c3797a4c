"""Rows on several cores or hosts: many quick starts, and then annealing from the best."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from commsched._machines.problem import Placement
from commsched._runtime.arrays import Ints, ints
from commsched._runtime.heap import Heap
from commsched._runtime.sorting import rising_order
from commsched._schedulers.memory.decoding import Decoder, assign_machines, decode_rows, new_decoder
from commsched._schedulers.memory.row_moves import anneal_rows, best_rows, new_arranging
from commsched._schedulers.memory.sequences import NONE
from commsched._schedulers.memory.setting import Setting
from commsched._schedulers.memory.spreading import Spread, evicting_on_each, spread
from commsched._schedulers.search.annealing import Cooling

_FIRST_RECIPES = (
    (-3, 1, 0.3, -0.2),
    (-2, 6, 20, -0.2),
    (0, 6, 0, -0.6),
    (-7, 0, 0.3, 0),
    (6, 10, -0.2, 0),
    (-4, 2, 20, -1),
)
# In a row's share of the cores' time; the price is for a mean result.
_HEAT, _EXCESS_PRICE = 0.03, 4
_ROUNDS, _COOLING = 10, 0.1


class Arrangement(NamedTuple):
    """Rows in a sequence, and what decoding them gave."""

    excess: float  # the memory that was lacking, summed over the rows
    cost: float
    job: Ints
    host: Ints

    @property
    def rank(self) -> tuple[float, float]:
        return self.excess, self.cost


class Recipe(NamedTuple):
    """How a start is made. All but the order are exponents of 2."""

    order: int
    grain: float  # times a core's share of the work
    transfer_weight: float
    filling: float  # times a host's memory: what its own results may take
    keeping: float  # and what it holds before it evicts

    def varied(self, rng: np.random.Generator, orders: int) -> "Recipe":
        order = self.order if rng.random() < 0.7 else int(rng.integers(orders))
        steps = rng.normal(size=4) * (1.0, 1.5, 0.2, 0.2) * (rng.random(4) < 0.6)
        return Recipe(order, *np.clip(self[1:] + steps, (-12, -4, -2, -3), (6, 10, 20, 0.1)))


@dataclass
class Arranger:
    """Each host has this `room`, in the setting's units, and uses this many of its `cores`."""

    setting: Setting
    room: Ints
    cores: Ints

    def _decoder(self, job: Ints, spare: float = 1) -> Decoder:
        setting, counts = self.setting, np.diff(self.setting.jobs.parent_start)
        sizes = int(spare * len(job)), int(spare * counts[job].sum())
        hosts = setting.platform, setting.resident, self.room, self.cores
        return new_decoder(setting.jobs, *hosts, *sizes)

    def _decoded(self, job: Ints, host: Ints) -> Decoder | None:
        decoder = self._decoder(job)
        with self.setting.run.step("fitting into memory", len(job)) as watch:
            return decoder if decode_rows(decoder, job, host, watch) else None

    def arranged(self, job: Ints, host: Ints) -> Arrangement:
        if (decoder := self._decoded(job, host)) is None:
            return Arrangement(math.inf, math.inf, job, host)
        outcome, kept = decoder.outcome[0], decoder.copies["maker"][: len(job)] != NONE
        cost = outcome["makespan"] + self.setting.problem.transfer_price * outcome["transfers"]
        return Arrangement(outcome["excess"], cost, job[kept], host[kept])

    def placement(self, rows: Arrangement) -> Placement | None:
        """None if the rows cannot run. They may still pass the limit."""
        if (decoder := self._decoded(rows.job, rows.host)) is None:
            return None
        copies, step = decoder.copies[: len(rows.job)], self.setting.problem.step
        order, machine = rising_order(copies["start"].copy()), ints(len(copies))
        count = len(self.setting.platform.host)
        assign_machines(
            decoder, order, Heap(np.zeros(count), np.arange(count, dtype=np.int32)), machine
        )
        start, end = (np.floor(copies[name][order] / step) * step for name in ("start", "end"))
        return self.setting.placed(rows.job[order], machine, start, float(end.max()))

    def on_hosts(self, order: Ints, host: Ints, keeping: float = 1.0) -> Arrangement:
        """Each job on its `host`, which evicts results once this share of its memory is full."""
        setting = self.setting
        if setting.jobs.once.all() or keeping > 1:
            return self.arranged(order, host[order])
        room = self.room - np.bincount(host, setting.resident, len(self.room))
        room = (room * keeping).astype(np.int64)
        return self.arranged(*evicting_on_each(setting.jobs, order, host, room, 1.0, setting.run))

    def following(self, recipe: Recipe) -> Arrangement:
        setting, order = self.setting, self.setting.orders[recipe.order]
        grain, transfer_weight, filling, keeping = (2.0**each for each in recipe[1:])
        how = Spread(grain * setting.problem.work / self.cores.sum(), transfer_weight, 1 / filling)
        hosts = setting.platform, setting.resident, self.room
        return self.on_hosts(order, spread(setting.jobs, *hosts, order, how, setting.run), keeping)

    def dealt(self, runs: Ints, grain: float) -> Arrangement:
        """One machine's sequence on all hosts, with each repeat on the hosts that read it.

        No host then holds more than that machine would.
        """
        setting, jobs = self.setting, self.setting.jobs
        first = np.unique(runs, return_index=True)[1]
        how = Spread(grain * setting.problem.work / self.cores.sum(), 1.0, 0.0)
        hosts = setting.platform, setting.resident, self.room
        host = spread(jobs, *hosts, runs[np.sort(first)], how, setting.run).tolist()
        parents, start = jobs.parents.tolist(), jobs.parent_start.tolist()
        read_on: defaultdict[int, set[int]] = defaultdict(set)
        rows = []
        for at, job in reversed(list(enumerate(runs.tolist()))):
            on = {host[job]} if at == first[job] else read_on.pop(job, set())
            rows += [(job, each) for each in on]
            for parent in parents[start[job] : start[job + 1]]:
                read_on[parent] |= on
        return self.arranged(*np.array(rows[::-1], np.int32).T.copy())

    def reordered(self, rows: Placement, share: float) -> Arrangement:
        """A plan's own rows, with the first `share` of them in the order with the lowest peak."""
        order = rising_order(rows.start)
        early = order[: round(share * len(order))]
        early[:] = early[
            np.argsort(np.argsort(self.setting.orders[0])[rows.job[early]], kind="stable")
        ]
        return self.arranged(rows.job[order], self.setting.hosts_of(rows)[order])

    def from_plan(self, rows: Placement) -> Iterator[Arrangement]:
        """Its own rows; then its hosts with evictions, in its order and in the lowest one."""
        yield self.reordered(rows, 0)
        by_start = rising_order(rows.start)
        firsts = by_start[np.sort(np.unique(rows.job[by_start], return_index=True)[1])]
        order, host = rows.job[firsts], ints(len(firsts))
        host[order] = self.setting.hosts_of(rows)[firsts]
        for each in order, self.setting.orders[0]:
            yield self.on_hosts(each, host)

    def from_recipes(self, count: int, rng: np.random.Generator) -> Iterator[Arrangement]:
        """A few that differ widely, and then variations of the best."""
        orders = len(self.setting.orders)
        recipes = [Recipe(order, *rest) for order in range(orders) for rest in _FIRST_RECIPES]
        tried: list[tuple[tuple[float, float], Recipe]] = []
        for turn in range(count):
            if turn < min(len(recipes), max(count // 2, len(_FIRST_RECIPES))):
                recipe = recipes[turn]
            else:
                recipe = sorted(tried)[int(rng.integers(3))][1].varied(rng, orders)
            yield (found := self.following(recipe))
            tried.append((found.rank, recipe))

    def annealed(self, first: Arrangement, moves: int, enough: float, random: Ints) -> Arrangement:
        setting, jobs = self.setting, self.setting.jobs
        time, size = first.cost / len(first.job) * self.cores.sum(), max(jobs.output.mean(), 1)
        prices = _EXCESS_PRICE * time / size, setting.problem.transfer_price
        state = new_arranging(
            self._decoder(first.job, 2), first.job, first.host, 2 * len(first.job), *prices
        )
        for turn in range(_ROUNDS):
            temperature = _HEAT * time * _COOLING ** (turn / _ROUNDS)
            with setting.run.step("annealing", moves // _ROUNDS) as watch:
                anneal_rows(
                    state, Cooling(moves // _ROUNDS, temperature, temperature), random, watch
                )
            if tuple(state.best[0])[::-1] <= (0, enough):
                break
        return self.arranged(*best_rows(state))
