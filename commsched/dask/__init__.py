"""Carry out schedules on a Dask cluster."""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from commsched._errors import missing_extra

if find_spec("dask") is None or find_spec("distributed") is None:
    raise missing_extra("commsched.dask", "dask")

if TYPE_CHECKING:
    from commsched.dask._run import run
    from commsched.dask._scheduler import Scheduler

__all__ = ["Scheduler", "run"]


# Loaded on first use: workers import this package too, and have no need of Numba.
def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'commsched.dask' has no attribute {name!r}")
    return getattr(import_module(f"commsched.dask._{name.lower()}"), name)


def __dir__() -> list[str]:
    return list(__all__)
