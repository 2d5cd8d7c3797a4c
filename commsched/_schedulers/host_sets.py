"""Smaller clusters that may do better than the whole, where some hosts are slow or far."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from commsched._analysis.paths import tails
from commsched._machines.hosts import first_machines, n_hosts
from commsched._machines.platform import Platform, mean_costs
from commsched._machines.problem import Placement, Problem, even_load, is_shared, speeds
from commsched._machines.variants import restrict
from commsched._model.demands import FREE
from commsched._runtime.arrays import Floats, Ints, ints
from commsched._runtime.control import Run
from commsched._schedulers.assignment import DoesNotFit, with_assignment

# Guesses at the power of the mean delay by which idle time grows, the likeliest first.
_GROWTHS = (0.5, 1.0, 0.25)


class Site(NamedTuple):
    """A problem on some of another's hosts, or on simpler links."""

    hosts: Ints
    problem: Problem
    machine: Ints  # by its machine: that of the whole cluster
    keeps_times: bool  # a plan takes as long on the whole cluster

    def back(self, rows: Placement) -> Placement:
        """Its rows, as a plan for the whole cluster."""
        is_true = rows.is_true or (rows.keeps_limits and not is_shared(self.problem))
        return rows._replace(
            machine=self.machine[rows.machine], is_true=is_true and self.keeps_times
        )


def on_hosts(problem: Problem, run: Run, hosts: Ints, slowdown: float = 0) -> Site | None:
    """Hosts with pinned jobs are added. None if the jobs do not readily fit them."""
    hosts = np.union1d(hosts, _pinned_hosts(problem))
    if (restricted := restrict(problem, hosts, slowdown)) is None:
        return None
    try:
        return Site(hosts, with_assignment(restricted[0], run), restricted[1], not slowdown)
    except DoesNotFit:
        return None


def _pinned_hosts(problem: Problem) -> Ints:
    pin = ints(0) if problem.platform is None else problem.platform.limits.pin
    return np.unique(pin[pin != FREE])


def first_hosts(problem: Problem, run: Run, count: int) -> Site | None:
    """The fastest and its nearest; or one alone, the most powerful. Pinned ones come first."""
    hosts, pinned = np.arange(n_hosts(problem)), _pinned_hosts(problem)
    if count == 1:
        hosts = np.argsort(
            -np.add.reduceat(speeds(problem), first_machines(problem)[:-1]), kind="stable"
        )
    return on_hosts(problem, run, hosts[~np.isin(hosts, pinned)][: max(count - len(pinned), 0)])


def smaller_clusters(problem: Problem, run: Run, makespan: float) -> Iterator[Site]:
    """A few sets of hosts that could beat a makespan, the likeliest first.

    A set is rated by its even load, plus the longest path at its mean speed, plus the idle time
    that this makespan has on the whole cluster, scaled by the set's mean delay.
    """
    platform = problem.platform
    if platform is None or len(platform.first_machine) == 2 or not makespan:
        return
    cores, speed = np.diff(platform.first_machine), platform.speed[platform.first_machine[:-1]]
    speed = speed / speed[0]
    orders, distance, within = _around_centres(platform, speed, cores * speed)
    # Each entry stands for the hosts of its row up to there.
    cores, speed = cores[orders].astype(float), speed[orders]
    count, power = cores.cumsum(axis=1), (cores * speed).cumsum(axis=1)
    # A host is taken to be as far from all before it as from the centre, as holds for racks.
    summed = cores * (2 * (count - cores) * distance + (cores - 1) * within)
    delay = np.minimum(summed.cumsum(axis=1) / np.maximum(count * (count - 1), 1), makespan)
    path, load = float(tails(problem).max(initial=0.0)), problem.work / power
    could_win = np.maximum(load, path / np.maximum.accumulate(speed, axis=1)) < makespan
    could_win[:, -1] = False
    busy = np.where(could_win, load + path * count / power, np.inf)
    idle, seen = makespan - even_load(problem), set()
    for growth in _GROWTHS if could_win.any() else ():
        rating = busy + idle * (delay / (delay[0, -1] or 1.0)) ** growth
        row, last = divmod(int(rating.argmin()), orders.shape[1])
        hosts = np.sort(orders[row, : last + 1])
        if hosts.tobytes() not in seen:
            seen.add(hosts.tobytes())
            if (site := on_hosts(problem, run, hosts)) and len(site.hosts) < len(speed[0]):
                yield site


def _around_centres(
    platform: Platform, speed: Floats, power: Floats
) -> tuple[Ints, Floats, Floats]:
    """Orders of the hosts, with each host's delay to the first, and that between its own cores.

    After its centre an order has the nearest hosts, the most powerful first, and last those that
    are slower than the centre. Without a matrix, only two centres are tried.
    """
    cost, hosts = mean_costs(platform), np.arange(len(speed))
    if platform.stride:
        cost = cost.reshape(platform.stride, -1)
        centres, distance = hosts, (cost + cost.T) / 2
        within = cost.diagonal() * (np.diff(platform.first_machine) > 1)
    else:
        centres, distance = np.array([0, power.argmax()]), np.full((2, len(hosts)), cost[1])
        within = np.full(len(hosts), cost[0])
    keys = -power, np.maximum(distance, within), speed < speed[centres, None]
    orders = np.lexsort(np.broadcast_arrays(*keys, hosts != centres[:, None]))
    distance = np.where(orders == centres[:, None], 0, np.take_along_axis(distance, orders, 1))
    return orders, np.maximum.accumulate(distance, axis=1), within[orders]
