"""Start-up, signatures, cancelling, and the kernels' small helpers."""

import signal
import subprocess
import sys
import threading
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numba.core.dispatcher import Dispatcher

import commsched as cs
from commsched._runtime.sorting import rising_order
from commsched._schedulers.methods import METHODS
from tests.reference import random_case
from tests.runtime.processes import PACKAGE, python


def test_help_loads_nothing_heavy():
    code = """
import sys
from commsched._cli.main import main
try:
    main(["schedule", "--help"])
except SystemExit:
    print(sorted({"numba", "numpy", "pyarrow"} & set(sys.modules)))
"""
    assert python(code).stdout.endswith("[]\n")


def test_each_kernel_is_compiled_for_one_signature():
    source, target = np.arange(30) // 3, np.arange(30) + 1
    dags = [
        cs.Dag.from_edges(source.astype(np.uint8), target.astype(np.int16)),
        cs.Dag.from_edges(target.astype(str), source.astype(str), delay=source.astype(np.float32)),
        random_case(0, 200, 1, 0, durations=(0, 0.5, 3), own=(0, 2)).dag(),
    ]
    for dag, machines, delay in zip(
        dags, (2, np.int8(3), 100), (3, np.float32(0.5), 7), strict=True
    ):
        for method in METHODS.keys() - {"exact", "lepere-rapine"}:
            plan = cs.schedule(dag, machines, delay, method=method, time_limit=0.01)
            cs.validate(dag, plan)
            assert plan.lower_bound > 0
    for name, module in list(sys.modules.items()):
        for kernel in vars(module).values() if name.startswith("commsched.") else ():
            if isinstance(kernel, Dispatcher):
                # The phased kernels are compiled for each kind of counter, their last argument.
                kinds = 3 if ".phased." in name or ".sketches." in name else 1
                kinds = 4 if kernel.__name__ == "substitute" else kinds  # types of numbers
                # Machines are identical, a cluster, or a cluster on which something is reserved.
                parts = "Platform(", "Network(", "Reservations(", "Admission("
                described = map(str, kernel.signatures)
                machines = Counter(tuple(part in types for part in parts) for types in described)
                assert max(machines.values(), default=0) <= kinds, kernel


def endless(**options):
    """A search that only its time limit, of a day, would end."""
    return cs.schedule(
        cs.generate.stencil(steps=60, width=300), 64, 30, time_limit=86400, **options
    )


def test_progress_is_reported_and_can_cancel():
    reports = []

    def progress(stage, fraction):
        reports.append((stage, fraction, threading.current_thread()))
        if len(reports) == 3:
            raise TimeoutError

    with pytest.raises(TimeoutError):
        endless(progress=progress)
    for stage, fraction, thread in reports:
        assert stage and 0 <= fraction <= 1 and thread is threading.current_thread()
    for thread in threading.enumerate():
        if thread.name.startswith("commsched"):
            thread.join(120)
            assert not thread.is_alive()


def test_progress_ends_with_done():
    reports = []
    cs.schedule(cs.Dag.from_edges([0], [1]), 2, progress=lambda *report: reports.append(report))
    assert reports[-1] == ("done", 1.0)


def test_ctrl_c_stops_the_command_and_keeps_the_old_file(tmp_path):
    graph, plan = tmp_path / "graph.parquet", tmp_path / "plan.parquet"
    cs.generate.stencil(steps=60, width=300).write(graph)
    plan.write_text("old")
    code = """
import commsched._cli.main as cli, commsched._runtime.control as control, signal
signal.signal(signal.SIGINT, signal.default_int_handler)
until = control.Run.until
control.Run.until = lambda *arguments: print("searching", flush=True) or until(*arguments)
cli.run()
"""
    arguments = ["schedule", graph, "-m", "64", "-d", "30", "--time-limit", "600", "-o", plan]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(
        [sys.executable, "-c", code, *arguments], cwd=PACKAGE.parent, **pipes
    ) as run:
        assert run.stdout.readline() == "searching\n"
        run.send_signal(signal.SIGINT)
        assert run.communicate()[1].endswith("commsched: interrupted\n")
    assert run.returncode == 130
    assert plan.read_text() == "old" and set(tmp_path.iterdir()) == {graph, plan}


@given(st.lists(st.floats(min_value=-0.0) | st.integers(0, 9).map(float)))
def test_sorting_is_stable(times):
    assert list(rising_order(np.array(times))) == sorted(range(len(times)), key=times.__getitem__)
