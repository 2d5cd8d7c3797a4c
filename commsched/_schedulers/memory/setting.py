"""A problem with the memory that its results take, and the one check that every plan passes."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from commsched._analysis.traffic import transfers_in
from commsched._machines.costs import platform_of
from commsched._machines.hosts import user_numbers
from commsched._machines.platform import Platform
from commsched._machines.problem import Placement, Problem, new_problem
from commsched._machines.replay.holdings import peak_memory
from commsched._model.cluster import ClusterData
from commsched._model.cluster_checks import equal_hosts, new_cluster
from commsched._model.dag import DagData
from commsched._model.demands import FREE, capacity_of, new_demands
from commsched._runtime.arrays import Floats, Ints, frozen
from commsched._runtime.control import Run
from commsched._schedulers.memory.orders import low_peak_orders
from commsched._schedulers.memory.sequences import Jobs, peak_of

_MOST_JOBS_FOR_ALL_ORDERS = 100_000


@dataclass(eq=False)
class Setting:
    """Hosts have the platform's numbers, and machines in rows the problem's.

    Memory is in the user's unit, but for `jobs`, `resident` and `room`.
    """

    dag: DagData
    machines: int | ClusterData
    delay: float
    problem: Problem
    run: Run
    seed: int

    @cached_property
    def cluster(self) -> ClusterData:
        if isinstance(self.machines, ClusterData):
            return self.machines
        return new_cluster(equal_hosts(self.problem.machines, 1), 1, 0, None, None)

    @cached_property
    def platform(self) -> Platform:
        """Machines that are all alike need none to be timed, but memory belongs to hosts."""
        if self.problem.platform is not None:
            return self.problem.platform
        unpinned = np.full(self.dag.n_jobs, FREE, np.int32)  # so that the hosts are kept
        demands = new_demands(self.dag, self.cluster)._replace(pin=unpinned)
        given = self.dag.graph, self.cluster, self.delay
        return platform_of(new_problem(*given, step=self.problem.step, demands=demands))

    @cached_property
    def user_host(self) -> Ints:
        return self.cluster.host[self.platform.number[self.platform.first_machine[:-1]]]

    @cached_property
    def cores(self) -> Ints:
        return np.diff(self.platform.first_machine)

    def hosts_of(self, rows: Placement) -> Ints:
        host = self.cluster.host[user_numbers(self.problem, rows.machine)]
        return np.argsort(self.user_host).astype(np.int32)[host]

    def placed(self, job: Ints, machine: Ints, start: Floats, makespan: float) -> Placement:
        """From the platform's machines."""
        if self.problem.platform is None:
            machine = self.platform.number[machine]
        return Placement(job, machine, start, makespan, is_true=True)

    @cached_property
    def capacity(self) -> Floats:
        """By the user's hosts."""
        return capacity_of(self.dag, self.cluster)

    @cached_property
    def amounts(self) -> tuple[Any, Any, Any]:
        """By job: output, working memory and resident memory. The last two may be None."""
        needs = self.dag.needs
        return needs.output, needs.working_memory, needs.memory

    @cached_property
    def unit(self) -> float:
        """A power of two, so coarse that a sum over all runs of all that they hold fits int64."""
        total = sum(float(each.sum()) for each in self.amounts if each is not None)
        bits = min(50, 58 - self.dag.n_jobs.bit_length())
        return math.ldexp(1.0, max(math.frexp(total)[1] - bits, -1074))

    def _in_units(self, amounts: Floats | None) -> Ints:
        if amounts is None:
            return np.zeros(self.dag.n_jobs, np.int64)
        return np.ceil(amounts / self.unit).astype(np.int64)

    @cached_property
    def rounding(self) -> int:
        """The most units by which rounding up can have raised a sum."""
        given = (each for each in self.amounts if each is not None)
        return sum(int(np.count_nonzero(each % self.unit)) for each in given)

    def room(self) -> Ints:
        capacity = np.minimum(self.capacity[self.user_host], 2.0**52 * self.unit)
        return (capacity / self.unit).astype(np.int64)

    @cached_property
    def resident(self) -> Ints:
        return self._in_units(self.dag.needs.memory)

    @cached_property
    def jobs(self) -> Jobs:
        once = self.problem.once if len(self.problem.once) else np.zeros(self.dag.n_jobs, bool)
        by_job = self.problem.duration, *map(self._in_units, self.amounts[:2]), once
        return Jobs(*(frozen(each.view()) for each in (*self.problem[:4], *by_job)))

    @cached_property
    def orders(self) -> list[Ints]:
        """Different ones, by their peaks on one machine."""
        found = low_peak_orders(self.jobs, self.dag.n_jobs <= _MOST_JOBS_FOR_ALL_ORDERS, self.run)
        orders = {order.tobytes(): order for order in found}
        return sorted(orders.values(), key=lambda order: peak_of(self.jobs, order))

    def peaks(self, rows: Placement) -> Floats:
        """By the user's hosts."""
        found = peak_memory(self.problem, rows, self.run, *self.amounts, self.cluster.host)
        return found if self.problem.platform is None else found[np.argsort(self.user_host)]

    def transfers(self, rows: Placement) -> int:
        return transfers_in(self.problem, rows, self.run) if self.problem.machines > 1 else 0

    def cost(self, rows: Placement) -> float:
        price = self.problem.transfer_price
        return rows.makespan + (price and price * self.transfers(rows))

    def fits(self, rows: Placement) -> bool:
        return self.capacity.min() == np.inf or bool(np.all(self.peaks(rows) <= self.capacity))
