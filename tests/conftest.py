import gc
import os
import signal

import pytest
from hypothesis import HealthCheck, settings

from commsched._runtime.cores import available_cores

# Most graphs here are so small that they would never reach compiled code.
os.environ["COMMSCHED_ALWAYS_COMPILE"] = "1"

# No deadline: the first example pays for compiling.
settings.register_profile(
    "seeded", derandomize=True, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


@pytest.fixture
def ctrl_c():
    """Python's usual handler, which a process that is started in the background lacks."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def pytest_xdist_auto_num_workers():
    """One more than the cores: tests wait for clusters, and for each other's compiling."""
    return min(available_cores() + 1, 8)


def pytest_collection_finish():
    """With Numba, Dask and pandas loaded, the cycle collector takes a tenth of the time."""
    gc.freeze()
    gc.set_threshold(100_000)
