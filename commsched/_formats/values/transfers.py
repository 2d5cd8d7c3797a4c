"""The sizes of a workflow's edges, from the files that its jobs write and read."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from commsched._formats.reading import Reading
from commsched._model.checks import shown


class Files(NamedTuple):
    """Of one job, by their names."""

    written: dict[Any, float]  # with their sizes
    read: set[Any]


def sizes_sent(
    files: Sequence[Files], edges: Sequence[tuple[int, int]], reading: Reading
) -> list[float]:
    """For each edge, the size of the files that its source writes and its target reads."""
    sizes, arrived = [], [set[Any]() for _ in files]
    for source, target in edges:
        written = files[source].written
        passed = written.keys() & files[target].read
        sizes.append(math.fsum(written[name] for name in passed))
        arrived[target] |= passed
    made = {name for job in files for name in job.written}
    stray = {
        name
        for job, passed in zip(files, arrived, strict=True)
        for name in (job.read & made) - passed - job.written.keys()
    }
    inputs = {name for job in files for name in job.read} - made
    for left_out, what in (
        (stray, "files that pass between jobs without an edge"),
        (inputs, "input files that no job writes"),
    ):
        if left_out:
            example = shown(min(left_out, key=str))
            reading.notices.append(f"{what} are left out ({len(left_out):,}, such as {example})")
    return sizes


def as_attributes(sizes: Sequence[float]) -> list[dict[str, float]]:
    """Of the edges, which have none if the workflow gives no sizes."""
    return [{"size": size} for size in sizes] if any(sizes) else [{} for _ in sizes]
