"""A pipeline in which each thread takes one item through all stages, so that it stays in its cache.

A stage serves one thread at a time, and no thread overtakes another. So every stage sees the items
in the same order, on any number of threads.
"""

import threading
from collections.abc import Callable, Iterator

from commsched._runtime.control import Run

_OVER = object()


def run_pipeline(run: Run, threads: int, stages: int, work: Callable[[], Iterator[None]]) -> None:
    """Each thread calls `work`, which goes round the stages and yields after each, until it ends.

    If one raises, the others end before their next stage.
    """
    locks, failed = [threading.Lock() for _ in range(stages)], threading.Event()

    def take_turns(_: int) -> None:
        steps, stage = work(), 0
        locks[stage].acquire()
        try:
            while not failed.is_set() and next(steps, _OVER) is not _OVER:
                if stage + 1 < stages:
                    locks[stage + 1].acquire()
                    locks[stage].release()
                else:
                    locks[stage].release()
                    locks[0].acquire()
                stage = (stage + 1) % stages
        except BaseException:
            failed.set()
            raise
        finally:
            locks[stage].release()

    run.map(take_turns, range(min(threads, stages)))
