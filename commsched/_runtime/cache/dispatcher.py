"""A Numba function that keeps its machine code in our cache, and is interpreted until it has any.

Numba's own cache watches only the function's file, keeps an index that two processes can cross,
and raises when a file is damaged. All use of Numba's private parts is here. If they change, kernels
are compiled in every process.
"""

import functools
import pickle
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any

from numba.core import serialize, sigutils
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys

from commsched._runtime.cache import notices, store
from commsched._runtime.cache.accounts import Account, report_miss
from commsched._runtime.cache.clock import compiling
from commsched._runtime.cache.keys import Key, key_of
from commsched._runtime.cache.turns import turn
from commsched._runtime.collector import collector_paused
from commsched._runtime.plain.attempts import GivenUp


class CachedDispatcher(CPUDispatcher):
    def __init__(self, function: Callable[..., Any], *settings: Any) -> None:
        super().__init__(function, *settings)
        if not isinstance(vars(self).get("_cache"), NullCache):
            raise TypeError("Numba keeps its cache elsewhere")
        self._cache = _DiskCache(function, self.compile)

    def _compile_for_args(self, *arguments: Any) -> Any:
        """Numba asks this what to call when it has no code for the arguments' types."""
        try:
            kinds = tuple(map(self.typeof_pyval, arguments))
            account = self._cache.account(kinds, self.targetctx)
        except Exception:  # compiling will tell what is wrong
            account = None
        if account is not None and account.is_open():
            return functools.partial(self._interpret, account)
        return self._compiled_for(*arguments)

    def _interpret(self, account: Account, *arguments: Any) -> Any:
        with suppress(GivenUp):
            return account.interpret(arguments)
        return self._compiled_for(*arguments)(*arguments)

    def _compiled_for(self, *arguments: Any) -> Any:
        return super()._compile_for_args(*arguments)  # type: ignore[misc]

    def compile(self, sig: Any) -> Any:
        with global_compiler_lock, compiling(), collector_paused(), self._cache.turns:
            return super().compile(sig)


class _DiskCache(NullCache):
    """Numba calls `load_overload`, and if that finds nothing, compiles and calls the other."""

    def __init__(self, function: Callable[..., Any], compile: Callable[[Any], object]) -> None:
        self.function, self._compile = function, compile
        self.turns = ExitStack()  # held from a miss until the compiling ends, however it ends
        self._accounts: dict[Any, Account] = {}

    def account(self, sig: Any, target_context: Any) -> Account:
        if sig not in self._accounts:
            key = self._key(sig, target_context.codegen())
            self._accounts[sig] = Account(self.function, key, functools.partial(self._compile, sig))
        return self._accounts[sig]

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            key = self.account(sig, target_context).key
        except Exception:
            return notices.say_numba_changed()
        if key is None:
            return None
        compiled = _load(key, target_context)
        if compiled is None:
            notices.say_compiling()
            report_miss()
            if (folder := store.writable_folder()) is not None:
                self.turns.enter_context(turn(folder / f"{key.stem}.lock"))
                compiled = _load(key, target_context)
        return compiled

    def save_overload(self, sig: Any, cres: Any) -> None:
        try:
            key = self._key(sig, cres.codegen)  # the source may have changed meanwhile
            if key is None or cres.library.has_dynamic_globals:  # addresses of this process
                return
            payload = serialize.dumps(cres._reduce())
        except Exception:
            return notices.say_numba_changed()
        if not store.write(key, payload):
            notices.say_nothing_is_cached()

    def _key(self, sig: Any, codegen: Any) -> Key | None:
        return key_of(self.function, sigutils.normalize_signature(sig)[0], codegen)


def _load(key: Key, target_context: Any) -> Any:
    if (payload := store.read(key)) is None:
        return None
    try:
        # Loaded code needs Numba's runtime, but not the half second of setting up its compiler.
        rtsys.initialize(target_context)
        return CompileResult._rebuild(target_context, *pickle.loads(payload))
    except Exception:  # the file is whole, and this version of Numba wrote it
        return notices.say_numba_changed()
