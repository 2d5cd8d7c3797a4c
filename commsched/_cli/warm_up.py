"""Compile everything ahead, so that no later run waits for it."""

import argparse
import time
from collections.abc import Callable, Iterator, Sequence

from commsched._cli.terminal import progress_line, report
from commsched._errors import CommschedError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--processes", type=int, metavar="N", help="how many compile at once (default: the cores)"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def execute(arguments: argparse.Namespace) -> None:
    from commsched._cli.workloads import WORKLOADS
    from commsched._model.checks import whole_number
    from commsched._runtime.cache.store import writable_folder
    from commsched._runtime.cores import available_cores
    from commsched._runtime.jit import JIT_IS_OFF

    if JIT_IS_OFF:
        raise CommschedError("nothing can be compiled while NUMBA_DISABLE_JIT is set")
    processes = available_cores() if arguments.processes is None else arguments.processes
    processes = min(whole_number("--processes", processes, 1), len(WORKLOADS))
    if (folder := writable_folder()) is None:
        raise CommschedError("no folder for the cache is writable: name one in NUMBA_CACHE_DIR")
    began, compiled = time.monotonic(), 0
    with progress_line() as show:
        for done, count in enumerate(_results(WORKLOADS, processes), 1):
            compiled += count
            show("compiling", done / len(WORKLOADS))
    seconds = time.monotonic() - began
    facts = {"compiled": compiled, "folder": str(folder), "seconds": seconds}
    lines = {"compiled": f"{compiled} kernels", "folder": str(folder), "seconds": f"{seconds:.1f}"}
    report(arguments.json, facts, lines)


def _results(workloads: Sequence[Callable[[], None]], processes: int) -> Iterator[int]:
    """Numba compiles one thing at a time in a process, so threads would not help."""
    import multiprocessing
    from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, as_completed

    if processes == 1:
        yield from map(_compile_for, workloads)
        return
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(processes, multiprocessing.get_context("spawn"), _be_quiet)
    try:
        for future in as_completed([pool.submit(_compile_for, each) for each in workloads]):
            yield future.result()
    except BaseException as error:
        for child in set(multiprocessing.active_children()) - others:
            child.terminate()
        if isinstance(error, BrokenExecutor):
            raise CommschedError(
                "a compiling process was killed: if memory is short, try --processes 1"
            ) from error
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _be_quiet() -> None:
    """The parent reports, and handles Ctrl-C."""
    import logging
    import signal

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    logging.getLogger("commsched").setLevel(logging.ERROR)


def _compile_for(workload: Callable[[], None]) -> int:
    """How many kernels it compiled. Other commands ignore a cache that fails; this one must not."""
    from numba.core import event

    from commsched._runtime.cache import store
    from commsched._runtime.cache.accounts import always_compiling
    from commsched._runtime.cache.dispatcher import CachedDispatcher
    from commsched._runtime.cache.keys import key_of

    with always_compiling(), event.install_recorder("numba:compile") as recorder:
        workload()
    count = 0
    for _, happened in recorder.buffer:
        kernel = happened.data["dispatcher"]
        if happened.is_end and isinstance(happened.data["dispatcher"], CachedDispatcher):
            key = key_of(kernel.py_func, happened.data["args"], kernel.targetctx.codegen())
            if key is None:
                raise CommschedError(
                    f"cannot cache {kernel.__name__}: its source is missing or has just changed"
                )
            if store.read(key) is None:
                raise CommschedError(f"cannot write to {store.writable_folder()}: is it full?")
            count += 1
    return count
