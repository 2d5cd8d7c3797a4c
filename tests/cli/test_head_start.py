"""The second process of a first run."""

import subprocess
import sys

import pytest

from commsched._cli import head_start
from commsched._runtime.cache import accounts

pytestmark = pytest.mark.slow


@pytest.fixture
def started(monkeypatch):
    processes = []

    def start(method, on_cluster):
        processes.append(subprocess.Popen([sys.executable, "-c", "import time; time.sleep(60)"]))
        return processes[-1]

    monkeypatch.setattr(head_start, "_start", start)
    monkeypatch.setattr(head_start, "available_cores", lambda: 2)
    return processes


def test_it_starts_once_at_a_miss_and_does_not_outlive_the_command(started):
    with pytest.raises(KeyboardInterrupt), head_start.head_start("auto", False, threads=None):
        assert started == []
        accounts.report_miss()
        accounts.report_miss()
        raise KeyboardInterrupt
    assert len(started) == 1 and started[0].returncode is not None and accounts.on_miss is None


def test_one_thread_means_one_process(started):
    with head_start.head_start("auto", False, threads=1):
        assert accounts.on_miss is None


@pytest.mark.parametrize("on_cluster", [False, True])
def test_it_succeeds_whatever_the_working_folder_holds(on_cluster, tmp_path, monkeypatch):
    (tmp_path / "numpy.py").write_text("raise SystemExit(3)")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path, ""])
    assert head_start._start("list", on_cluster).wait() == 0
