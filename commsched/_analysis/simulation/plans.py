"""A user's plan with the times that it really takes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from commsched._analysis.simulation.memory import keeps_memory, within_memory
from commsched._analysis.simulation.order import workable_order
from commsched._analysis.timeline import new_timeline, slack_of
from commsched._analysis.usage import resident_memory
from commsched._analysis.validate import check_places
from commsched._analysis.validate_holdings import check_holdings
from commsched._errors import CommschedError, InfeasibleSchedule
from commsched._machines.feasibility import SETTLED, replays_for
from commsched._machines.problem import Problem, is_shared, posed
from commsched._machines.replay.events import shared_times
from commsched._machines.replay.feeds import Feeds, feeds_of, shifted
from commsched._machines.replay.rows import PlannedRows
from commsched._machines.replay.times import times_in_turn
from commsched._machines.replay.wiring import wired
from commsched._model.checks import MAX_TIME
from commsched._model.cluster import ClusterData, times_are_whole
from commsched._model.dag import DagData
from commsched._model.demands import as_hosts
from commsched._model.hosts import host_name
from commsched._model.needs import MEMORY
from commsched._model.plan import Plan
from commsched._model.resources import TOLERANCE, amount_text, supplies
from commsched._runtime.arrays import Floats, Ints, frozen
from commsched._runtime.control import Run


@dataclass(eq=False, repr=False, kw_only=True)
class _Simulated(Plan):
    """Its own times may rank the transfers differently from those that led to them."""

    planned: Plan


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


def _check_fit(plan: Plan) -> None:
    """A row that does not fit its host even alone would wait for ever."""
    cluster, dag = plan.cluster, plan.dag
    for name, supply in supplies(dag, cluster).items():
        assert cluster is not None
        resident = resident_memory(plan)[plan.hosts] * (name == MEMORY)
        need = dag.needs.held()[name][plan.job]
        need = need + resident * (plan.durations() > 0)
        for row in np.flatnonzero(need > supply[plan.hosts] * (1 + TOLERANCE))[:1]:
            raise InfeasibleSchedule(
                f"job {dag.label(plan.job[row])!r} can never start on "
                f"{host_name(cluster, plan.hosts[row])}, which has "
                f"{amount_text(dag, name, supply[plan.hosts[row]])} and would need "
                f"{amount_text(dag, name, need[row])}"
            )


def _replay(plan: Plan, dag: DagData, run: Run) -> tuple[Floats, Callable[[], Feeds] | None]:
    """The starts of rows in a workable order, and on shared connections their inputs."""
    machines = as_hosts(dag, plan.cluster or plan.machines)
    used, machine = np.unique(plan.machine, return_inverse=True)
    rows = PlannedRows(plan.job.copy(), machine.astype(np.int32), plan.start.copy(), plan.end)
    horizon, feeds = 0.0, None
    while horizon < MAX_TIME:
        problem = _on_machines(posed(dag, machines, plan.delay, horizon=horizon), machines, used)
        if problem.platform is not None and is_shared(problem):
            wiring = wired(problem, rows, run)
            times = shared_times(problem, rows, wiring, run)
            (start, end), feeds = times[:2], partial(feeds_of, problem.platform, wiring, times)
        else:
            start, end = times_in_turn(problem, rows.job, rows.machine, run)
        # Sums are exact only so far. Beyond that, a coarser grid is needed.
        if (horizon := float(end.max(initial=0.0))) < min(problem.step, 1.0) * MAX_TIME:
            return start, feeds
    raise CommschedError("the makespan is past the limit of 2**53: use a larger unit")


def _held_back(plan: Plan, true: Plan, feeds: Feeds | None, run: Run) -> Floats:
    """Starts that keep to memory as the plan does, or else as its rows do one at a time."""
    queued = np.zeros(len(plan.job))
    if feeds is not None:
        np.maximum.at(queued, feeds.sender, feeds.queued)
    if (start := within_memory(plan, true, queued, run)) is not None:
        return start
    pause = posed(plan.dag, plan.cluster or plan.machines, plan.delay).max_delay
    took = np.ceil((plan.durations() + pause) / (step := slack_of(plan) or 1.0)) * step
    one_by_one = plan.with_rows(np.arange(len(took)), np.cumsum(took) - took)
    if (start := within_memory(one_by_one, true, queued, run)) is not None:
        return start
    check_holdings(true, new_timeline(true), run)  # names what does not fit
    return true.start


def _carry_out(plan: Plan, dag: DagData, run: Run) -> tuple[Plan, Callable[[], Feeds] | None]:
    """Its true rows, each machine's in turn."""
    check_places(plan)
    _check_fit(plan)
    listed = plan.with_rows(workable_order(plan, plan.end, run))
    start, feeds = _replay(listed, dag, run)
    kept = ("job", "machine", "machines", "cluster", "delay", "method", "seed")
    true = _Simulated(
        dag=dag,
        start=frozen(start),
        whole=times_are_whole(dag, plan.cluster, plan.delay),
        planned=plan,
        **{name: getattr(listed, name) for name in kept},
    )
    if keeps_memory(true):
        return true, feeds
    inputs = feeds and feeds()
    later = _held_back(listed, true, inputs, run)
    return replace(true, start=frozen(later)), inputs and partial(shifted, inputs, later - start)


def simulated(plan: Plan, dag: DagData, run: Run) -> Plan:
    """Listed by their true starts. `dag` is the plan's graph, perhaps with other durations."""
    true = _carry_out(plan, dag, run)[0]
    return true.with_rows(np.argsort(true.start, kind="stable"))


def confirmed(plan: Plan, run: Run) -> Plan:
    """Where results fill memory, the planner only estimates queues. The simulation has the say."""
    is_estimate = is_shared_in(plan) and plan.dag.needs.output is not None
    size = len(plan.job) + len(plan.dag.graph.parents)
    for _ in range(replays_for(size) * is_estimate):
        if (true := simulated(plan, plan.dag, run)).makespan <= SETTLED * plan.makespan:
            break
        plan = replace(plan, job=true.job, machine=true.machine, start=true.start)
    return plan


def with_feeds(plan: Plan, run: Run) -> tuple[Plan, Feeds]:
    """For a plan that `is_shared_in`: its true rows, each machine's in turn, and their inputs."""
    true, feeds = _carry_out(plan.planned if isinstance(plan, _Simulated) else plan, plan.dag, run)
    assert feeds is not None
    return true, feeds()
