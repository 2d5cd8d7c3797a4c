"""The cache's folders and files: one file for each key, which checks itself."""

import functools
import hashlib
import os
import secrets
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba

from commsched._errors import CommschedError
from commsched._runtime.atomic import atomic_write
from commsched._runtime.cache.keys import Key
from commsched._runtime.cache.sources import PACKAGE, fingerprint

_CODE, _SPENT = ".kernel", ".spent"
_LONGEST_NAME = 45  # that of a kernel's draft
_SECONDS_PER_BYTE = 0.01  # the length of a file is a sum that processes can add to without a lock
_BESIDE_PACKAGE = PACKAGE / "__pycache__" / "kernels"
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_DAY = 24 * 60 * 60
_UNUSED_SECONDS = 7 * _DAY


def _candidates() -> Iterator[Path]:
    config: Any = numba.config
    if config.CACHE_DIR:
        yield Path(config.CACHE_DIR, "commsched").absolute()
    yield _BESIDE_PACKAGE
    home = Path(os.path.expanduser(_folder_for_user()), "commsched")
    if home.is_absolute():  # it starts with "~" for a user without a home
        yield home


def _folder_for_user() -> str:
    if sys.platform == "win32":
        return os.path.join(os.environ.get("LOCALAPPDATA") or "~/AppData/Local", "numba", "Cache")
    if sys.platform == "darwin":
        return "~/Library/Caches/numba"
    return os.path.join(os.environ.get("XDG_CACHE_HOME") or "~/.cache", "numba")


@functools.cache
def writable_folder() -> Path | None:
    for folder in _candidates():
        # Not `tempfile`: on Windows it takes a refusal for a name in use, and tries on and on.
        probe = folder / f"{secrets.token_hex(8)}.tmp".rjust(_LONGEST_NAME, "0")
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            probe.touch(exist_ok=False)
            probe.unlink()
            return folder
    return None


def _places(key: Key) -> Iterator[Path]:
    """Read-only folders count: an image may come with a cache."""
    for folder in _candidates():
        yield folder / (key.stem + _CODE)
        if folder == writable_folder():
            break


def _header(key: Key, payload: bytes) -> bytes:
    return f"{' '.join(key)}\n".encode() + hashlib.sha256(payload).digest()


def has(key: Key) -> bool:
    return any(map(os.path.exists, _places(key)))


def read(key: Key) -> bytes | None:
    """What was written under the key."""
    for path in _places(key):
        with suppress(OSError):
            content = path.read_bytes()
            start = content.find(b"\n") + 1 + _CHECKSUM_BYTES
            if content[:start] == _header(key, content[start:]):
                _mark_used(path)
                return content[start:]
    return None


def write(key: Key, payload: bytes) -> bool:
    """Keep the payload, and say whether the disk allowed it."""
    if (folder := writable_folder()) is not None:
        with suppress(OSError, CommschedError):
            _remove_old_files(folder, key.toolchain)
            folder.mkdir(parents=True, exist_ok=True)
            with atomic_write(folder / (key.stem + _CODE)) as file:
                file.write(_header(key, payload) + payload)
            (folder / (key.stem + _SPENT)).unlink(missing_ok=True)
            return True
    return False


def spent(key: Key) -> float:
    """The seconds that all processes have spent on interpreting the kernel."""
    if (folder := writable_folder()) is not None:
        with suppress(OSError):
            return (folder / (key.stem + _SPENT)).stat().st_size * _SECONDS_PER_BYTE
    return 0.0


def spend(key: Key, seconds: float) -> None:
    if (count := round(seconds / _SECONDS_PER_BYTE)) and (folder := writable_folder()) is not None:
        with suppress(OSError), open(folder / (key.stem + _SPENT), "ab") as file:
            file.write(bytes(count))


def _mark_used(path: Path) -> None:
    with suppress(OSError):
        if time.time() - path.stat().st_mtime > _DAY:
            os.utime(path)


@functools.cache
def _remove_old_files(folder: Path, toolchain: str) -> None:
    """Other installs may share a folder, so their files stay for as long as they are used."""
    is_shared = folder != _BESIDE_PACKAGE
    current = functools.cache(fingerprint)
    for path in folder.glob("*"):
        with suppress(OSError):
            is_old = time.time() - path.stat().st_mtime > _UNUSED_SECONDS
            if path.suffix != _CODE:
                goes = is_old and path.suffix in (".lock", ".tmp", _SPENT)
            elif is_old or not is_shared:
                key = _current_key(path, current)
                goes = key is None or (is_old and key.toolchain != toolchain)
            else:
                goes = False
            if goes:
                path.unlink()
    if not is_shared:
        for path in PACKAGE.glob("**/__pycache__/*.nb[ic]"):  # of releases that used Numba's cache
            with suppress(OSError):
                path.unlink()


def _current_key(path: Path, current: Callable[[str], str | None]) -> Key | None:
    """The file's key, if it was compiled from today's source."""
    with open(path, "rb") as file:
        parts = file.readline().decode(errors="replace").split()
    key = Key(*parts) if len(parts) == len(Key._fields) else None
    return key if key and key.source == current(key.module) else None
