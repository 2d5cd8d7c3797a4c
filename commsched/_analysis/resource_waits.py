"""Which resource a row waited for, where neither its inputs nor its machine held it up."""

from typing import NamedTuple

import numpy as np

from commsched._analysis.timeline import Timeline, slack_of
from commsched._analysis.usage import use_over_time
from commsched._machines.replay.sources import Sources
from commsched._model.needs import MEMORY
from commsched._model.plan import Plan
from commsched._runtime.arrays import Floats, Ints


class ResourceWaits(NamedTuple):
    """Each row starts when another gives back what its host lacked."""

    row: Ints
    before: Ints
    delay: Floats  # from the end of that row, whose result may have had to arrive elsewhere


def _last_by(host: Ints, time: Floats, asked_host: Ints, asked_time: Floats) -> Ints:
    """Among entries by host and time: the last on the asked host up to the asked time, or -1."""
    at = np.searchsorted(host + 1j * time, asked_host + 1j * asked_time, "right") - 1
    return np.where(np.append(host, -1)[at] == asked_host, at, -1)


def resource_waits(
    plan: Plan, rows: Timeline, sources: Sources, late: Ints
) -> dict[str, ResourceWaits]:
    """For some of the `late` rows. Those that start together on a host are granted together."""
    if (cluster := plan.cluster) is None or len(late) == 0:
        return {}
    needs, slack, found = plan.dag.needs, slack_of(plan), {}
    host, start = rows.host[late], rows.start[late]
    for name, usage in use_over_time(plan).items():
        taken = needs.held().get(name, np.zeros(plan.dag.n_jobs))[rows.job]
        before, delay = np.flatnonzero((taken > 0) | (name == MEMORY)), 0.0 * taken
        delay = delay[before]
        if name == MEMORY and needs.output is not None:
            taken = taken + needs.output[rows.job]
            is_sent = rows.host[sources.row] != rows.host[sources.readers()]
            before = np.append(sources.row[is_sent], before)
            delay = np.append(sources.delay[is_sent], delay)
        instant = np.unique(rows.host + 1j * rows.start, return_inverse=True)[1]
        just_before = np.nextafter(start - 2 * slack, -np.inf)
        level = np.append(usage.amount, 0.0)[_last_by(*usage[:2], host, just_before)]
        lacked = level + np.bincount(instant, taken)[instant[late]] > cluster.supply(name)[host]  # type: ignore[index]
        freed = rows.end[before] + delay
        order = np.lexsort((taken[before], freed, rows.host[before]))
        order = order[freed[order] > rows.start[before[order]]]
        at = _last_by(rows.host[before[order]], freed[order], host, start + slack)
        waited = lacked & (np.append(freed[order], -np.inf)[at] >= start - slack)
        at = order[at[waited]]
        found[name] = ResourceWaits(late[waited], before[at], delay[at])
    return found
