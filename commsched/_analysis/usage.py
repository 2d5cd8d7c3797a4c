"""What a user's plan holds on each host, by its own times: memory, cores and other resources."""

from typing import NamedTuple

import numpy as np

from commsched._analysis.timeline import slack_of
from commsched._machines.replay.holdings import (
    Holdings,
    held_results,
    held_throughout,
    held_while_running,
    joined,
    peaks,
)
from commsched._machines.replay.network import of_plan
from commsched._machines.replay.sources import find_sources
from commsched._model.needs import CORES, MEMORY
from commsched._model.plan import Plan
from commsched._runtime.arrays import Floats, Ints
from commsched._runtime.control import supervise


class Usage(NamedTuple):
    """By host and time: from this time until its next, the host holds this amount."""

    host: Ints
    time: Floats
    amount: Floats


def takes_memory(plan: Plan) -> bool:
    return bool({"memory", "working_memory", "output"} & {*plan.dag.needs.given()})


def _on_hosts(plan: Plan) -> tuple[Plan, int]:
    """Its rows on machines that exist, and the hosts: identical machines up to the last in use."""
    exists = (plan.machine >= 0) & (plan.machine < min(plan.machines, 2**31 - 1))
    if not exists.all():
        plan = plan.with_rows(exists)
    if plan.cluster is not None:
        return plan, plan.cluster.n_hosts
    return plan, int(plan.machine.max(initial=0)) + 1


def resident_memory(plan: Plan) -> Floats:
    """By host: the `memory` of its jobs, which stays for the whole plan."""
    plan, hosts = _on_hosts(plan)
    memory = plan.dag.needs.memory
    return (
        np.zeros(hosts) if memory is None else held_throughout(plan.job, plan.hosts, memory, hosts)
    )


def _passing_memory(plan: Plan) -> Holdings:
    """Results and working memory."""
    (network, rows), needs = of_plan(plan), plan.dag.needs
    parts: list[Holdings] = []
    if needs.output is not None:
        sources = supervise(lambda run: find_sources(network, rows, run))
        parts += held_results(rows, sources, needs.output)[:2]
    if needs.working_memory is not None:
        parts.append(held_while_running(rows, needs.working_memory))
    held = joined(*parts)
    if plan.cluster is None:
        number = np.zeros(int(rows.host.max(initial=0)) + 1, np.int32)
        number[rows.host] = plan.machine
        held = held._replace(host=number[held.host])
    return held


def peak_memory(plan: Plan) -> Floats:
    """By host."""
    (plan, hosts), needs = _on_hosts(plan), plan.dag.needs
    if needs.output is None and needs.working_memory is None:
        return resident_memory(plan)
    return resident_memory(plan) + peaks(_passing_memory(plan), hosts, slack_of(plan))


def use_over_time(plan: Plan) -> dict[str, Usage]:
    """For "memory", "cores" and each named resource, if the graph says what jobs take of it."""
    plan, needs = _on_hosts(plan)[0], plan.dag.needs
    rows = plan.job, plan.hosts, plan.start, plan.end
    held = {name: Holdings(*rows, amount[plan.job]) for name, amount in needs.held().items()}
    if takes_memory(plan):
        resident = resident_memory(plan)
        host = np.flatnonzero(resident)
        lasting = Holdings(host, host, 0.0 * host, np.full(len(host), np.inf), resident[host])
        is_passing = needs.output is not None or needs.working_memory is not None
        held[MEMORY] = joined(lasting, _passing_memory(plan)) if is_passing else lasting
    return {name: _steps(each, slack_of(plan)) for name, each in held.items()}


def shown_usage(plan: Plan) -> dict[str, Usage]:
    """What comes and goes, without the dips that rounding leaves between one job and the next."""
    needs, shown = plan.dag.needs, {}
    if not needs.held() and needs.output is None:
        return {}
    for name, use in use_over_time(plan).items():
        lasts = (np.diff(use.time, append=np.inf) > 4 * slack_of(plan)) | (
            np.diff(use.host, append=-1) != 0
        )
        if use.amount.any() and (plan.cluster is not None or name != CORES):
            shown[name] = Usage(*(column[lasts] for column in use))
    return shown


def _steps(held: Holdings, slack: float) -> Usage:
    lasts = (held.end - slack > held.start) & (held.amount > 0)
    host, time = np.tile(held.host[lasts], 2), np.append(held.start[lasts], held.end[lasts] - slack)
    order = np.lexsort((time, host))
    change = np.append(held.amount[lasts], -held.amount[lasts])[order]
    host, time, level = host[order], time[order], np.maximum(change.cumsum(), 0.0)
    level[np.sign(change).cumsum() == 0] = 0.0  # and not what rounding has left
    is_last = (np.append(host[1:], -1) != host) | (np.append(time[1:], -1) != time)
    return Usage(*(column[is_last & (time < np.inf)] for column in (host, time, level)))
