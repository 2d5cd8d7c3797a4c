"""Schedule a DAG of jobs on machines or a cluster, with communication delay and recomputation."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from commsched._errors import CommschedError, CommschedWarning, InfeasibleSchedule

if TYPE_CHECKING:
    from commsched import generate
    from commsched._api.ancestors import estimate_ancestors
    from commsched._api.cluster import Cluster, read_cluster
    from commsched._api.compare import compare
    from commsched._api.dag import Dag
    from commsched._api.reading import read, read_schedule
    from commsched._api.schedule import Schedule
    from commsched._api.scheduling import schedule
    from commsched._api.simulation import simulate
    from commsched._api.slicing import schedule_file
    from commsched._api.validation import validate
    from commsched._views.comparison import plot_comparison

__version__ = "0.1.0"

__all__ = [
    "Cluster",
    "CommschedError",
    "CommschedWarning",
    "Dag",
    "InfeasibleSchedule",
    "Schedule",
    "compare",
    "estimate_ancestors",
    "generate",
    "plot_comparison",
    "read",
    "read_cluster",
    "read_schedule",
    "schedule",
    "schedule_file",
    "simulate",
    "validate",
]

# Loaded on first use, so that `commsched --help` does not wait for Numba.
_HOMES = {
    "Cluster": "_api.cluster",
    "Dag": "_api.dag",
    "Schedule": "_api.schedule",
    "compare": "_api.compare",
    "plot_comparison": "_views.comparison",
    "estimate_ancestors": "_api.ancestors",
    "read": "_api.reading",
    "read_cluster": "_api.cluster",
    "read_schedule": "_api.reading",
    "schedule": "_api.scheduling",
    "schedule_file": "_api.slicing",
    "simulate": "_api.simulation",
    "validate": "_api.validation",
}


def __getattr__(name: str) -> Any:
    if name == "generate":
        return import_module("commsched.generate")
    if name not in _HOMES:
        raise AttributeError(f"module 'commsched' has no attribute {name!r}")
    return getattr(import_module(f"commsched.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
