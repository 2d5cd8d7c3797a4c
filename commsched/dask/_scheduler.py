"""The object that Dask's `compute` takes as its scheduler."""

import logging
from collections.abc import Mapping, Sequence
from inspect import ismethod
from typing import Any

import dask
import numpy as np
from dask.core import flatten
from distributed import Client

from commsched._api.dag import Dag
from commsched._api.schedule import Schedule
from commsched._errors import CommschedError
from commsched._formats.dask import internals
from commsched._formats.dask.clients import require_client, require_installed
from commsched._formats.dask.graphs import build_dag, with_ancestors
from commsched._model.checks import span
from commsched._model.plan import Plan
from commsched._runtime.arrays import Flags
from commsched._runtime.collector import collector_paused
from commsched.dask._execution.execution import Execution, announce
from commsched.dask._execution.limits import affordable_bytes
from commsched.dask._execution.pace import Pace
from commsched.dask._execution.preparing import common_priority, prepare
from commsched.dask._jobs import CONSTRAINTS, Computation, computation_of
from commsched.dask._locks import ClientLookalike, with_cluster_locks
from commsched.dask._planning.choosing import best_plan
from commsched.dask._planning.cutting import WorkerRoute
from commsched.dask._planning.estimates import Estimator
from commsched.dask._planning.fitting import Footprint, Repeats
from commsched.dask._planning.purity import safe_to_copy
from commsched.dask._planning.queues import HostLimits, route_in_order
from commsched.dask._planning.site import site_of
from commsched.dask._reasons import HandOver, Reason
from commsched.dask._workers import WorkerInfo, headrooms, workers_of


class Scheduler:
    """Plans a Dask graph ahead, and runs it as a few large tasks pinned to workers.

    Use it as ``x.compute(scheduler=Scheduler(client))``. Where a plan cannot help, the work is
    handed over to ``distributed``, before it starts or part of the way through.

    Parameters
    ----------
    client : distributed.Client
        Each worker thread is a machine.
    durations : mapping of str to float, optional
        Seconds for one task, by the prefix of its key. For other tasks, the mean that this
        scheduler last measured for the prefix, or else a guess.
    delay : float, optional
        Seconds to send any result from one thread to any other. By default, it depends on the
        result's size, and on whether the threads share a worker or a computer.
    copies : bool, optional
        Whether a task may run more than once: on several machines, or again to save memory. By
        default, only one that is known to give the same result each time and to have no side
        effect.

    Attributes
    ----------
    last_plan : Schedule or None
        The plan of the latest computation, in seconds. A job's id is ``str(key)``.
    last_handover : str or None
        Why ``distributed`` took the latest computation over. None if the plan was carried out.
    """

    def __init__(
        self,
        client: Client,
        *,
        durations: Mapping[str, float] | None = None,
        delay: float | None = None,
        copies: bool | None = None,
    ) -> None:
        if copies is not None and not isinstance(copies, bool):
            raise CommschedError(f"copies must be True, False or None, not {copies!r}")
        self._client = require_client(client)
        self._estimator = Estimator(durations)
        self._delay = None if delay is None else span("delay", delay)
        self._copies = copies
        self._announced: set[Reason] = set()
        self.last_plan: Schedule | None = None
        self.last_handover: str | None = None
        # xarray takes a method of a client, and nothing else, for a distributed scheduler.
        self.__self__ = ClientLookalike(client)

    def __eq__(self, other: object) -> bool:
        """Dask chooses a lock that holds across workers for what equals `client.get`."""
        return other is self or (ismethod(other) and other == self._client.get)

    def __hash__(self) -> int:
        return hash(self._client.get)

    def __reduce__(self) -> tuple[Any, ...]:
        """A new worker inherits Dask's configuration. There None stands for the default."""
        return type(None), ()

    def __copy__(self) -> "Scheduler":
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def __deepcopy__(self, memo: object) -> "Scheduler":
        return self  # a copy of Dask's configuration must keep its scheduler

    def __call__(self, graph: Any, keys: Any, **options: Any) -> Any:
        """Compute `keys`, which is one key or nested lists of them. Dask calls this."""
        self.last_plan = self.last_handover = None
        require_installed(self._client)
        with collector_paused():
            computation = self._computation(graph, list(dict.fromkeys(flatten([keys]))))
        with Execution(self._client, computation, options) as execution:
            reason = None
            try:
                values = self._follow_plan(execution, computation, graph, options)
            except HandOver as handover:
                reason = handover.reason
            if reason is not None:  # outside the handler, so that a task's error has no context
                self._note(reason)
                values = execution.hand_over(reason)
        self._estimator.record(execution.measures)
        return _nested(keys, values)

    def _computation(self, graph: Any, wanted: list[Any]) -> Computation:
        tasks = with_ancestors(internals.tasks_of(graph), wanted)
        tasks = with_cluster_locks(tasks, self._client)
        for key in wanted:
            if key not in tasks and internals.future_status(self._client, key) is None:
                raise CommschedError(f"the graph has no task {key!r}")
        return computation_of(tasks, internals.annotations_of(graph), wanted)

    def _follow_plan(
        self, execution: Execution, computation: Computation, graph: Any, options: Mapping[str, Any]
    ) -> Mapping[Any, Any]:
        settings = {**dask.get_annotations(), **options}
        if any(settings.get(kind) for kind in CONSTRAINTS):
            raise HandOver(Reason.CONSTRAINED)
        if not (workers := workers_of(self._client)):
            raise HandOver(Reason.NO_WORKERS)
        with collector_paused():
            plan, route, repeats = self._plan(computation, graph, workers)
            self.last_plan = Schedule._of(Dag._of(plan.dag), plan)
            if not (computation.jobs or computation.left_to_dask):
                return execution.hand_over(Reason.LITTLE_TO_PLAN)  # only futures: nothing to note
            priority = common_priority(computation, settings.get("priority", 0))
            route, scripts, task_bytes = prepare(self._client, computation, route, workers)
        # A user who gives durations knows the tasks: the plan gets the time that it asked for.
        patience = plan.makespan if self._estimator.has_given else 0.0
        pace = Pace(plan.dag, route.cut.copies.job, patience, task_bytes, repeats)
        return execution.follow(route, scripts, pace, priority)

    def _plan(
        self, computation: Computation, graph: Any, workers: Sequence[WorkerInfo]
    ) -> tuple[Plan, WorkerRoute, Repeats | None]:
        jobs, site = computation.jobs, site_of(workers, self._delay)
        keys = [job.key for job in jobs]
        estimate = self._estimator.estimate(keys, [job.kind for job in jobs], site.n_threads)
        dag = build_dag(keys, [job.parents for job in jobs], estimate.seconds, estimate.size)
        assert dag.rank is None  # the jobs were in order, so their positions are their numbers

        def once() -> Flags:
            if self._copies is not None:
                return np.full(len(keys), not self._copies)
            safe = safe_to_copy(computation.tasks)
            return np.array([key not in safe for key in keys], bool)

        if all(worker.memory_limit for worker in workers) and not computation.left_to_dask:
            footprint = Footprint(computation, dag, internals.block_bytes(graph), self._estimator)
            if footprint.peak > affordable_bytes(0):
                rooms = headrooms(self._client, workers)
                if fitted := footprint.fit(site, rooms, once):
                    plan, repeats = fitted
                    assert plan.cluster is not None
                    addresses = dict(enumerate(workers[at].address for at in plan.cluster.host))
                    limits = HostLimits(plan.cluster.memory)
                    return plan, route_in_order(plan, addresses, limits), repeats
        plan, cut = best_plan(dag, site, estimate, once)
        addresses = {at: workers[site.waits.worker[at]].address for at in set(cut.copies.machine)}
        return plan, WorkerRoute(cut, addresses), None

    def _note(self, reason: Reason) -> None:
        """A warning the first time; a loop of computations must not fill the screen."""
        self.last_handover = reason.value
        announce(reason, logging.INFO if reason in self._announced else logging.WARNING)
        self._announced.add(reason)


def _nested(keys: Any, values: Mapping[Any, Any]) -> Any:
    return [_nested(key, values) for key in keys] if isinstance(keys, list) else values[keys]
