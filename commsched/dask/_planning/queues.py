"""A plan with limits as one queue for each worker: the jobs to start and the results to fetch."""

import math
import uuid
from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from commsched._analysis.simulation.order import workable_order
from commsched._analysis.timeline import slack_of
from commsched._analysis.usage import resident_memory
from commsched._machines.replay.network import of_plan
from commsched._machines.replay.sources import find_sources
from commsched._model.cluster import ClusterData
from commsched._model.demands import capacity_of
from commsched._model.needs import MEMORY
from commsched._model.plan import Plan
from commsched._model.resources import Scarce, scarce_resources
from commsched._runtime.arrays import Floats
from commsched._runtime.control import Run
from commsched.dask._planning.cutting import CopyRows, RunCut, WorkerRoute, copy_rows
from commsched.dask._reservations import Reservation
from commsched.dask._worker.messages import Grant, WorkerQueue

_ROUNDING = 1e-9  # workers add the same sizes up in another order


class HostLimits(NamedTuple):
    """What a plan's hosts have beside the memory that jobs take for good."""

    memory: Floats | None = None  # for results and running jobs
    scarce: Scarce | None = None  # for running jobs
    name: str = ""  # unique

    def reservation(self, job: int, host: int) -> Reservation:
        assert self.scarce is not None
        supply, amounts = self.scarce.supply[host].tolist(), self.scarce.held[job].tolist()
        return Reservation(f"{self.name}-{host}", supply, amounts)


def host_limits(plan: Plan) -> HostLimits:
    if not isinstance(plan.cluster, ClusterData):
        return HostLimits()
    capacity = capacity_of(plan.dag, plan.cluster)
    memory = capacity - resident_memory(plan)
    scarce = scarce_resources(plan.dag, plan.cluster, capacity)
    if MEMORY in scarce.names:
        scarce.supply[:, 0] = np.minimum(scarce.supply[:, 0], memory)
    return HostLimits(memory, scarce if scarce.names else None, uuid.uuid4().hex)


def route_in_order(plan: Plan, address_of: Mapping[int, str], limits: HostLimits) -> WorkerRoute:
    """Each row is a run of its own. Hosts that share a worker pool their memory for results."""
    plan = plan.with_rows(workable_order(plan, plan.end, Run()))
    copies, hosts = _copies(plan), plan.hosts.tolist()
    where = [address_of[machine] for machine in copies.machine]
    output, working = (
        [0.0] * len(where) if amounts is None else amounts[plan.job].tolist()
        for amounts in (plan.dag.needs.output, plan.dag.needs.working_memory)
    )
    first_turn: dict[int, int] = {}  # by host, from the row in hand on
    grants: list[list[tuple[str, Grant]]] = [
        [] for _ in where
    ]  # by row: it, and receipts before it
    for row in reversed(range(len(where))):
        reservation = limits.reservation(copies.job[row], hosts[row]) if limits.scarce else None
        after = first_turn.get(hosts[row]) if reservation else None
        turn = None if after is None else (where[after], after)
        grant = Grant(row, output[row], working[row], None, reservation, turn)
        grants[row].append((where[row], grant))
        first_turn[hosts[row]] = row
    # A result is on its receiver from the end of the copy that sends it.
    sent = np.searchsorted(np.maximum.accumulate(plan.start), plan.end - slack_of(plan)).tolist()
    for row, readers in enumerate(copies.readers_elsewhere):
        for receiver, first in {where[reader]: reader for reader in readers[::-1]}.items():
            if receiver != where[row]:
                before = min(max(sent[row], row + 1), first)
                grants[before].insert(-1, (receiver, Grant(row, output[row], 0.0, where[row])))
    in_order = [grant for some in grants for grant in some]
    room = _least_room(in_order, copies, where)
    has: dict[str, float] = defaultdict(float)
    for address, host in set(zip(where, hosts, strict=True)):
        has[address] += math.inf if limits.memory is None else limits.memory[host]
    queues = {
        address: WorkerQueue([], max(has[address], least) * (1 + _ROUNDING), [*first_turn.values()])
        for address, least in room.items()
    }
    for address, grant in in_order:
        queues[address].grants.append(grant)
    return WorkerRoute(
        RunCut(copies, [[row] for row in range(len(where))], 0.0), address_of, queues
    )


def _copies(plan: Plan) -> CopyRows:
    found = find_sources(*of_plan(plan), Run())
    # Among rows that take no time, the rule may name one that comes later.
    first_copy = np.unique(plan.job, return_index=True)[1]
    source = np.where(found.row < found.readers(), found.row, first_copy[plan.job[found.row]])
    return copy_rows(plan.dag, plan.job, plan.machine, found._replace(row=source))


def _least_room(
    grants: list[tuple[str, Grant]], copies: CopyRows, where: list[str]
) -> dict[str, float]:
    """By worker: the most that it holds if each grant is used up before the next is given.

    That is within its limit, but for jobs and transfers that take no time, and so no memory.
    """
    uses = Counter(
        (where[row], source) for row, some in enumerate(copies.sources) for source in some
    )
    uses.update((grant.sender, grant.slot) for _, grant in grants if grant.sender)
    held: dict[str, float] = defaultdict(float)
    most: dict[str, float] = defaultdict(float)
    output: dict[int, float] = {}
    for address, grant in grants:
        most[address] = max(most[address], held[address] + grant.bytes)
        output[grant.slot] = grant.output
        held[address] += grant.output * ((address, grant.slot) in uses)
        for slot in [grant.slot] if grant.sender else copies.sources[grant.slot]:
            holder = grant.sender or address
            uses[holder, slot] -= 1
            held[holder] -= output[slot] * (uses[holder, slot] == 0)
    return most
