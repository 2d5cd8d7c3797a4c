"""From a graph and its machines to a plan: checks the settings, and runs a method."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

from commsched._analysis.simulation.plans import confirmed
from commsched._errors import CommschedError
from commsched._machines.feasibility import keep_if_shorter, true_plan
from commsched._machines.hosts import user_numbers
from commsched._machines.problem import (
    Placement,
    Problem,
    holds_resources,
    horizon_of,
    is_exact,
    is_limited,
    named,
    posed,
    shortest,
)
from commsched._model.checks import MAX_TIME, span, whole_number
from commsched._model.cluster import ClusterData, times_are_whole
from commsched._model.dag import DagData
from commsched._model.demands import as_hosts
from commsched._model.plan import Plan
from commsched._runtime.arrays import Flags, frozen
from commsched._runtime.control import Progress, Run, supervise
from commsched._schedulers.assignment import DoesNotFit, serial, with_assignment
from commsched._schedulers.fast.greedy import greedy
from commsched._schedulers.methods import METHODS


def solve(
    dag: DagData,
    machines: int | ClusterData,
    delay: float,
    *,
    method: str = "auto",
    seed: int = 0,
    time_limit: float | None = None,
    timeout: float | None = None,
    transfer_cost: float = 0,
    once: Flags | None = None,
    exact_until: float = 0,
    threads: int | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Plan:
    """`schedule`, where `once` marks the jobs that may not be copied, by the graph's numbers.

    Fractional times can be shifted as far as `exact_until`, and still add exactly.
    """
    cluster = machines if isinstance(machines, ClusterData) else None
    count = cluster.n_machines if cluster else whole_number("machines", machines, 1)
    delay, transfer_cost = span("delay", delay), span("transfer_cost", transfer_cost)
    seed = whole_number("seed", seed, 0)
    threads = None if threads is None else whole_number("threads", threads, 1)
    timeout = None if timeout is None else span("timeout", timeout)
    if delay >= 2**63:
        raise CommschedError(f"delay must be under 2**63, not {delay!r}")
    if progress is not None and not callable(progress):
        raise CommschedError(f"progress must be a function, not {progress!r}")
    if horizon_of(dag.work, machines) >= MAX_TIME:
        raise CommschedError(
            "at these speeds, the work is past the limit of 2**53: use a larger unit"
        )
    once = once if once is not None and once.any() else None
    check_method(method, options, copies=once is None)
    deadline = time.monotonic() + span("time_limit", 0 if time_limit is None else time_limit)
    if time_limit is not None and "deadline" in METHODS[method].options:
        options["deadline"] = deadline
    whole = times_are_whole(dag, cluster, delay)
    scheduler = METHODS[method].load()
    problem: Problem | None = None

    def pose(horizon: float, run: Run) -> Problem:
        plain = _pose(dag, as_hosts(dag, cluster or count), delay, once, horizon, run, deadline)
        if (is_limited(plain) or holds_resources(plain)) and not METHODS[method].takes_limits:
            raise CommschedError(
                f"method {method!r} cannot keep to the graph's {_limits_named(dag)}: "
                "use 'auto', 'fast' or 'list', or read the graph without them (--column ROLE=)"
            )
        if not METHODS[method].weighs_transfers:
            return plain
        # Past the upper bound for one transfer, a higher price changes nothing.
        return plain._replace(
            transfer_price=float(min(transfer_cost / count, 2 * plain.upper_bound))
        )

    def by_method(problem: Problem, run: Run) -> Placement:
        if timeout is not None and run.kept is None:
            run.keep(named(serial(problem)._replace(is_true=True), "fast"))
            if method not in ("auto", "fast"):
                keep_if_shorter(problem, run, named(greedy(problem, run), "fast"))
        found = scheduler(problem, run, seed, **options)
        rows = true_plan(problem, found, run)
        stands = METHODS[method].is_baseline or not options.get("compact", True)
        if rows is None or (rows.makespan > problem.upper_bound and not stands):
            rows = shortest([true_plan(problem, serial(problem), run)])._replace(stats=found.stats)
        return rows

    def fitted(problem: Problem, run: Run, method: str, plan: Callable[[], Placement]) -> Placement:
        """`plan()`, with regard to the memory that results take."""
        if dag.needs.output is None or dag.n_jobs == 0:
            return plan()
        from commsched._schedulers.memory.method import Setting, with_results

        setting = Setting(dag, as_hosts(dag, cluster or count), delay, problem, run, seed)
        return with_results(setting, method, plan, options.get("deadline"))

    def place(run: Run, horizon: float) -> tuple[Placement, bool]:
        nonlocal problem
        problem = pose(max(horizon, exact_until), run)
        rows = fitted(problem, run, method, partial(by_method, problem, run))
        if rows.makespan >= MAX_TIME:
            raise CommschedError("the makespan is past the limit of 2**53: use a larger unit")
        return rows, is_exact(problem, rows)

    def place_exactly(run: Run) -> Placement:
        # A closure that called itself would hold the graph until the garbage collector ran.
        rows, exact = place(run, horizon_of(dag.work, machines))
        while not exact:  # barriers ran past the range where sums are exact
            rows, exact = place(run, rows.makespan)
        return rows

    rows = supervise(place_exactly, threads, progress, timeout)
    problem = problem or pose(horizon_of(dag.work, machines), Run())
    rows = rows or named(fitted(problem, Run(), "fast", partial(serial, problem)), "fast")
    stats = dict(rows.stats)
    plan = Plan(
        dag=dag,
        machines=count,
        cluster=cluster,
        delay=delay,
        method=stats.pop("method", method),
        seed=seed,
        job=frozen(rows.job),
        machine=frozen(user_numbers(problem, rows.machine)),
        start=frozen(rows.start),
        whole=whole,
        bound_bars_copies=once is not None and (bool(once.all()) or "lower_bound" in stats),
        bound=stats.pop("lower_bound", None),
        trace=stats.pop("trace", None),
        stats=stats,
    )
    return plan if timeout is not None else confirmed(plan, Run())


def _pose(
    dag: DagData,
    machines: int | ClusterData,
    delay: float,
    once: Flags | None,
    horizon: float,
    run: Run,
    deadline: float,
) -> Problem:
    problem = posed(dag, machines, delay, horizon=horizon, once=once)
    if isinstance(machines, ClusterData):
        try:
            problem = with_assignment(problem, run, deadline)
        except DoesNotFit as misfit:
            raise misfit.refusal(problem, machines) from None
    if problem.upper_bound >= MAX_TIME:
        raise CommschedError("the makespan is past the limit of 2**53: use a larger unit")
    if problem.upper_bound >= problem.step * MAX_TIME:  # limits can force slow hosts, and transfers
        return _pose(dag, machines, delay, once, problem.upper_bound, run, deadline)
    return problem


def _limits_named(dag: DagData) -> str:
    words = {
        "duration": "durations by kind",
        "host": "pins (host)",
        "together": "groups (together)",
    }
    return " and ".join(words.get(name, name) for name in dag.needs.given() if name != "output")


def check_method(method: Any, options: dict[str, Any], copies: bool) -> None:
    """`method` is a name, or a user's function."""
    if not callable(method) and (not isinstance(method, str) or method not in METHODS):
        raise CommschedError(f"unknown method {method!r}: choose from {', '.join(METHODS)}")
    if not callable(method) and METHODS[method].always_copies and not copies:
        raise CommschedError(f"method {method!r} needs copies: without them, use 'auto' or 'list'")
    for option in options:
        if callable(method) or option not in METHODS[method].options:
            takers = " and ".join(name for name in METHODS if option in METHODS[name].options)
            raise CommschedError(f"{option} is an option of {takers}, not of method {method!r}")
