"""Among machines that hold none of a job's inputs, one on which it could end soon."""

from typing import NamedTuple

import numpy as np

from commsched._machines.costs import cores_beside, host_of, machine_on, run_time
from commsched._machines.problem import Problem
from commsched._machines.state.connections import reserves_connections
from commsched._machines.state.copies import NONE
from commsched._machines.state.idle_slots import IdleSlots, first_fit
from commsched._machines.state.reservations import Reservations
from commsched._machines.state.room import bound_host
from commsched._machines.steps import (
    Inputs,
    Partial,
    may_run,
    missing_inputs,
    ready_before,
    with_room_from,
)
from commsched._model.demands import FREE
from commsched._runtime.arrays import Floats
from commsched._runtime.jit import inlined

_MACHINES_SCANNED = 64
_HOSTS_SCANNED = 16


class Leaning(NamedTuple):
    """What counts for a job beside its end, in units of time."""

    favoured: int  # a machine, or NONE
    favour: float
    transfer: float  # for each input that has to be sent
    cost_to_go: Floats  # [job, host]: the time that is still to come after it; may be empty


@inlined
def favours_hosts(reservations: Reservations | None) -> bool:
    """A connection belongs to a host, so where it is shared, a whole host is favoured."""
    return reserves_connections(reservations)


@inlined
def host_surcharge(
    problem: Problem, reservations: Reservations | None, lean: Leaning, job: int, machine: int
) -> float:
    if reservations is None:
        return 0.0
    host = host_of(problem, machine)
    is_favoured = favours_hosts(reservations) and lean.favoured != NONE
    is_favoured = is_favoured and host == host_of(problem, lean.favoured)
    return (lean.cost_to_go[job, host] if len(lean.cost_to_go) else 0.0) - lean.favour * is_favoured


@inlined
def _soonest_free(
    idle: IdleSlots, first: int, last: int, machine: int, ready: float, duration: float
) -> tuple[float, int]:
    """Among the like machines `first` to `last`, from `machine` on: a start, and its machine."""
    soonest, best = np.inf, machine
    for _ in range(min(last - first, _MACHINES_SCANNED)):
        opens = idle.opens[first_fit(idle, machine, ready, duration)]
        if opens < soonest:
            soonest, best = opens, machine
            if opens <= ready:
                break
        machine = machine + 1 if machine + 1 < last else first
    return max(soonest, ready), best


@inlined
def open_machine(
    problem: Problem,
    placed: Partial,
    idle: IdleSlots,
    job: int,
    inputs: Inputs,
    hints: tuple[int, int, int],
    lean: Leaning,
) -> int:
    """`hints` are the least loaded machine, one near the job, and the last that was used."""
    idlest, near = hints[0], hints[2] if problem.platform is None else hints[1]
    bound = bound_host(problem, placed.reservations, job)
    near = near if bound == FREE else machine_on(problem, bound)
    best, least, first, last = idlest, np.inf, idlest, idlest + 1
    machine, probes, passed, hosts = idlest, 0, 0, 0
    # The idlest machine alone, and then host by host. Identical machines count as one host.
    while True:
        if may_run(problem, placed, job, machine):
            ready, duration = inputs.sent, run_time(problem, job, machine)
            extra = duration + host_surcharge(problem, placed.reservations, lean, job, machine)
            if problem.platform is not None:
                extra += lean.transfer * missing_inputs(problem, placed, job, machine)
                outsider = machine + 1 if machine + 1 < last else first
                ready = ready_before(problem, placed, job, outsider, inputs.computed, least - extra)
                if ready + extra < least:
                    ready = with_room_from(problem, placed, job, machine, ready)
            if ready + extra < least:
                start, found = _soonest_free(idle, first, last, machine, ready, duration)
                probes += last - first
                if start + extra < least:
                    best, least = found, start + extra
            hosts += 1
        is_enough = probes > _MACHINES_SCANNED or hosts > _HOSTS_SCANNED
        if is_enough or passed >= problem.machines or (passed and bound != FREE):
            return best
        machine = near if passed == 0 else last if last < problem.machines else 0
        first, last = (
            (0, problem.machines) if problem.platform is None else cores_beside(problem, machine)
        )
        passed += last - first
