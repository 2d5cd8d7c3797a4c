"""`commsched warm-up`."""

import json
import os
from functools import partial

import numpy as np
import pytest

from commsched._cli import workloads
from commsched._cli.main import main
from commsched._runtime import sorting
from commsched._runtime.cache import store
from commsched._runtime.jit import kernel
from tests.runtime.processes import python

pytestmark = pytest.mark.slow

LEFT_OUT = """
import importlib, pathlib, commsched
from commsched._cli.main import main
from commsched._runtime.cache.dispatcher import CachedDispatcher

assert main(["warm-up", "--processes", "1", "--json"]) == 0
package = pathlib.Path(commsched.__file__).parent
for path in package.rglob("*.py"):
    if b"\\n@kernel" in path.read_bytes():
        name = ".".join(path.relative_to(package.parent).with_suffix("").parts)
        for kernel in vars(importlib.import_module(name)).values():
            if isinstance(kernel, CachedDispatcher) and kernel.__module__ == name:
                print(name, kernel.__name__, *[
                    "cluster" if "Platform(" in str(types) else
                    "identical" if "Problem(" in str(types) else "any"
                    for types in kernel.signatures
                ])
"""
# What is made for identical machines only, and so needs no second signature.
UNIFORM = ("commsched._schedulers.phased", "commsched._analysis.bounds")


def test_no_kernel_is_left_out():
    report, *kernels = python(LEFT_OUT).stdout.splitlines()
    assert json.loads(report).keys() == {"compiled", "folder", "seconds"}
    assert len(kernels) > 30
    for module, name, *signatures in map(str.split, kernels):
        assert signatures, f"no workload calls {module}.{name}"
        if "identical" in signatures and not module.startswith(UNIFORM):
            assert "cluster" in signatures, f"no workload calls {module}.{name} on a cluster"


def compile_a_kernel():
    kernel(sorting._sort_by_digit.py_func)(np.zeros(0, int), 0, *np.zeros((3, 0), int))


def test_it_reports_what_it_compiled_and_a_cache_that_fails(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(workloads, "WORKLOADS", [compile_a_kernel] * 2)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))  # for the new processes
    assert main(["warm-up", "--processes", "2", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["compiled"] == 1
    assert len(list(tmp_path.glob("commsched/*"))) == 1
    monkeypatch.setattr(store, "read", lambda key: None)
    monkeypatch.setattr(store, "write", lambda key, payload: None)
    assert main(["warm-up", "--processes", "1"]) == 2
    assert "cannot write to" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("module", "name", "value", "message"),
    [
        (store, "writable_folder", lambda: None, "name one in NUMBA_CACHE_DIR"),
        (workloads, "WORKLOADS", [partial(os._exit, 9)] * 2, "process was killed"),
    ],
)
def test_a_failure_is_an_error(monkeypatch, capsys, module, name, value, message):
    monkeypatch.setattr(module, name, value)
    assert main(["warm-up", "--processes", "2"]) == 2
    assert message in capsys.readouterr().err
