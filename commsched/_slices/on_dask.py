"""Planning the slices on the workers of a Dask cluster, which share the caller's files.

A task gives the same files however often it runs, so Dask may repeat those of a lost worker.
"""

import time
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pyarrow as pa

from commsched._errors import CommschedError
from commsched._runtime.atomic import atomic_write
from commsched._runtime.control import Run, Stopped
from commsched._slices.planning import Frame, Request, Tally, new_frame, plan_slice
from commsched._slices.workers import counted
from commsched._slices.writing import Summary, write_plan

_POLL_SECONDS = 0.02


def plan_on_dask(request: Request, draft: Path, run: Run, client: Any) -> Summary:
    def on_workers(stage: str, task: Any, count: int, *arguments: Any) -> list[Any]:
        futures = client.map(_Task(task, request, draft, *arguments), range(count), pure=False)
        try:
            return list(counted(stage, count, (_result(each, run) for each in futures), run))
        finally:
            for future in futures:
                future.release()

    from commsched._formats.dask.clients import require_installed

    with _plain_errors(client):
        require_installed(client)
        [frame] = on_workers("checking the graph", _survey, 1)
        tallies = on_workers("planning slices", _plan, request.graph.n_slices, frame)
        [summary] = on_workers("joining slices", _join, 1, frame, tallies)
    return summary


@contextmanager
def _plain_errors(client: Any) -> Iterator[None]:
    from distributed import KilledWorker
    from distributed.comm import CommClosedError

    try:
        yield
    except KilledWorker:
        raise CommschedError(
            "Dask workers died again and again on one task: if they are short of memory, "
            "use smaller slices"
        ) from None
    except (CommschedError, Stopped):
        raise
    except Exception as error:
        if client.status != "running" or isinstance(error, CommClosedError):
            raise CommschedError("the connection to the Dask scheduler was lost") from None
        if isinstance(error, CancelledError):
            raise CommschedError(
                "the Dask cluster cancelled the work: it was restarted or shut down"
            ) from None
        raise


def _result(future: Any, run: Run) -> Any:
    while not future.done():
        run.check()
        time.sleep(_POLL_SECONDS)
    return future.result()


class _WorkerRun(Run):
    """The caller removes the scratch folder when it gives up, which ends the tasks."""

    def __init__(self, scratch: Path) -> None:
        super().__init__(threads=1)
        self._scratch = scratch

    def check(self) -> None:
        if not self._scratch.is_dir():
            raise CommschedError(
                f"a Dask worker cannot see {self._scratch}: the workers need the graph and the "
                "output's folder at the same paths as the client"
            )


class _Task:
    """Unlike a `partial`, it keeps Dask from searching the arguments for tasks of its own."""

    def __init__(self, step: Any, request: Request, draft: Path, *arguments: Any) -> None:
        self.__name__ = f"commsched{step.__name__.replace('_', '-')}"
        self._step, self._request, self._draft, self._arguments = step, request, draft, arguments

    def __call__(self, number: int) -> Any:
        (run := _WorkerRun(self._draft.parent)).check()
        return self._step(self._request, self._draft, run, number, *self._arguments)


def _survey(request: Request, draft: Path, run: Run, _: int) -> Frame:
    return new_frame(request, request.graph.reading(run), draft.parent)


def _plan(request: Request, draft: Path, run: Run, number: int, frame: Frame) -> Tally:
    rows = next(request.graph.rows(request.graph.reading(run), number))
    tally, table = plan_slice(request, frame, rows, 1, run.check)
    options = pa.ipc.IpcWriteOptions(compression="zstd", use_threads=False)
    with (
        atomic_write(_part(draft, number)) as file,
        pa.ipc.new_file(file, table.schema, options=options) as writer,
    ):
        writer.write_table(table)
    return tally


def _join(
    request: Request, draft: Path, run: Run, _: int, frame: Frame, tallies: list[Tally]
) -> Summary:
    def plans() -> Iterator[tuple[Tally, pa.Table]]:
        for number, tally in enumerate(tallies):
            with pa.OSFile(str(_part(draft, number))) as file:
                yield tally, pa.ipc.open_file(file).read_all()

    return write_plan(draft, request, frame, plans(), run)


def _part(draft: Path, number: int) -> Path:
    return draft.with_name(f"slice-{number}.arrow")
