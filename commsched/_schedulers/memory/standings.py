"""The best plan so far that fits, and the one that came nearest."""

import math
from dataclasses import dataclass, field

import numpy as np

from commsched._errors import NoRoom
from commsched._machines.problem import Placement
from commsched._model.hosts import host_name
from commsched._model.needs import MEMORY
from commsched._model.resources import amount_text
from commsched._runtime.arrays import Floats
from commsched._schedulers.memory.setting import Setting


@dataclass
class Standings:
    setting: Setting
    best: Placement | None = None
    cost: float = math.inf
    peak: float = math.inf
    least_peak: float = 0.0  # no plan has a lower one
    least_time: float = 0.0  # and none that fits is shorter
    nearest: Floats = field(default_factory=lambda: np.empty(0))  # by host: its peaks

    def offer(self, rows: Placement | None) -> bool:
        """Whether it is the new best: cheaper, or else with a lower peak, or fewer transfers."""
        setting = self.setting
        if rows is None or (cost := setting.cost(rows)) > self.cost:
            return False
        peaks = setting.peaks(rows)
        if np.any(peaks > setting.capacity):
            if not len(self.nearest) or self._lack(peaks).max() < self._lack(self.nearest).max():
                self.nearest = peaks
            return False
        if (cost, peaks.max()) > (self.cost, self.peak):
            return False
        rival = self.best if (cost, peaks.max()) == (self.cost, self.peak) else None
        if rival and setting.transfers(rows) >= setting.transfers(rival):
            return False
        self.best, self.cost, self.peak = rows, cost, peaks.max()
        setting.run.keep(rows)
        return True

    def _lack(self, peaks: Floats) -> Floats:
        return peaks - self.setting.capacity

    @property
    def lack(self) -> float:
        """The most memory that a host lacks for the nearest plan."""
        return float(self._lack(self.nearest).max())

    @property
    def is_hopeless(self) -> bool:
        return bool(self.least_peak > self.setting.capacity.max())

    def memory_text(self, amount: float) -> str:
        return amount_text(self.setting.dag, MEMORY, amount)

    def shortage(self) -> str:
        cluster, host = self.setting.cluster, int(self._lack(self.nearest).argmax())
        return (
            f"{self.memory_text(self.nearest[host])} on {host_name(cluster, host)}, "
            f"which has {self.memory_text(np.asarray(cluster.memory)[host])}"
        )

    def refusal(self, advice: str) -> NoRoom:
        reached, least = self.nearest.max(), self.memory_text(self.least_peak)
        if not self.is_hopeless:
            proof = f"Less is not proven impossible: {advice}"
        elif self.least_peak < reached * (1 - 1e-9):
            proof = f"Less than {least} is proven impossible"
        else:
            proof = "Less is proven impossible"
        return NoRoom(
            "found no plan whose results fit into memory: "
            f"the least peak that was reached is {self.shortage()}. {proof}"
        )
