"""`schedule`: checks its arguments, runs a method, and wraps the result."""

import time
from typing import Any

import numpy as np

from commsched._errors import CommschedError
from commsched._model.checks import MAX_TIME, span, whole_number
from commsched._model.dag import Dag, require_dag
from commsched._model.problem import Placement, grid_step, is_exact, new_problem
from commsched._model.schedule import Schedule
from commsched._runtime.arrays import Flags, frozen
from commsched._runtime.control import Progress, Run, supervise
from commsched._schedulers.serial import serial
from commsched._solve.methods import METHODS


def schedule(
    dag: Dag,
    machines: int,
    delay: float = 0,
    *,
    method: str = "auto",
    seed: int = 0,
    time_limit: float | None = None,
    copies: bool = True,
    threads: int | None = None,
    progress: Progress | None = None,
    gamma: float | None = None,
    sketch: str | None = None,
    compact: bool | None = None,
) -> Schedule:
    """Schedule a graph on identical machines.

    Parameters
    ----------
    dag : Dag
    machines : int
    delay : int or float
        The time to send a result to another machine. An edge's own delay is added to it.
    method : str
        ``auto``, ``fast``, ``list``, ``copy``, ``grow``, ``near-linear``,
        ``lepere-rapine`` or ``exact``.
    seed : int
        Without `time_limit`, one input and seed give one schedule, at any number of threads.
    time_limit : float, optional
        Seconds from the call until ``auto`` and ``exact`` stop improving. Other methods ignore it.
        What ``auto`` does without a limit always finishes, even if that takes longer.
    copies : bool
        Whether a job may run on more than one machine.
    threads : int, optional
        The most cores to use. By default, all.
    progress : callable, optional
        Called as ``progress(stage, fraction)`` on the calling thread, about ten times a second,
        and with ``("done", 1.0)`` at the end. An exception from it cancels the run.
    gamma : float, optional
        Phased methods: the share of an ancestor set that must be new to a batch, in (0, 1/2).
    sketch : {"registers", "bottom-t"}, optional
        ``near-linear``: the estimator of ancestor counts.
    compact : bool, optional
        Phased methods: False keeps the barriers, as the paper defines the schedule.

    Returns
    -------
    Schedule
        Never longer than one machine alone (but for the last bits of fractional times), unless
        ``compact=False``.
    """
    once = None if copies else np.ones(require_dag(dag).n_jobs, bool)
    given = {"gamma": gamma, "sketch": sketch, "compact": compact}
    return solve(
        dag,
        machines,
        delay,
        method=method,
        seed=seed,
        time_limit=time_limit,
        once=once,
        threads=threads,
        progress=progress,
        **{name: value for name, value in given.items() if value is not None},
    )


def solve(
    dag: Dag,
    machines: int,
    delay: float,
    *,
    method: str = "auto",
    seed: int = 0,
    time_limit: float | None = None,
    once: Flags | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Schedule:
    """`schedule`, where `once` marks the jobs that may not be copied, by the graph's numbers."""
    require_dag(dag)
    machines, delay = whole_number("machines", machines, 1), span("delay", delay)
    seed = whole_number("seed", seed, 0)
    threads = None if threads is None else whole_number("threads", threads, 1)
    if delay >= 2**63:
        raise CommschedError(f"delay must be under 2**63, not {delay!r}")
    if progress is not None and not callable(progress):
        raise CommschedError(f"progress must be a function, not {progress!r}")
    once = once if once is not None and once.any() else None
    _check_method(method, options, copies=once is None)
    if time_limit is not None:
        deadline = time.monotonic() + span("time_limit", time_limit)
        if "deadline" in METHODS[method].options:
            options["deadline"] = deadline
    whole = dag._whole and isinstance(delay, int)
    scheduler = METHODS[method].load()

    def place(run: Run, horizon: float) -> Placement:
        step = None if whole else grid_step(horizon)
        problem = new_problem(dag._graph, machines, delay, step=step, once=once)
        rows = scheduler(problem, run, seed, **options)
        if rows.makespan > problem.work and options.get("compact", True):
            return serial(problem)._replace(stats=rows.stats)
        if rows.makespan >= MAX_TIME:
            raise CommschedError("the makespan is past the limit of 2**53: use a larger unit")
        if not is_exact(problem, rows):
            return place(run, rows.makespan)  # barriers ran past the range where sums are exact
        return rows

    rows = supervise(lambda run: place(run, dag._work), threads, progress)
    stats = dict(rows.stats)
    return Schedule(
        dag=dag,
        machines=machines,
        delay=delay,
        method=stats.pop("method", method),
        seed=seed,
        _job=frozen(rows.job),
        _machine=frozen(rows.machine),
        _start=frozen(rows.start),
        _whole=whole,
        _bound=stats.pop("lower_bound", None),
        _stats=stats,
    )


def _check_method(method: str, options: dict[str, Any], copies: bool) -> None:
    if not isinstance(method, str) or method not in METHODS:
        raise CommschedError(f"unknown method {method!r}: choose from {', '.join(METHODS)}")
    if METHODS[method].always_copies and not copies:
        raise CommschedError(f"method {method!r} needs copies: without them, use 'auto' or 'list'")
    for option in options:
        if option not in METHODS[method].options:
            takers = " and ".join(name for name in METHODS if option in METHODS[name].options)
            raise CommschedError(f"{option} is an option of {takers}, not of method {method!r}")
