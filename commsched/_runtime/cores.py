"""How many cores this process may use."""

import functools
import math
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath


def available_cores() -> int:
    """The cores that it may run on, or fewer if a container's CPU quota pays for fewer."""
    if hasattr(os, "sched_getaffinity"):
        cores = len(os.sched_getaffinity(0))
    else:
        cores = os.cpu_count() or 1
    return min(cores, quota_in_cores(Path("/proc/self")) or cores)


@functools.cache
def quota_in_cores(process: Path) -> int | None:
    """The tightest CPU quota of a process's cgroups and their ancestors, rounded up."""
    quotas = []
    with suppress(OSError, ValueError):  # not Linux
        for folder in cgroup_folders(process, "cpu"):
            for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):  # v2, v1
                with suppress(OSError, ValueError):  # v2 writes "max" for no quota, and v1 -1
                    text = " ".join((folder / name).read_text() for name in names)
                    allowed, period = map(int, text.split())
                    if allowed > 0 and period > 0:
                        quotas.append(math.ceil(allowed / period))
    return min(quotas, default=None)


def cgroup_folders(process: Path, controller: str) -> Iterator[Path]:
    groups = {}
    for line in _lines(process / "cgroup"):
        _, controllers, path = line.split(":", 2)
        if not controllers:
            groups["cgroup2"] = PurePosixPath(path)
        elif controller in controllers.split(","):
            groups["cgroup"] = PurePosixPath(path)
    for line in _lines(process / "mountinfo"):
        mount, _, filesystem = line.partition(" - ")
        if (group := groups.get(filesystem.partition(" ")[0])) is None:
            continue
        # A container often sees only its own part of the tree, which starts at `root`.
        root, mount_point = map(_unescaped, mount.split(" ")[3:5])
        below = group.relative_to(root) if group.is_relative_to(root) else PurePosixPath()
        if ".." not in below.parts:
            yield from (Path(mount_point, part) for part in (below, *below.parents))


def _lines(path: Path) -> list[str]:
    return os.fsdecode(path.read_bytes()).splitlines()


def _unescaped(path: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda octal: chr(int(octal[1], 8)), path)
