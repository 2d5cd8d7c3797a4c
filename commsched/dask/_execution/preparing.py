"""Getting a plan ready for the workers, unless it is clear already that it cannot help."""

import math
from collections.abc import Sequence
from itertools import chain
from typing import Any, NamedTuple

from distributed import Client

from commsched._formats.dask import internals
from commsched.dask._execution.limits import affordable_bytes, with_few_borrowed
from commsched.dask._execution.scripts import scripts_of
from commsched.dask._jobs import Computation, name_of
from commsched.dask._planning.cutting import WorkerRoute
from commsched.dask._reasons import HandOver, Reason
from commsched.dask._worker.messages import Script
from commsched.dask._worker.packing import pack
from commsched.dask._workers import WorkerInfo

_LEAST_JOBS_PER_BORROWED_TASK = 4
# Of a worker's memory limit. On its way in, a script is in memory more than once.
_MOST_SCRIPT_SHARE = 0.15


class _Weight(NamedTuple):
    """Of the pickled tasks in a script, in bytes."""

    n_tasks: int
    sent: int  # a part that tasks share counts once
    of_parts: int  # it counts for each of them
    most_unpacked: int  # by one task for itself


def common_priority(computation: Computation, default: Any) -> float:
    """A run has one priority for all its jobs."""
    given = computation.annotations.get("priority", {})
    priorities = {
        given.get(job.key, default)
        for job in (computation.jobs if given else ())
        if job.key in given or not internals.is_finalizer(name_of(job.key))
    }
    if len(priorities) > 1 or callable(default):
        raise HandOver(Reason.PRIORITIES)
    return priorities.pop() if priorities else default


def prepare(
    client: Client, computation: Computation, route: WorkerRoute, workers: Sequence[WorkerInfo]
) -> tuple[WorkerRoute, dict[str, Script], float]:
    """Scripts that also stop where the plan holds more than its gain in time is worth.

    A plan with queues was made to fit the workers' memory, and may fill it.
    The number is the mean size of a task's parts, which Dask would send anew for each task.
    """
    jobs, borrowed = computation.jobs, computation.borrowed_inputs()
    from_tasks = borrowed & computation.left_to_dask.keys()
    if not jobs or len(jobs) < _LEAST_JOBS_PER_BORROWED_TASK * len(from_tasks):
        raise HandOver(Reason.LITTLE_TO_PLAN)
    sizes = _sizes_of(client, borrowed - from_tasks)
    if (spare := affordable_bytes(len(jobs)) - sum(sizes.values())) < 0:
        raise HandOver(Reason.LARGE_INPUTS)
    if borrowed:
        route = route._replace(cut=with_few_borrowed(route.cut, jobs, sizes))
    scripts, weights = _weighed_scripts(computation, route, workers, spare)
    threads = {worker.address: worker.threads for worker in workers}
    for address, weight in () if route.queues else weights.items():
        unpacked = 2 * weight.sent + threads[address] * weight.most_unpacked
        most_bytes = affordable_bytes(weight.n_tasks) + unpacked
        scripts[address] = scripts[address]._replace(most_bytes=most_bytes)
    task_bytes = sum(weight.of_parts for weight in weights.values()) / len(route.cut.copies.job)
    return route, scripts, task_bytes


def plain_scripts(
    computation: Computation, route: WorkerRoute, workers: Sequence[WorkerInfo]
) -> dict[str, Script]:
    """Scripts that stop only where a worker runs short of memory."""
    return _weighed_scripts(computation, route, workers, math.inf)[0]


def _weighed_scripts(
    computation: Computation,
    route: WorkerRoute,
    workers: Sequence[WorkerInfo],
    most_literal_bytes: float,
) -> tuple[dict[str, Script], dict[str, _Weight]]:
    room = {one.address: _MOST_SCRIPT_SHARE * one.memory_limit or math.inf for one in workers}
    packed = pack((job.task for job in computation.jobs), sum(room.values()), most_literal_bytes)
    wanted = set(computation.results.values())
    slot_of = {job: slot for slot, job in enumerate(route.cut.copies.job) if job in wanted}
    scripts = scripts_of(route, computation.jobs, packed, slot_of.values())
    weights = {address: _weigh(script) for address, script in scripts.items()}
    if any(weight.sent > room[address] for address, weight in weights.items()):
        raise HandOver(Reason.LARGE_INPUTS)
    return scripts, weights


def _weigh(script: Script) -> _Weight:
    n_tasks = outlines = of_parts = most_unpacked = 0
    part_sizes: dict[int, int] = {}
    for step in chain.from_iterable(script.runs.values()):
        outline, parts = step.task
        unpacked = 0
        for part in parts:
            size = part_sizes[id(part)] = len(part.pickled)
            of_parts += size
            unpacked += 0 if part.shared else size
        n_tasks += 1
        outlines += len(outline)
        most_unpacked = max(most_unpacked, unpacked)
    return _Weight(n_tasks, outlines + sum(part_sizes.values()), of_parts, most_unpacked)


def _sizes_of(client: Client, futures: set[Any]) -> dict[Any, int]:
    """Of those that have a result already."""
    known = [key for key in futures if internals.future_status(client, key) == "finished"]
    return client.nbytes(known, summary=False) if known else {}
