"""Everything that a kernel's machine code depends on, as the key of its file."""

import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, cast

import llvmlite
import numba
import numpy as np
from numba import types

from commsched._runtime.cache.sources import fingerprint, short_hash

_SETTINGS = (
    "BOUNDSCHECK",
    "DEBUGINFO_DEFAULT",
    "LOOP_VECTORIZE",
    "OPT",
    "SLP_VECTORIZE",
    "USING_SVML",
)
_PLAIN_TYPES = (types.Array, types.Number, types.Boolean, types.NoneType, types.Omitted)


class Key(NamedTuple):
    module: str
    function: str
    source: str
    toolchain: str
    arguments: str

    @property
    def stem(self) -> str:
        """Short, since Windows limits a path to 260 characters."""
        return short_hash(tuple(self), digits=24)


def key_of(function: Callable[..., Any], arguments: Sequence[Any], codegen: Any) -> Key | None:
    """None if the code may depend on more than the package's source, as a closure's does."""
    source = fingerprint(function.__module__)
    described = [fact for argument in arguments for fact in _facts(argument)]
    if source is None or None in described or not function.__qualname__.isidentifier():
        return None
    versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
    settings = [getattr(numba.config, name, None) for name in _SETTINGS]
    toolchain = short_hash((versions, settings, codegen.magic_tuple()))
    return Key(function.__module__, function.__name__, source, toolchain, short_hash(described))


def _facts(kind: Any) -> Iterator[str | None]:
    """What tells a type from all others, with None for a part that cannot be told."""
    yield str(kind)
    if isinstance(kind, types.NamedTuple | types.NamedUniTuple):
        # The kernel's module need not import the class, whose fields and overloads shape the code.
        yield fingerprint(kind.instance_class.__module__)
    if isinstance(kind, types.BaseTuple):
        for member in cast(Any, kind):
            yield from _facts(member)
    elif not isinstance(kind, _PLAIN_TYPES):
        yield None
