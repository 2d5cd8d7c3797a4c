"""The check that each copy of a job is on a host that may run it, from the user's own columns."""

import numpy as np

from commsched._errors import InfeasibleSchedule
from commsched._model.columns import all_whole
from commsched._model.demands import FREE, groups_of, pins_of, unit_name
from commsched._model.hosts import host_name
from commsched._model.plan import Plan
from commsched._model.resources import TOLERANCE
from commsched._model.rows import Violation, wrong_kind
from commsched._runtime.arrays import Ints

_ROUNDING_PER_JOB = 2.0**-49  # of the total memory: what a sum in any order may be off by


def check_hosts(plan: Plan) -> None:
    """For a plan that runs every job, on machines that exist."""
    needs = plan.dag.needs
    if needs.duration is not None:
        for row in np.flatnonzero(plan.durations() == np.inf)[:1]:
            raise InfeasibleSchedule(wrong_kind(plan, row))
    if needs.host is not None:
        _check_pins(plan)
    if needs.together is not None:
        _check_groups(plan)
    _check_memory(plan)


def _place(plan: Plan, host: int) -> str:
    return f"machine {host}" if plan.cluster is None else host_name(plan.cluster, host)


def _runs(plan: Plan, row: int) -> str:
    return f"job {plan.dag.label(plan.job[row])!r} runs on {_place(plan, plan.hosts[row])}"


def _check_pins(plan: Plan) -> None:
    if (cluster := plan.cluster) is None:
        pin = pins_of(plan.dag, min(plan.machines, 2**31), None)[plan.job]
    else:
        pin = pins_of(plan.dag, cluster.n_hosts, cluster.names)[plan.job]
    for row in np.flatnonzero((pin != FREE) & (pin != plan.hosts))[:1]:
        raise Violation(f"{_runs(plan, row)}, but is pinned to {_place(plan, pin[row])}", row)


def _check_groups(plan: Plan) -> None:
    group, host = groups_of(plan.dag)[plan.job], plan.hosts
    rows = np.flatnonzero(group != FREE)
    first = np.full(group.max() + 1, len(group))
    np.minimum.at(first, group[rows], rows)
    for row in rows[host[rows] != host[first[group[rows]]]][:1]:
        raise Violation(
            f"{unit_name(plan.dag, plan.job[row])} is split: "
            f"{_runs(plan, first[group[row]])}, and {_runs(plan, row)}",
            row,
        )


def jobs_on_hosts(job: Ints, host: Ints, hosts: int) -> tuple[Ints, Ints]:
    """Each pair once."""
    pairs = np.sort(job.astype(np.int64) * hosts + host)
    return np.divmod(pairs[np.diff(pairs, prepend=-1) > 0], hosts)


def _check_memory(plan: Plan) -> None:
    memory, cluster = plan.dag.needs.memory, plan.cluster
    if memory is None or cluster is None or cluster.memory is None:
        return
    job, there = jobs_on_hosts(plan.job, plan.hosts, cluster.n_hosts)
    used, allowed, total = (
        np.bincount(there, memory[job], cluster.n_hosts),
        cluster.memory,
        memory.sum(),
    )
    if not all_whole(memory) or total >= 2**53:
        allowed = allowed * (1 + 2 * TOLERANCE) + len(memory) * _ROUNDING_PER_JOB * total
    for host in np.flatnonzero(used > allowed)[:1]:
        jobs = job[there == host]
        largest = jobs[memory[jobs].argmax()]
        raise InfeasibleSchedule(
            f"{_place(plan, host)} has {cluster.memory[host]:.15g} of memory, but its jobs need "
            f"{used[host]:.15g}; the largest is job {plan.dag.label(largest)!r}, "
            f"with {memory[largest]:.15g}"
        )
