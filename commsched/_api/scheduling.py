"""`schedule`."""

import warnings
from typing import Any

import numpy as np

from commsched._api.cluster import Cluster, machines_of
from commsched._api.dag import Dag, data_of
from commsched._api.own_method import OwnMethod, plan_by
from commsched._api.schedule import Schedule
from commsched._errors import CommschedWarning
from commsched._model.checks import truth
from commsched._model.cluster import ClusterData
from commsched._model.dag import DagData
from commsched._runtime.control import Progress
from commsched._schedulers.solve import check_method, solve


def schedule(
    dag: Dag,
    machines: int | Cluster,
    delay: float = 0,
    *,
    method: str | OwnMethod = "auto",
    seed: int = 0,
    time_limit: float | None = None,
    timeout: float | None = None,
    transfer_cost: float = 0,
    copies: bool = True,
    threads: int | None = None,
    progress: Progress | None = None,
    gamma: float | None = None,
    sketch: str | None = None,
    compact: bool | None = None,
    repeats: int | str | None = None,
    trace: bool = False,
) -> Schedule:
    """Schedule a graph on identical machines, or on a cluster.

    Parameters
    ----------
    dag : Dag
    machines : int or Cluster
    delay : int or float
        The time to send a result to another machine. An edge's own delay is added to it.
    method : str or callable
        ``auto``, ``fast``, ``list``, ``copy``, ``grow``, ``near-linear``, ``lepere-rapine``,
        ``heft``, ``peft`` or ``exact``. Or your own function ``(dag, machines, delay)``, which
        returns a table of ``job`` and ``machine``: in an order that can run, or with ``start``.
    seed : int
        Without a limit on time, one input and seed give one schedule, at any number of threads.
    time_limit : float, optional
        Seconds from the call until ``auto`` and ``exact`` stop improving. Other methods ignore it.
        What ``auto`` does without a limit always finishes, even if that takes longer.
    timeout : float, optional
        A hard limit in seconds, compiling aside, for any named method. When it runs out, the result
        is the best schedule so far: at worst, everything on one machine.
    transfer_cost : float
        The machine time that one transfer takes up. ``auto`` then looks for the least
        ``makespan + transfer_cost * transfers / machines``. Other methods ignore it.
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
    repeats : int or "proof", optional
        ``near-linear``: the repeats of each sketch. ``"proof"`` takes as many as the proof assumes.
    trace : bool
        Phased methods: note every draw and batch, for `Schedule.trace`. The plan is the same.

    Returns
    -------
    Schedule
        Never longer than one machine alone (but for the last bits of fractional times), unless it
        is by ``heft``, ``peft`` or your own function, or ``compact=False``.
    """
    data = data_of(dag)
    once = None if truth("copies", copies) else np.ones(data.n_jobs, bool)
    given: dict[str, Any] = {
        "gamma": gamma,
        "sketch": sketch,
        "compact": compact,
        "repeats": repeats,
        "trace": truth("trace", trace) or None,
    }
    options = {name: value for name, value in given.items() if value is not None}
    if isinstance(machines, Cluster):
        _warn_of_other_unit(data, machines._data)
    if callable(method):
        check_method(method, options, copies)
        return Schedule._of(dag, plan_by(method, dag, machines, delay, seed, copies))
    plan = solve(
        data,
        machines_of(machines),
        delay,
        method=method,
        seed=seed,
        time_limit=time_limit,
        timeout=timeout,
        transfer_cost=transfer_cost,
        once=once,
        threads=threads,
        progress=progress,
        **options,
    )
    return Schedule._of(dag, plan)


def _warn_of_other_unit(dag: DagData, cluster: ClusterData) -> None:
    """Jobs whose memory is in gigabytes or megabytes would fit any host of "32 GB"."""
    if cluster.memory is None or "memory" not in cluster.units - dag.units:
        return
    amounts = dag.needs.memory, dag.needs.working_memory, dag.needs.output
    most = max((each.max() for each in amounts if each is not None), default=0)
    if 0 < 1000 * most < min(cluster.memory.min(), 1e9):
        warnings.warn(
            f"the hosts' memory is in bytes, so no job takes more than {most:g} bytes: if the "
            "jobs' numbers are in another unit, give the hosts' memory as a number in that unit",
            CommschedWarning,
            stacklevel=3,
        )
