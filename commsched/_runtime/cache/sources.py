"""Fingerprints of the package's source, which tell when compiled code is stale."""

import functools
import hashlib
import os
import re
import sys
import time
from pathlib import Path
from typing import Any, NamedTuple

PACKAGE = Path(__file__).parents[2]

_LOADER: Any = sys.modules["commsched"].__loader__  # reads from a folder or from a zip
_IMPORTED_AT = time.time()
_COMMENT_OR_JOIN = re.compile(r"#.*|\\\n")
# Parsing every module in full would add a fifth of a second to each start.
_IMPORT = re.compile(r"^[ \t]*(?:from +([\w.]+) +)?import +(\([^)]*\)|.*)", re.MULTILINE)


class _Source(NamedTuple):
    file: str  # for a zipped package, the archive
    digest: bytes
    imports: list[str]  # modules, and members that might be modules


def short_hash(content: object, digits: int = 16) -> str:
    return hashlib.sha256(repr(content).encode()).hexdigest()[:digits]


def fingerprint(module: str) -> str | None:
    """A hash of the module's source and of all the package's source that it imports.

    None if that source is missing, or may differ from what this process has imported.
    """
    modules, digests = [module], []
    for name in modules:
        if (source := _source(name)) is None:
            if name == module or name in sys.modules:
                return None
        elif _changed_since_import(source.file):
            return None
        else:
            digests.append((name, source.digest))
            modules += [imported for imported in source.imports if imported not in modules]
    return short_hash(digests)


def imported_names(text: str, package: str) -> list[str]:
    """The dotted names within commsched that a module of `package` imports."""
    names: list[str] = []
    for home, members in _IMPORT.findall(_COMMENT_OR_JOIN.sub(" ", text)):
        if dots := len(home) - len(home.lstrip(".")):
            home = f"{package.rsplit('.', dots - 1)[0]}.{home[dots:]}".rstrip(".")
        listed = re.findall(r"([\w.]+)(?:\s+as\s+\w+)?", members)
        names += [home, *(f"{home}.{member}" for member in listed)] if home else listed
    return [name for name in dict.fromkeys(names) if name.partition(".")[0] == "commsched"]


@functools.cache
def _source(module: str) -> _Source | None:
    top, *parts = module.split(".")
    if top != "commsched":
        return None
    stem = os.path.join(PACKAGE, *parts)
    as_package = os.path.join(stem, "__init__.py"), module
    for path, package in (as_package, (stem + ".py", module.rpartition(".")[0])):
        try:
            content = _LOADER.get_data(path)
        except (OSError, ImportError, EOFError, AttributeError):  # or a loader without files
            continue
        imports = imported_names(content.decode(errors="replace").replace("\r", ""), package)
        return _Source(getattr(_LOADER, "archive", path), hashlib.sha256(content).digest(), imports)
    return None


def _changed_since_import(file: str) -> bool:
    try:
        status = os.stat(file)
    except OSError:
        return True
    # A time in the future comes from another computer's clock, and says nothing.
    return any(_IMPORTED_AT < at <= time.time() for at in (status.st_mtime, status.st_ctime))
