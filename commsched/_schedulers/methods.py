"""The methods that users can name. Importing this loads no scheduler."""

from collections.abc import Callable
from importlib import import_module
from typing import Any, NamedTuple


class Method(NamedTuple):
    """A scheduler is `function(problem, run, seed, **options) -> Placement`."""

    home: str  # "module:function", below commsched
    options: tuple[str, ...] = ()  # the keywords that it takes
    always_copies: bool = False  # it cannot honour copies=False
    weighs_transfers: bool = False  # it takes `transfer_cost` into account
    is_baseline: bool = False  # its plan stands, even if one machine alone would be quicker

    @property
    def takes_limits(self) -> bool:
        """Kinds, pins, groups, memory and resources. Any of them may forbid a copy."""
        return not self.always_copies

    def load(self) -> Callable[..., Any]:
        module, function = self.home.split(":")
        return getattr(import_module(f"commsched.{module}"), function)


METHODS = {
    "auto": Method("_schedulers.auto.method:auto_schedule", ("deadline",), weighs_transfers=True),
    "fast": Method("_schedulers.fast.method:fast_schedule"),
    "list": Method("_schedulers.lists.methods:list_schedule"),
    "copy": Method("_schedulers.lists.methods:copy_schedule"),
    "grow": Method("_schedulers.lists.methods:grow_schedule"),
    "near-linear": Method(
        "_schedulers.phased.methods:near_linear",
        ("gamma", "sketch", "compact", "repeats", "trace"),
        True,
    ),
    "lepere-rapine": Method(
        "_schedulers.phased.methods:lepere_rapine", ("gamma", "compact", "trace"), True
    ),
    "heft": Method("_schedulers.lists.textbook:heft", is_baseline=True),
    "peft": Method("_schedulers.lists.textbook:peft", is_baseline=True),
    "exact": Method("_schedulers.exact.method:exact", ("deadline",)),
}
