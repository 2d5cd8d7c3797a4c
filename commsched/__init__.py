"""Schedule a DAG of jobs on identical machines, with communication delay and recomputation."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from commsched._errors import CommschedError, CommschedWarning, InfeasibleSchedule

if TYPE_CHECKING:
    from commsched import generate
    from commsched._analysis.sketches.estimate import estimate_ancestors
    from commsched._analysis.validate import validate
    from commsched._formats.graphs import read
    from commsched._formats.schedules import read_schedule
    from commsched._model.dag import Dag
    from commsched._model.schedule import Schedule
    from commsched._solve.api import schedule
    from commsched._solve.compare import compare
    from commsched._views.comparison import plot_comparison

__version__ = "0.1.0"

__all__ = [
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
    "read_schedule",
    "schedule",
    "validate",
]

# Loaded on first use, so that `commsched --help` does not wait for Numba.
_HOMES = {
    "Dag": "_model.dag",
    "Schedule": "_model.schedule",
    "compare": "_solve.compare",
    "plot_comparison": "_views.comparison",
    "estimate_ancestors": "_analysis.sketches.estimate",
    "read": "_formats.graphs",
    "read_schedule": "_formats.schedules",
    "schedule": "_solve.api",
    "validate": "_analysis.validate",
}


def __getattr__(name: str) -> Any:
    if name == "generate":
        return import_module("commsched.generate")
    if name not in _HOMES:
        raise AttributeError(f"module 'commsched' has no attribute {name!r}")
    return getattr(import_module(f"commsched.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
