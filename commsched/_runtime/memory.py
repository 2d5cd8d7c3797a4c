"""How much memory this process may use."""

import math
import os
from contextlib import suppress
from pathlib import Path

from commsched._runtime.cores import cgroup_folders


def total_memory() -> float:
    """In bytes: the computer's, or less if a container sets a limit. Infinite where unknown."""
    limits = [math.inf]
    with suppress(AttributeError, OSError, ValueError):  # not POSIX
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(OSError, ValueError):  # not Linux
        for folder in cgroup_folders(Path("/proc/self"), "memory"):
            for name in "memory.max", "memory.limit_in_bytes":  # v2, v1
                with suppress(OSError, ValueError):  # v2 writes "max" for no limit
                    limits.append(int((folder / name).read_text()))
    return min(limit for limit in limits if limit > 0)
