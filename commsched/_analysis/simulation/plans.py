"""A user's plan with the times that it really takes."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from commsched._analysis.simulation.order import workable_order
from commsched._analysis.validate import check_places
from commsched._errors import CommschedError
from commsched._machines.platform import Platform
from commsched._machines.problem import Problem, is_shared, posed
from commsched._machines.replay.events import Times, shared_times
from commsched._machines.replay.feeds import Feeds, feeds_of
from commsched._machines.replay.rows import PlannedRows
from commsched._machines.replay.times import times_in_turn
from commsched._machines.replay.wiring import Wiring, wired
from commsched._model.checks import MAX_TIME
from commsched._model.cluster import ClusterData, times_are_whole
from commsched._model.dag import DagData
from commsched._model.demands import as_hosts
from commsched._model.plan import Plan
from commsched._runtime.arrays import Floats, Ints, frozen
from commsched._runtime.control import Run


@dataclass(eq=False, repr=False, kw_only=True)
class _Simulated(Plan):
    """Its own times may rank the transfers differently from those that led to them."""

    planned: Plan


class _Outcome(NamedTuple):
    order: Ints  # the plan's rows, as the simulation numbers them
    start: Floats
    network: tuple[Platform, Wiring, Times] | None  # None if no connection is shared


def is_shared_in(plan: Plan) -> bool:
    """Whether its transfers may hold each other up."""
    cluster, has_sizes = plan.cluster, len(plan.dag.graph.size) > 0
    return cluster is not None and cluster.n_hosts > 1 and cluster.shares_connections and has_sizes


def _on_machines(problem: Problem, machines: int | ClusterData, used: Ints) -> Problem:
    """With just these machines: a problem leaves out those that its schedulers have no use for."""
    platform = problem.platform
    if platform is not None and isinstance(machines, ClusterData):
        first = platform.first_machine[:-1]
        alike = first[np.argsort(platform.number[first])][machines.host[used]]
        host, speed, kind = (
            frozen(each[alike]) for each in (platform.host, platform.speed, platform.kind)
        )
        platform = platform._replace(host=host, speed=speed, kind=kind)
    return problem._replace(platform=platform, machines=len(used))


def _carry_out(plan: Plan, dag: DagData, run: Run) -> _Outcome:
    check_places(plan)
    end, machines = plan.end, as_hosts(dag, plan.cluster or plan.machines)
    order = workable_order(plan, end, run)
    used, machine = np.unique(plan.machine[order], return_inverse=True)
    rows = PlannedRows(plan.job[order], machine.astype(np.int32), plan.start[order], end[order])
    horizon = 0.0
    while horizon < MAX_TIME:
        problem = _on_machines(posed(dag, machines, plan.delay, horizon=horizon), machines, used)
        if problem.platform is not None and is_shared(problem):
            wiring = wired(problem, rows, run)
            times = shared_times(problem, rows, wiring, run)
            outcome, end = (
                _Outcome(order, times.start, (problem.platform, wiring, times)),
                times.end,
            )
        else:
            start, end = times_in_turn(problem, rows.job, rows.machine, run)
            outcome = _Outcome(order, start, None)
        # Sums are exact only so far. Beyond that, a coarser grid is needed.
        if (horizon := float(end.max(initial=0.0))) < min(problem.step, 1.0) * MAX_TIME:
            return outcome
    raise CommschedError("the makespan is past the limit of 2**53: use a larger unit")


def _with_starts(plan: Plan, dag: DagData, order: Ints, start: Floats) -> Plan:
    kept = ("machines", "cluster", "delay", "method", "seed")
    return _Simulated(
        dag=dag,
        job=frozen(plan.job[order]),
        machine=frozen(plan.machine[order]),
        start=frozen(start),
        whole=times_are_whole(dag, plan.cluster, plan.delay),
        planned=plan,
        **{name: getattr(plan, name) for name in kept},
    )


def simulated(plan: Plan, dag: DagData, run: Run) -> Plan:
    """Listed by their true starts. `dag` is the plan's graph, perhaps with other durations."""
    order, start, _ = _carry_out(plan, dag, run)
    by_start = np.argsort(start, kind="stable")
    return _with_starts(plan, dag, order[by_start], start[by_start])


def with_feeds(plan: Plan, run: Run) -> tuple[Plan, Feeds]:
    """For a plan that `is_shared_in`: its true rows, each machine's in turn, and their inputs."""
    planned = plan.planned if isinstance(plan, _Simulated) else plan
    order, start, network = _carry_out(planned, plan.dag, run)
    assert network is not None
    return _with_starts(planned, plan.dag, order, start), feeds_of(*network)
