"""Working on a few slices side by side, while the rest wait on disk."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from commsched._runtime.control import Run, note_done

Item = TypeVar("Item")
Result = TypeVar("Result")


def in_turn(work: Callable[[Item], Result], items: Iterable[Item], run: Run) -> Iterator[Result]:
    """Like `map`, on the run's threads. One item more than those is taken, so that none is idle."""
    pool = ThreadPoolExecutor(run.threads, "commsched")
    begun: deque[Future[Result]] = deque()
    try:
        for item in items:
            begun.append(pool.submit(work, item))
            del item
            if len(begun) > run.threads:
                yield begun.popleft().result()
        while begun:
            yield begun.popleft().result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def counted(stage: str, total: int, items: Iterable[Item], run: Run) -> Iterator[Item]:
    """The items, with their share of `total` as the run's progress."""
    with run.step(stage, total) as watch:
        for done, item in enumerate(items, 1):
            run.check()
            yield item
            del item
            note_done(watch, done)
