"""What a stored plan records beside its rows, and when a reader may believe it."""

import hashlib
import json
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from commsched._errors import CommschedError
from commsched._formats import cluster_json
from commsched._formats.stamps import Stamp, new_stamp
from commsched._model.checks import span, whole_number
from commsched._model.cluster import ClusterData
from commsched._model.demands import groups_of, numbered
from commsched._model.plan import Plan
from commsched._model.rows import keeps_delay
from commsched._runtime.arrays import plain

_HASHED_AT_ONCE = 2**22
_CONDITION = "only_without_copies"


def plan_stamp(plan: Plan) -> Stamp:
    plan = _as_identical_machines(plan)
    bound = None if plan.bound is None else plain(plan.bound, plan.whole)  # not computed for this
    cluster = {} if plan.cluster is None else {"cluster": cluster_json.as_object(plan.cluster)}
    bars_copies = plan.bound_bars_copies
    condition = {_CONDITION: bars_copies} if bars_copies or _leaves_copies_open(plan) else {}
    return new_stamp(
        "schedule",
        format_version=_version(plan),
        machines=plan.machines,
        **cluster,
        **{name: getattr(plan, name) for name in ("delay", "method", "seed")},
        makespan=plan.makespan,
        lower_bound=bound,
        **condition,
        stats=dict(plan.stats),
        digest=_digest(plan, bound, bars_copies),
    )


def _version(plan: Plan) -> int:
    """The oldest that can hold the machines and the rows."""
    cluster = plan.cluster
    if (cluster is not None and cluster.resources) or _has_repeats(plan):
        return 4
    return 1 if cluster is None else 3 if _additions(cluster) else 2


def _has_repeats(plan: Plan) -> bool:
    """Whether a job runs again on one machine, which older releases take for a needless row."""
    if plan.dag.needs.output is None or len(plan.job) <= plan.dag.n_jobs:
        return False
    return not np.diff(np.sort(plan.job.astype(np.int64) << 32 | plan.machine)).all()


def _additions(cluster: ClusterData) -> dict[str, Any]:
    """What version 2 cannot hold."""
    given = {name: getattr(cluster, name) for name in ("host_bandwidth", "kind", "memory")}
    given |= {f"supply of {name}": has for name, has in sorted((cluster.resources or {}).items())}
    return {name: values for name, values in given.items() if values is not None}


def _leaves_copies_open(plan: Plan) -> bool:
    """Whether its method and rows do not show that the bound allows for copies."""
    return plan.bound is not None and plan.method == "exact" and len(plan.job) == plan.dag.n_jobs


def _as_identical_machines(plan: Plan) -> Plan:
    """The plan without its cluster, if a number of machines and a delay say the same."""
    cluster = plan.cluster
    if cluster is None or cluster.names is not None or cluster.n_machines > cluster.n_hosts:
        return plan
    if np.any(cluster.speed != 1) or np.ndim(cluster.delay) or np.isfinite(cluster.bandwidth).any():
        return plan
    if _additions(cluster) or plan.dag.needs.held():  # plain machines would limit none of that
        return plan
    return replace(plan, cluster=None, delay=span("delay", plan.delay + cluster.delay))


def plan_settings(
    stamp: Stamp,
    machines: int | ClusterData | None,
    delay: float | None,
    network: Callable[[], ClusterData] | None = None,
) -> dict[str, Any]:
    """The arguments of `schedule_from_table`: those given, or else those recorded.

    The graph's own `network` stands in where neither names any machines.
    """
    recorded = stamp.get("machines")
    if stamp.get("format_version", 1) >= 2 and stamp.get("cluster") is not None:
        recorded = cluster_json.from_object(stamp["cluster"])
    if machines is None:
        machines = network() if recorded is None and network else recorded
    if delay is None and keeps_delay(recorded, machines):
        delay = stamp.get("delay")
    if delay is None and isinstance(machines, ClusterData):
        delay = 0
    settings = {"machines": machines, "delay": delay}
    if missing := [name for name, value in settings.items() if value is None]:
        clusters = " or --hosts, or --cluster;" if machines is None else ""
        raise CommschedError(
            f"the schedule does not record its {' and '.join(missing)}: give "
            f"{' and '.join(f'--{name}' for name in missing)},{clusters} "
            f"or {' and '.join(f'{name}=' for name in missing)} in Python"
        )
    seed = whole_number("seed", stamp.get("seed", 0), 0)
    return {**settings, "method": str(stamp.get("method", "unknown")), "seed": seed}


def with_recorded_bound(plan: Plan, stamp: Stamp) -> Plan:
    """The plan with the stamp's bound and stats, if they were written for this very plan."""
    bound, stats = stamp.get("lower_bound"), stamp.get("stats")
    if not isinstance(stats, dict):
        return plan
    condition = stamp.get(_CONDITION)
    if stamp.get("digest") != _digest(_as_identical_machines(plan), bound, condition is True):
        return plan
    plan = replace(plan, bound=bound, stats=stats)
    # Older releases do not record whether copies were allowed.
    bars_copies = _leaves_copies_open(plan) if condition is None else condition is True
    return replace(plan, bound_bars_copies=bars_copies)


def _digest(plan: Plan, bound: Any, bars_copies: bool) -> str:
    """Ties a bound to all that it rests on.

    What a plan does not have leaves no trace, so older digests still fit. What it has makes the
    digest fail in a release that knows nothing of it, which then drops the bound.
    """
    graph = plan.dag.graph
    arrays = [graph.parent_start, graph.parents, graph.duration, graph.transfer]
    arrays += [plan.job, plan.machine, plan.start]
    if (cluster := plan.cluster) is not None:
        links = np.ravel(cluster.delay), np.ravel(cluster.bandwidth)
        arrays += [graph.size, cluster.cores, cluster.speed, *links]
    # A release that heeds the condition only for `exact` must not take another's bound without it.
    method = () if plan.method == "exact" else (plan.method,)
    limits: dict[str, Any] = _limits(plan) | ({_CONDITION: method} if bars_copies else {})
    for name, values in limits.items():
        is_text = isinstance(values, tuple)
        arrays += [_text_bytes(name), _text_bytes(values) if is_text else values]
    digest = hashlib.sha256(repr((plan.machines, plan.delay, bound, *map(len, arrays))).encode())
    for array in arrays:
        for first in range(0, len(array), _HASHED_AT_ONCE):
            digest.update(np.ascontiguousarray(array[first : first + _HASHED_AT_ONCE]).data)
    return digest.hexdigest()


def _text_bytes(texts: Any) -> Any:
    return np.frombuffer(json.dumps(texts).encode(), np.uint8)


def _limits(plan: Plan) -> dict[str, Any]:
    """Arrays, or tuples of text, that no detour of the graph through a file changes."""
    needs, cluster = plan.dag.needs, plan.cluster
    limits = {} if cluster is None else _additions(cluster)
    if needs.duration is not None:
        for at in np.argsort(needs.kinds):
            limits[f"duration on {needs.kinds[at]}"] = needs.duration[:, at]
    if needs.memory is not None:
        limits["memory of jobs"] = needs.memory
    if cluster is not None:  # elsewhere, these limit nothing
        limits |= {f"{name} while running": held for name, held in sorted(needs.held().items())}
        limits |= {} if needs.output is None else {"output": needs.output}
    if needs.together is not None:
        limits["together"] = groups_of(plan.dag)
    if needs.host is not None:
        limits["pins"], labels = numbered(needs.host)
        names = cluster.names or () if cluster else ()
        # A name may look like another host's number.
        limits["pinned to"] = tuple(map(repr if names else str, (*labels.to_pylist(), *names)))
    return limits
