"""The tasks that Dask runs for a plan."""

import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing, suppress
from functools import partial
from typing import Any

from distributed import Reschedule, get_worker, rejoin, secede

from commsched._formats.dask import internals
from commsched.dask._reasons import Reason
from commsched.dask._reservations import Reservation
from commsched.dask._worker.calls import ask
from commsched.dask._worker.messages import Step
from commsched.dask._worker.outbox import Outbox
from commsched.dask._worker.packing import unpack
from commsched.dask._worker.store import STORES, Store

# How often a task that only waits looks whether it has been cancelled.
_STOPPED_RUN_SECONDS = 0.005
_KEEPER_SECONDS = 0.5


def execute(token: str, number: int, keys: Sequence[Any], *inputs: Any) -> None:
    """Carry out a run. `inputs` are the values of `keys`, and then those of the runs before it."""
    cancelled = internals.cancellation_check()
    store = STORES.get((get_worker().address, token))
    if store is not None and _follow(
        store, number, dict(zip(keys, inputs, strict=False)), cancelled
    ):
        return
    # To end now would let Dask free the run's inputs, which the hand-over still needs.
    while not cancelled():
        time.sleep(_STOPPED_RUN_SECONDS)


def _follow(
    store: Store, number: int, borrowed: Mapping[Any, Any], cancelled: Callable[[], bool]
) -> bool:
    """Whether the run came to its end."""
    outbox = Outbox(store)
    with closing(store.steps(number, cancelled)) as steps:
        for step in steps:
            if (size := _take(store, step, borrowed, cancelled)) is None:
                store.stop(Reason.LOST_WORKER)  # unless it had stopped: why else was it cancelled?
                return False
            for address in step.receivers:
                outbox.add(address, step.slot, size)
            if internals.has_seceded():
                rejoin()  # the next job expects a thread of the pool
    outbox.send()
    return not store.stopped


def _take(
    store: Store, step: Step, borrowed: Mapping[Any, Any], cancelled: Callable[[], bool]
) -> int | None:
    """Run a job, and return the size of its result. None if the run has to stop."""
    task = unpack(step.task, store.shared_parts)
    if (values := store.begin(step, cancelled)) is None:
        return None
    inputs = dict(zip(step.input_names, values, strict=True))
    for name, key in step.borrowed:
        inputs[name] = borrowed[key]
    began = time.perf_counter()
    try:
        value = task(inputs)
    except Reschedule as request:
        store.fail(step, request)
        store.stop(Reason.RESCHEDULED)
        return None
    except BaseException as error:
        _name_task(error, step.name)
        store.fail(step, error)
        raise
    del inputs, values  # before their room is given to another job
    return store.finish(step, value, time.perf_counter() - began)


def _name_task(error: BaseException, name: Any) -> None:
    if (note := f"in task {name!r}") not in getattr(error, "__notes__", ()):
        with suppress(Exception):  # a frozen exception takes no note
            error.add_note(note)


def join(*runs: None) -> None:
    """Ends when all runs have, and fails as soon as one does."""


def keep(token: str) -> None:
    """Lasts as long as the worker's store, without taking up a thread of the pool.

    An adaptive cluster would retire a worker that has no task, and with it the results that it
    holds. And if the client dies, Dask cancels this task, which frees them.
    """
    cancelled = internals.cancellation_check()
    if (store := STORES.get((get_worker().address, token))) is not None:
        secede()
        while not store.closed.wait(_KEEPER_SECONDS):
            if cancelled() and not internals.is_closing(store.worker):  # see `GracefulShutdown`
                store.close()


def claim(
    token: str, address: str, slot: int, task: Any, names: Sequence[Any], *inputs: Any
) -> Any:
    """Stands in for a task that was running at a hand-over. It runs again only if that was lost."""
    worker = get_worker()
    if worker.address != address:
        secede()
        answer, question = None, partial(ask, worker, address, token, "outcome", slot=slot)
        with suppress(OSError):
            answer = internals.on_loop(worker, question)
        rejoin()
        if answer is not None:
            return answer["results"][0] if "results" in answer else internals.raise_error(answer)
    elif (store := STORES.get((address, token))) and (outcome := store.outcomes.get(slot)):
        if not outcome.done():
            secede()
        if not isinstance(outcome.exception(), Reschedule):
            del store.outcomes[slot]
            return outcome.result()
    return task(dict(zip(names, inputs, strict=True)))


def call_with_inputs(
    function: Callable[..., Any], retries: int, job: Any, parents: list[Any], *inputs: Any
) -> Any:
    """A job of `run`. Its key says nothing to the user, so even after a hand-over it is named."""
    while True:
        try:
            return function(job, dict(zip(parents, inputs, strict=True)))
        except Exception as error:
            if retries == 0 or isinstance(error, Reschedule):
                _name_task(error, job)
                raise
        retries -= 1


def call_reserved(by_worker: Mapping[str, Reservation], default: Reservation, *call: Any) -> Any:
    """A job of `run` after a hand-over. It draws on the host that its worker stands for."""
    with by_worker.get(get_worker().address, default).held():
        return call_with_inputs(*call)
