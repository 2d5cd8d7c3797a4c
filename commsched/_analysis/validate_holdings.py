"""The check that no host ever holds more cores, memory or other resources than it has.

It sweeps each host's rows in time, and shares no logic with the replay or the schedulers.
"""

from typing import NamedTuple

import numpy as np

from commsched._analysis.timeline import (
    SenderCache,
    Timeline,
    arrival,
    best_sender,
    new_sweep,
    slack_of,
)
from commsched._analysis.validate_hosts import jobs_on_hosts
from commsched._errors import InfeasibleSchedule
from commsched._model.cluster import ClusterData
from commsched._model.columns import all_whole
from commsched._model.edges import parent_at, parent_edges
from commsched._model.graph import Graph
from commsched._model.hosts import host_name
from commsched._model.needs import MEMORY
from commsched._model.plan import Plan
from commsched._model.resources import TOLERANCE, amount_text, supplies
from commsched._runtime.arrays import Floats, Ints, ints, plain
from commsched._runtime.control import Run, stopped
from commsched._runtime.jit import kernel

_CLAIMS_SHOWN = 5


class _Claims(NamedTuple):
    job: Ints
    host: Ints
    start: Floats
    end: Floats


class _SiteSweep(NamedTuple):
    """A site is a host whose cores share for free, or else a machine."""

    site: Ints  # by row; it rises
    by_start: Ints  # the rows, site by site
    by_end: Ints
    # By job; -1 at first.
    last_ended: Ints  # a row
    last_received: Ints  # a claim


def check_holdings(plan: Plan, rows: Timeline, run: Run) -> None:
    """For a plan whose inputs all arrive in time."""
    needs, cluster = plan.dag.needs, plan.cluster
    if cluster is None:
        return
    limits, running = supplies(plan.dag, cluster), needs.held()
    if needs.output is not None and cluster.memory is not None:
        limits = {MEMORY: cluster.memory} | limits
    for name, limit in limits.items():
        if np.isinf(limit).all():
            continue
        parts = {}
        if name in running:
            parts["job {!r}"] = _Claims(rows.job, rows.host, rows.start, rows.end), running[name]
        if name == MEMORY and needs.output is not None:
            parts["the result of {!r}"] = _results(plan.dag.graph, rows, run), needs.output
        if name == MEMORY and needs.memory is not None:
            parts["job {!r} throughout"] = _residents(rows, cluster.n_hosts), needs.memory
        _check_resource(plan, cluster, name, limit, parts)


def _residents(rows: Timeline, hosts: int) -> _Claims:
    job, host = jobs_on_hosts(rows.job, rows.host, hosts)
    return _Claims(job, host, np.zeros(len(job)), np.full(len(job), np.inf))


@kernel
def _claim_results(
    graph: Graph,
    rows: Timeline,
    sweeps: tuple[SenderCache, _SiteSweep],
    claims: _Claims,
    watch: Ints,
) -> int:
    """The first claims are the rows' own. Those for received results follow, up to the count."""
    (senders, sweep), count, ended = sweeps, len(rows.job), 0
    for done in range(len(rows.job)):
        if stopped(watch, done):
            break
        row = sweep.by_start[done]
        site, host = sweep.site[row], rows.host[row]
        now = rows.start[row] + rows.tolerance * rows.start[row]
        while ended < len(rows.job):
            other = sweep.by_end[ended]
            if sweep.site[other] > site or (sweep.site[other] == site and rows.end[other] > now):
                break
            sweep.last_ended[rows.job[other]] = other
            ended += 1
        for edge in parent_edges(graph, rows.job[row]):
            parent = parent_at(graph, edge)
            claim = sweep.last_ended[parent]
            if claim < 0 or sweep.site[claim] != site:
                claim = best_sender(graph, rows, senders, edge, row, -np.inf)
            if rows.host[claim] != host:
                sent = rows.end[claim]
                claims.end[claim] = max(claims.end[claim], arrival(graph, rows, edge, claim, row))
                claim = sweep.last_received[parent]
                if claim < 0 or claims.host[claim] != host:
                    claim = sweep.last_received[parent] = count
                    claims.job[claim], claims.host[claim], claims.start[claim] = parent, host, sent
                    count += 1
                claims.start[claim] = min(claims.start[claim], sent)
            claims.end[claim] = max(claims.end[claim], rows.end[row])
    return count


def _results(graph: Graph, rows: Timeline, run: Run) -> _Claims:
    is_shared = (np.diff(rows.host) == 0) & rows.is_free[rows.host[1:]]
    site = np.append(0, np.cumsum((np.diff(rows.machine) != 0) & ~is_shared))[: len(rows.job)]
    orders = np.lexsort((rows.start, site)), np.lexsort((rows.end, site))
    sweep = _SiteSweep(site, *orders, *np.full((2, len(graph.duration)), -1, np.int32))
    room = len(site) + int(np.diff(graph.parent_start)[rows.job].sum(dtype=np.int64))
    claims = _Claims(ints(room), ints(room), np.zeros(room), np.zeros(room))
    for column, own in zip(claims, (rows.job, rows.host, rows.start, rows.end), strict=True):
        column[: len(own)] = own
    with run.step("validating", len(site)) as watch:
        count = _claim_results(graph, rows, (new_sweep(rows), sweep), claims, watch)
    return _Claims(*(column[:count] for column in claims))


def _check_resource(
    plan: Plan,
    cluster: ClusterData,
    name: str,
    limit: Floats,
    parts: dict[str, tuple[_Claims, Floats]],
) -> None:
    """`parts` has claims and their amounts by job, under the words for one such claim."""
    columns = zip(
        *((*claims, by_job[claims.job]) for claims, by_job in parts.values()), strict=True
    )
    job, host, start, end, amount = map(np.concatenate, columns)
    end, exact, allowed = end - slack_of(plan), amount, limit
    if not all_whole(amount) or amount.sum() >= 2**53:
        # Rounded down so that sums are exact, and no less than any scheduler rounds them.
        step = np.spacing(4 * max(amount.sum(), limit[limit < np.inf].max()))
        exact, allowed = np.floor(amount / step) * step, limit * (1 + 2 * TOLERANCE)
    lasting = np.flatnonzero((end > start) & (amount > 0))
    time, place = np.append(end[lasting], start[lasting]), np.tile(host[lasting], 2)
    order = np.lexsort((time, place))  # at one instant, all that ends goes first
    level = np.append(-exact[lasting], exact[lasting])[order].cumsum()
    if len(over := order[level > allowed[place[order]]]) == 0:
        return
    first = over[time[over].argmin()]
    there, now = place[first], time[first]
    held = lasting[(host[lasting] == there) & (start[lasting] <= now) & (end[lasting] > now)]
    largest = held[np.argsort(-amount[held], kind="stable")[:_CLAIMS_SHOWN]]
    part = np.searchsorted(
        np.cumsum([len(each.job) for each, _ in parts.values()]), largest, "right"
    )
    named = [
        f"{[*parts][at].format(plan.dag.label(job[claim]))} takes {amount[claim]:.12g}"
        for at, claim in zip(part, largest, strict=True)
    ] + [f"and {len(held) - len(largest):,} more"] * (len(held) > len(largest))
    raise InfeasibleSchedule(
        f"{host_name(cluster, there)} has {amount_text(plan.dag, name, limit[there])}, but at time "
        f"{plain(now, plan.whole)} it needs {amount_text(plan.dag, name, amount[held].sum())}: "
        + ", ".join(named)
    )
