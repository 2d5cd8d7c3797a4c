"""Bad arguments, missing extras, and what a worker has to import."""

import subprocess
import sys

import pytest

import commsched as cs
from commsched.dask import Scheduler, run
from tests.dask.clusters import plan_of
from tests.dask.tasks import checksum

pytestmark = pytest.mark.slow


def test_bad_arguments_are_refused(client):
    plan = plan_of(["ab"], [("a", 0, 0), ("b", 0, 1)], 1, 0)
    for call, message in [
        (lambda: Scheduler(None), "distributed.Client"),
        (lambda: Scheduler(client, delay=-1), "delay"),
        (lambda: Scheduler(client, copies="yes"), "copies"),
        (lambda: Scheduler(client, durations=[1]), "durations"),
        (lambda: Scheduler(client, durations={"a": float("nan")}), r"durations\['a'\]"),
        (lambda: run(plan.dag, checksum, client), "Schedule"),
        (lambda: run(plan, 3, client), "callable"),
        (lambda: run(plan, checksum, client, retries=-1), "retries"),
        (lambda: run(plan_of(["ab"], [("a", 0, 0)], 1, 0), checksum, client), "never scheduled"),
    ]:
        with pytest.raises(cs.CommschedError, match=message):
            call()
    with pytest.raises(ZeroDivisionError, match="in task 'a'"):
        run(plan, lambda job, inputs: 1 / 0, client)


def test_workers_do_not_load_numba():
    code = "import sys, commsched.dask._worker.tasks; sys.exit('numba' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True, cwd=cs.__path__[0] + "/..")


def test_without_dask_the_error_names_the_extra():
    code = "import sys; sys.modules['distributed'] = None; import commsched.dask"
    done = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, cwd=cs.__path__[0] + "/.."
    )
    assert "needs the extra 'dask'" in done.stderr
