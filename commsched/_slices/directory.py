"""Which slice holds a job, without all ids in memory."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from commsched._formats.reading import FileError, Reading
from commsched._runtime.arrays import Ints
from commsched._slices.boxes import Boxes, Records, new_records
from commsched._slices.graphs import Positions, SlicedGraph

JOB_AND_ROW = np.dtype([("job", np.int64), ("row", np.int64)])


class Directory:
    """Where the slices' ranges of ids lie apart, those tell.

    Otherwise each id is listed on disk, in a share that its hash chooses, and that fits in memory.
    """

    def __init__(
        self, graph: SlicedGraph, ranges: list[tuple[int, int]], reading: Reading, scratch: Path
    ) -> None:
        """It refuses an id that is in two slices."""
        self._graph, self._run, self._scratch = graph, reading.run, scratch
        low, high = np.array(ranges, np.int64).T
        self._by_id = np.argsort(low)
        self._borders = low[self._by_id][1:]
        self._listed: Boxes | None = None
        if np.any(self._borders <= high[self._by_id][:-1]):
            self._listed = Boxes(scratch, JOB_AND_ROW)
            for number, ids in enumerate(graph.ids(reading)):
                rows = number * graph.slice_jobs + np.arange(len(ids))
                self._listed.sort_in(self._share(ids), new_records(JOB_AND_ROW, ids, rows))
            self._refuse_repeats(self._listed)

    def deliver(self, batches: Iterable[Records], boxes: Boxes) -> None:
        """Put each record in the box of its job's slice. That of an unknown job goes to any."""
        if self._listed is None:
            for records in batches:
                at = np.searchsorted(self._borders, records["job"], "right")
                boxes.sort_in(self._by_id[at], records)
            return
        waiting = Boxes(self._scratch, boxes.kind)
        for records in batches:
            waiting.sort_in(self._share(records["job"]), records)
        for share in range(self._graph.n_slices):
            listed = self._listed.read(share)
            positions = Positions(listed["job"])
            home = np.append(listed["row"] // self._graph.slice_jobs, 0)
            for records in waiting.pieces(share):
                self._run.check()
                boxes.sort_in(home[positions.find(records["job"])], records)
            waiting.empty(share)

    def _share(self, ids: Ints) -> Ints:
        mixed = ids.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
        mixed = (mixed ^ mixed >> np.uint64(32)) * np.uint64(0x9E3779B97F4A7C15)
        return (mixed >> np.uint64(32)).astype(np.int64) % self._graph.n_slices

    def _refuse_repeats(self, shares: Boxes) -> None:
        repeats = []
        for share in range(self._graph.n_slices):
            self._run.check()
            listed = shares.read(share)
            if (at := Positions(listed["job"]).repeat) is not None:
                repeats.append(listed[at].item()[::-1])
        if repeats:
            row, job = min(repeats)
            raise FileError(f"{self._graph.place('job', row)}: job {job} is listed twice")
