"""Carrying out a plan that was made for any graph."""

import uuid
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from distributed import Client

from commsched._analysis.validate import check_plan
from commsched._api.schedule import Schedule
from commsched._errors import CommschedError
from commsched._formats.dask.clients import require_client, require_installed
from commsched._formats.dask.internals import Task, TaskRef
from commsched._model.checks import whole_number
from commsched._model.dag import DagData
from commsched._model.plan import Plan
from commsched._runtime.collector import collector_paused
from commsched.dask._execution.execution import Execution, announce
from commsched.dask._execution.preparing import plain_scripts
from commsched.dask._jobs import Computation, Job
from commsched.dask._planning.cutting import WorkerRoute, cut_in_order, parent_lists
from commsched.dask._planning.queues import HostLimits, host_limits, route_in_order
from commsched.dask._reasons import HandOver, Reason
from commsched.dask._reservations import serve_reservations
from commsched.dask._worker.tasks import call_reserved, call_with_inputs
from commsched.dask._worker_mapping import WorkerMapping, map_to_workers
from commsched.dask._workers import WorkerInfo, with_hostnames, workers_of


def run(
    plan: Schedule,
    function: Callable[[Any, dict[Any, Any]], Any],
    client: Client,
    *,
    retries: int = 0,
) -> dict[Any, Any]:
    """Carry out a schedule on a Dask cluster.

    Parameters
    ----------
    plan : Schedule
        Each machine becomes a worker thread; if there are too few, machines share them. The
        cores of one host of a `Cluster` go to one worker, or else to the workers of one computer.
        A host that is named after a worker or a computer goes there. Pins, groups and kinds are
        kept to. A job waits until its cores, memory and resources fit on its host.
    function : callable
        Called as ``function(job, inputs)`` for each copy of each job, where `inputs` maps the ids
        of the job's parents to their results. If it has side effects, plan with ``copies=False``.
    client : distributed.Client
    retries : int
        How many more times to call `function` for a job if it raises an exception.

    Returns
    -------
    dict
        The result of each job that has no successors, by id.

    Raises
    ------
    InfeasibleSchedule
        Before anything runs.
    CommschedError
        If a job needs a certain host and no worker has its name, or that worker leaves too soon.
    Exception
        What `function` raised, with a note that names the job.
    """
    if not isinstance(plan, Schedule):
        raise CommschedError(f"plan must be a Schedule, not {type(plan).__name__}")
    if not callable(function):
        raise CommschedError(f"function must be callable, not {function!r}")
    retries = whole_number("retries", retries, 0)
    require_client(client)
    check_plan(plan._data)
    if plan._data.dag.n_jobs == 0:
        return {}
    require_installed(client)
    workers = workers_of(client)
    if plan.cluster is not None and plan.cluster.names is not None:
        workers = with_hostnames(client, workers)
    with collector_paused():
        mapping = map_to_workers(plan._data, workers)
        limits = host_limits(plan._data)
        computation = _computation(plan._data.dag, function, retries)
    if limits.scarce is not None:
        client.run_on_scheduler(serve_reservations)
    with Execution(client, computation, {}) as execution:
        reason = None
        try:
            values = _follow_plan(execution, computation, plan._data, mapping, limits, workers)
        except HandOver as handover:
            reason = handover.reason
        if reason is not None:
            announce(reason)
            if limits.scarce is not None:
                computation.tasks.update(_reserved_tasks(computation, mapping, limits))
            values = execution.hand_over(reason, mapping.allowed)
    return {computation.jobs[job].name: values[key] for key, job in computation.results.items()}


def _computation(dag: DagData, function: Callable[..., Any], retries: int) -> Computation:
    ids, prefix = dag.ids.to_pylist(), f"commsched-job-{uuid.uuid4().hex}"
    keys = [(prefix, job) for job in range(dag.n_jobs)]
    jobs = []
    for key, name, parents in zip(keys, ids, parent_lists(dag), strict=True):
        parent_ids, parent_keys = [ids[job] for job in parents], [keys[job] for job in parents]
        call = function, retries, name, parent_ids
        task = Task(key, call_with_inputs, *call, *map(TaskRef, parent_keys))
        jobs.append(Job(key, name, "", task, parent_keys, parents))
    sinks = np.flatnonzero(np.diff(dag.graph.child_start) == 0).tolist()
    tasks = {job.key: job.task for job in jobs}
    return Computation(tasks, {}, {}, jobs, {keys[sink]: sink for sink in sinks}, {})


def _reserved_tasks(
    computation: Computation, mapping: WorkerMapping, limits: HostLimits
) -> Iterator[tuple[Any, Any]]:
    """For Dask to place. A worker that stands for no host draws on the first that could."""
    for number, job in enumerate(computation.jobs):
        able = mapping.able_hosts(number)
        on = {host: limits.reservation(number, host) for host in able}
        by_worker = {worker.address: on[host] for host, some in able.items() for worker in some}
        call = partial(call_reserved, by_worker, on[min(able)])
        yield job.key, Task(job.key, call, *job.task.args)


def _follow_plan(
    execution: Execution,
    computation: Computation,
    plan: Plan,
    mapping: WorkerMapping,
    limits: HostLimits,
    workers: list[WorkerInfo],
) -> dict[Any, Any]:
    """The user chose this plan, so it is given up only where it cannot be carried out."""
    if not workers:
        raise HandOver(Reason.NO_WORKERS)
    with collector_paused():
        addresses = {machine: worker.address for machine, worker in mapping.worker_of.items()}
        if limits.scarce is None and plan.dag.needs.output is None:
            route = WorkerRoute(cut_in_order(plan), addresses)
        else:
            route = route_in_order(plan, addresses, limits)
        scripts = plain_scripts(computation, route, workers)
    return execution.follow(route, scripts, pace=None)
