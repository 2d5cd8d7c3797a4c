"""Finding phases on a second thread, while the first cuts earlier ones into batches."""

from collections import deque
from collections.abc import Callable, Generator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeAlias

from commsched._machines.problem import Problem
from commsched._runtime.control import Run
from commsched._schedulers.phased.phases import Chunk, find_phases, new_chunk, new_frontier
from commsched._schedulers.phased.sketches.measure import Counter

# Makes a counter and says how many rows it has. Called late, so that compaction finds it freed.
Counting: TypeAlias = Callable[[], tuple[Counter, int]]

_CHUNK_SIZE = 1 << 16  # jobs and edges: long beside a call from Python, yet within the cache
_CHUNKS_UNDER_WAY = 3  # so that neither thread waits whenever the other is briefly slower


def chunks_of_phases(
    problem: Problem, run: Run, limit: float, counting: Counting, meanwhile: Callable[[], None]
) -> Generator[tuple[Chunk, Counter], None, None]:
    """All phases, and a counter that the caller may use. A chunk lasts until the next is taken.

    The caller does `meanwhile` when it would otherwise wait.
    """
    n_jobs, frontier = len(problem.duration), new_frontier(problem)
    counter, rows = counting()

    def fill(chunk: Chunk) -> int:
        with run.step("finding phases", n_jobs) as watch:
            return find_phases(problem, frontier, counter, limit, chunk, _CHUNK_SIZE, watch)

    if run.threads == 1 or n_jobs + len(problem.parents) <= _CHUNK_SIZE:
        chunk = new_chunk(problem, rows)
        while count := fill(chunk):
            yield chunk._replace(end=chunk.end[:count]), counter
        return
    callers_counter, _ = counting()
    with ThreadPoolExecutor(1, "commsched") as finder:
        chunks = (new_chunk(problem, rows) for _ in range(_CHUNKS_UNDER_WAY))
        under_way = deque((chunk, finder.submit(fill, chunk)) for chunk in chunks)
        while True:
            chunk, filling = under_way.popleft()
            if not filling.done():
                meanwhile()
            if not (count := filling.result()):
                return
            yield chunk._replace(end=chunk.end[:count]), callers_counter
            under_way.append((chunk, finder.submit(fill, chunk)))
