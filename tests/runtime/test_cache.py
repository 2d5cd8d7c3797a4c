"""The kernel cache may cost time, and never a result."""

import ast
import errno
import os
import shutil
import threading
import time
from collections import namedtuple

import numba
import numpy as np
import pytest

from commsched._runtime import sorting
from commsched._runtime.cache import sources, store, turns
from commsched._runtime.cache.keys import Key, key_of
from commsched._runtime.heap import new_heap
from commsched._runtime.jit import kernel
from tests.runtime.processes import PACKAGE, finish, python, start

pytestmark = pytest.mark.slow

PROBE = """
from commsched import (  # (a remark)
    factor,
)
from commsched._runtime.jit import kernel

@kernel
def scaled(values):
    return factor.FACTOR * values[0]
"""
LOAD = "import numpy as np; from commsched.probe import scaled\n"
CALL = "print([int(scaled(np.ones(1, kind))) for kind in {}], len(scaled.stats.cache_misses))\n"
ONE_CALL = LOAD + CALL.format("'d'")


def install(folder, factor=2):
    """A copy of the package with one more kernel, whose constant lies in another file."""
    package = folder / "commsched"
    shutil.copytree(PACKAGE, package, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "probe.py").write_text(PROBE)
    (package / "factor.py").write_text(f"FACTOR = {factor}")
    return package


def test_a_change_in_another_file_recompiles_and_old_files_go(tmp_path):
    package = install(tmp_path)
    of_numba = package / "_model/__pycache__/graph._scatter_0123456789ab-33.py311.nbi"
    of_numba.parent.mkdir()
    of_numba.touch()
    # The edit comes between the import and the call, as an upgrade under a notebook does.
    edit = "open('commsched/factor.py', 'w').write('FACTOR = 30')\n"
    first = python(ONE_CALL + edit + CALL.format("'f'"), tmp_path, NUMBA_CACHE_DIR="")
    assert first.stdout == "[2] 1\n[2] 2\n" and first.stderr.count("compiling") == 1
    (old,) = (package / "__pycache__/kernels").iterdir()
    assert python(LOAD + CALL.format("'df'"), tmp_path, NUMBA_CACHE_DIR="").stdout == "[30, 30] 2\n"
    assert not old.exists() and not of_numba.exists()


def test_a_zip_shares_with_a_folder_and_never_runs_stale_code(tmp_path):
    def from_zip(name, factor):
        install(tmp_path / name, factor)
        archive = shutil.make_archive(tmp_path / name, "zip", tmp_path / name)
        return python(ONE_CALL, tmp_path, PYTHONPATH=archive, NUMBA_CACHE_DIR=cache)

    cache = str(tmp_path / "cache")
    assert from_zip("old", 2).stdout == "[2] 1\n"
    assert from_zip("new", 3).stdout == "[3] 1\n"
    again = python(ONE_CALL, tmp_path / "old", NUMBA_CACHE_DIR=cache)
    assert (again.stdout, again.stderr) == ("[2] 0\n", "")


def test_processes_that_start_together_compile_each_signature_once(tmp_path):
    install(tmp_path)
    processes = [
        start(LOAD + CALL.format(kinds), tmp_path, NUMBA_CACHE_DIR="")
        for kinds in ("'dfib'", "'dbif'")
    ]
    results, compiled = zip(
        *(finish(each).stdout.rsplit(" ", 1) for each in processes), strict=True
    )
    assert set(results) == {"[2, 2, 2, 2]"} and sum(map(int, compiled)) == 4


def test_it_runs_where_no_cache_can_be_written(tmp_path):
    blocked = install(tmp_path) / "__pycache__"
    blocked.touch()  # a file in the folder's place blocks root too, which permissions would not
    folders = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocked))
    run = python(LOAD + CALL.format("'df'"), tmp_path, **folders)
    assert run.stdout == "[2, 2] 2\n" and run.stderr.count("cannot be kept") == 1


def test_a_folder_whose_paths_would_be_too_long_is_passed_over(tmp_path, monkeypatch):
    deep = tmp_path
    while (room := os.pathconf(tmp_path, "PC_PATH_MAX") - 40 - len(str(deep))) > 1:
        deep /= "x" * min(room - 1, 200)
    monkeypatch.setattr(store, "_candidates", lambda: [deep, tmp_path])
    assert store.writable_folder.__wrapped__() == tmp_path and not list(deep.iterdir())


@pytest.mark.parametrize(
    "change",
    [
        "del numba.core.compiler.CompileResult._reduce",
        "del numba.core.compiler.CompileResult._rebuild",
        "del numba.core.codegen.CPUCodegen.magic_tuple",
        "del numba.core.caching.NullCache",
    ],
)
def test_it_runs_when_numbas_private_parts_change(change, tmp_path):
    install(tmp_path)
    if "_rebuild" in change:
        python(ONE_CALL, tmp_path, NUMBA_CACHE_DIR="")
    code = f"import numba.core.ccallback; {change}\n" + LOAD + CALL.format("'df'")
    run = python(code, tmp_path, NUMBA_CACHE_DIR="")
    assert run.stdout == "[2, 2] 2\n" and run.stderr.count("this version of Numba") == 1


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "_candidates", lambda: [tmp_path / "read-only", tmp_path])
    monkeypatch.setattr(store, "writable_folder", lambda: tmp_path)
    return tmp_path


def sorts_after_compiling():
    """Call a kernel as a new process would, check its result, and say whether it compiled."""
    sort, into = kernel(sorting._sort_by_digit.py_func), np.zeros(3, int)
    sort(np.array([2, 0, 1]), 0, np.arange(3), into, np.zeros(4, int))
    assert list(into) == [1, 2, 0]
    return bool(sort.stats.cache_misses)


def test_a_damaged_file_is_compiled_again_and_mended(folder):
    assert sorts_after_compiling()
    (path,) = folder.iterdir()
    whole = path.read_bytes()
    key = Key(*whole.partition(b"\n")[0].decode().split())
    assert len(path.name) <= 31 and store.read(key)
    flipped = whole[:5000] + bytes([whole[5000] ^ 1]) + whole[5001:]
    for damaged in (b"", whole[:20], whole[:-1], flipped, bytes(len(whole))):
        path.write_bytes(damaged)
        assert store.read(key) is None
    crossed = key._replace(arguments="other")
    path.with_stem(crossed.stem).write_bytes(whole)
    assert store.read(crossed) is None
    assert sorts_after_compiling() and not sorts_after_compiling()
    store.write(key, b"whole, but no kernel")
    assert sorts_after_compiling()
    (folder / "read-only").mkdir()
    path.rename(folder / "read-only" / path.name)
    assert not sorts_after_compiling()


def test_a_full_disk_costs_only_time(folder, monkeypatch):
    def fail(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fail)
    assert sorts_after_compiling() and not list(folder.iterdir())


def test_a_failed_compilation_gives_up_its_turn(folder):
    with pytest.raises(numba.TypingError):
        kernel(sorting._sort_by_digit.py_func)(1, 2, 3, 4, 5)
    assert not list(folder.iterdir())


def test_a_shared_folder_keeps_what_is_current_or_in_use(folder):
    module = sorting.__name__
    current = Key(module, "sort", sources.fingerprint(module), "tools", "types")

    def name(**change):
        key = current._replace(**change)
        (folder / f"{key.stem}.kernel").write_bytes(store._header(key, b""))
        return f"{key.stem}.kernel"

    stays = {name(): 100, name(source="recent"): 1, "notes.txt": 100, "recent.spent": 1}
    goes = [name(source="old"), name(toolchain="old"), name(module="commsched.gone")]
    goes += [".draft.tmp", "left.lock", "left.spent", "of-an-earlier-release.kernel"]
    for file, days in (stays | dict.fromkeys(goes, 100)).items():
        (folder / file).touch()
        os.utime(folder / file, (0, time.time() - days * 86400))
    new = current._replace(arguments="new")
    store.write(new, b"")
    assert {path.name for path in folder.iterdir()} == {*stays, f"{new.stem}.kernel"}


HOLD = """
import fcntl, sys
with open("lock", "ab") as file:
    fcntl.flock(file, fcntl.LOCK_EX)
    print("held", flush=True)
    sys.stdin.read()
"""


def test_a_stuck_or_killed_holder_hangs_nobody(tmp_path, monkeypatch):
    with start(HOLD, tmp_path) as holder:
        assert holder.stdout.readline() == "held\n"
        monkeypatch.setattr(turns, "_PATIENCE_SECONDS", 0.1)
        with turns.turn(tmp_path / "lock"):
            assert holder.poll() is None
        monkeypatch.undo()
        threading.Timer(0.1, holder.kill).start()
        with turns.turn(tmp_path / "lock"):
            pass
    assert not list(tmp_path.iterdir())  # only a holder removes the lock


def test_only_code_that_the_source_fixes_has_a_key(monkeypatch):
    def key(argument, function=sorting._sort_by_digit.py_func):
        codegen = sorting._sort_by_digit.targetctx.codegen()
        return key_of(function, [numba.typeof(argument)], codegen)

    heap = new_heap(1)
    known = [key(heap), key(tuple(heap)), key(heap._replace(item=None)), key(1), key(1.0)]
    monkeypatch.setattr(numba.config, "BOUNDSCHECK", "another value")
    assert len({*known, key(1), None}) == len(known) + 2
    assert key(namedtuple("Heap", "item key")(*heap)) is None
    assert key(sorting._sort_by_digit) is None
    assert key(1, function=key) is None


@pytest.mark.parametrize(
    "text",
    [
        "from commsched.a import b",
        "from commsched.a import c as d, b as e",
        "from commsched.a import (  # (why)\n    c,\n    b,\n)",
        "from commsched.a import c, \\\n    b",
        "from commsched.a.b import *",
        "import os, commsched.a.b as c",
        "if True:\n    import commsched.a.b",
        "from . import b",
        "from ..a.b import c",
    ],
)
def test_every_form_of_import_is_followed(text):
    assert "commsched.a.b" in sources.imported_names(text, "commsched.a")


def test_the_packages_imports_are_found_as_a_parser_finds_them():
    for path in PACKAGE.rglob("*.py"):
        text, names = path.read_text(encoding="utf-8"), set()
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.Import):
                names |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                names |= {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
        ours = {name for name in names if name.startswith("commsched")}
        assert ours <= set(sources.imported_names(text, "commsched")), path


def test_other_peoples_numba_code_is_left_alone():
    import commsched._api.compare  # noqa: F401 (it listens to Numba's compiler)

    made = {}
    exec("def double(x): return 2 * x", made)
    assert numba.njit(made["double"])(21) == 42
