"""Times and sizes as they are shown: with their units, where those are known."""

from math import inf
from typing import NamedTuple

from commsched._model.cluster import ClusterData
from commsched._model.dag import DagData
from commsched._model.plan import Plan
from commsched._model.units import readable
from commsched._views.text import figure


class ShownUnits(NamedTuple):
    known: frozenset[str]  # as in `DagData.units`

    def time(self, value: float) -> str:
        return readable(value, "time") if "time" in self.known else spelled_out(value)

    def exact_time(self, value: float) -> str:
        """With all its digits, as in "5,400 s (1.5 h)", so that two times can be compared."""
        if "time" not in self.known:
            return figure(value)
        short = self.time(value)
        return f"{figure(value)} s" + ("" if short.endswith(" s") else f" ({short})")

    def memory(self, value: float) -> str:
        return (
            readable(value, "size")
            if "memory" in self.known and value < inf
            else spelled_out(value)
        )

    def rate(self, value: float) -> str:
        is_known = self.known >= {"time", "size"} and value < inf
        return readable(value, "rate") if is_known else spelled_out(value)


def spelled_out(value: float) -> str:
    """A whole number with all its digits."""
    return figure(int(value) if value < 2**53 and value == int(value) else float(value))


def units_in(*parts: DagData | ClusterData | None) -> ShownUnits:
    """A graph and its cluster have to share their units, so either may show them."""
    return ShownUnits(frozenset().union(*(part.units for part in parts if part is not None)))


def units_of(plan: Plan) -> ShownUnits:
    return units_in(plan.dag, plan.cluster)
