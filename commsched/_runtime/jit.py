"""The project's Numba options, and its answer to stale and unwritable caches.

Kernels are compiled without Numba's reference counting, which otherwise costs atomic operations
at each call of a helper. So a kernel cannot allocate: its caller passes scratch arrays from NumPy.
"""

import functools
import hashlib
import logging
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit
from numba.core import event
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
INLINED_OPTIONS = {**_OPTIONS, "forceinline": True}
_IMPORT = re.compile(rb"^from (commsched[\w.]*) import (\w*)", re.MULTILINE)
_ROOT = Path(__file__).parents[2]


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    # Numba names cache files after the function but only watches the function's own file.
    function.__qualname__ += "_" + _fingerprint(function.__module__)
    try:
        return cast(Function, njit(cache=True, nogil=True, **_OPTIONS)(function))
    except RuntimeError:  # no folder is writable
        return cast(Function, njit(nogil=True, **_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """Compile a helper that only kernels call, into its callers."""
    # Unlike njit, this does not compile a helper again for each constant that it is given.
    return cast(Function, register_jitable(**INLINED_OPTIONS)(function))


@functools.cache
def _source(module: str) -> bytes:
    path = _ROOT.joinpath(*module.split(".")).with_suffix(".py")
    return path.read_bytes() if path.is_file() else b""


@functools.cache
def _fingerprint(module: str) -> str:
    """A hash of the module's source and of all the project's source that it imports."""
    modules = [module]
    for name in modules:
        for home, member in _IMPORT.findall(_source(name)):
            for imported in (home.decode(), f"{home.decode()}.{member.decode()}"):
                if imported not in modules:
                    modules.append(imported)
    return hashlib.sha256(b"".join(map(_source, modules))).hexdigest()[:12]


class _CompileNotice(event.Listener):
    said = False

    def on_start(self, event: event.Event) -> None:
        if not self.said and event.data["dispatcher"].__module__.startswith("commsched."):
            self.said = True
            logging.getLogger("commsched").warning(
                "commsched: compiling on first use, which takes up to half a minute"
            )

    def on_end(self, event: event.Event) -> None:
        pass


event.register("numba:compile", _CompileNotice())
