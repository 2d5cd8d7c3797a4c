"""Local search that reconsiders every row of a schedule in one pass, within a given makespan.

Rows before the one in hand are placed anew, and rows after it are still in their old places, so
the longest chain through each choice is known exactly. That is the idea of TASK (Wu, Shu and
Gu); here a row may also bring copies of its ancestors along, or be dropped, and transfers count.
"""

from typing import NamedTuple

import numpy as np

from commsched._machines import steps
from commsched._machines.costs import cores_beside, has_neighbours, run_time
from commsched._machines.problem import Placement, Problem
from commsched._machines.replay.bottom_levels import (
    UNNEEDED,
    Levels,
    after_result,
    bottom_levels,
    chain_without,
)
from commsched._machines.state.copies import NONE
from commsched._machines.state.reservations import reservations_around
from commsched._machines.steps import MASK_BITS, Inputs, Partial, local_end, site_bit
from commsched._model.edges import parent_at, parent_edges
from commsched._runtime.arrays import Floats, Ints
from commsched._runtime.chance import below
from commsched._runtime.control import Run, stopped
from commsched._runtime.indexing import unsigned
from commsched._runtime.jit import inlined, kernel
from commsched._runtime.sorting import rising_order
from commsched._schedulers.lists import candidates, duplication
from commsched._schedulers.lists.candidates import offer, offer_holders
from commsched._schedulers.lists.duplication import CopySearch, Slot

_MACHINES_SCANNED = 16
_WEIGHT_UNDER_TARGET = 2.0**-10


class Sweep(NamedTuple):
    lateness: float  # rows go by earliest start at 0, and by latest start at 1
    most_copies: int
    copy_price: float  # for each unit of copied work
    refund: float  # for each unit of work that dropping a copy saves
    transfer_price: float = 0.0  # the time by which a row's chain may grow, to save a transfer
    target: float = 0.0  # a chain this long is short enough. The makespan may grow up to it.


class _Sweeping(NamedTuple):
    levels: Levels
    placed: Partial
    free: Floats  # by machine
    search: CopySearch
    machines: Ints  # the candidates for the row in hand
    random: Ints
    limit: float  # on the makespan
    target: float
    transfer_price: float
    restlessness: float  # on a tie, a row moves


class _Place(NamedTuple):
    cost: float
    machine: int
    start: float
    copies: int


@inlined
def _roomiest(
    problem: Problem, state: _Sweeping, row: int, job: int, ready: float, near: int
) -> int:
    """A machine with room for the row: on the host of `near`, or anywhere if that is NONE."""
    first, last = (0, problem.machines) if near == NONE else cores_beside(problem, near)
    machine = first + below(state.random, last - first)
    best, least, sent = machine, np.inf, state.levels.sent[row] if near == NONE else 0.0
    for _ in range(min(last - first, _MACHINES_SCANNED)):
        chain = max(state.free[unsigned(machine)], ready) + run_time(problem, job, machine)
        chain += max(state.levels.pending[unsigned(machine)], sent)
        if chain < least and steps.may_run(problem, state.placed, job, machine):
            best, least = machine, chain
        machine = machine + 1 if machine + 1 < last else first
    return best


@inlined
def _list_candidates(problem: Problem, state: _Sweeping, row: int, job: int, inputs: Inputs) -> int:
    """The row's old machine comes first."""
    machines, placed, levels = state.machines, state.placed, state.levels
    count = offer_holders(placed, machines, offer(machines, 0, levels.machine[row]), inputs.latest)
    supplier = machines[count - 1]
    count = offer(machines, count, levels.sent_to[row])
    if state.transfer_price:
        turn = below(state.random, MASK_BITS)
        count = offer(machines, count, candidates.best_supplied(problem, placed, job, turn))
    hosts = NONE, unsigned(machines[0]), unsigned(supplier), max(levels.sent_to[row], 0)
    for turn in range(len(hosts) if has_neighbours(problem) else 1):
        near = hosts[turn]
        count = offer(machines, count, _roomiest(problem, state, row, job, inputs.computed, near))
    return count


@inlined
def _pass_row(problem: Problem, levels: Levels, row: int, job: int) -> None:
    """Take a row out of those that are still to come."""
    home, demand = unsigned(levels.machine[row]), levels.demand
    levels.pending[home] = levels.next_bottom[row]
    if len(demand.feeds):
        for nth, edge in enumerate(parent_edges(problem, job)):
            if nth < MASK_BITS and (demand.last_uses[row] >> nth) & 1:
                demand.wanted_on[parent_at(problem, edge)] &= ~site_bit(problem, home)


@inlined
def _transfers(
    problem: Problem, state: _Sweeping, row: int, job: int, machine: int
) -> tuple[int, int]:
    """With the row on this machine: the inputs sent for it alone, and 1 if it saves one itself."""
    demand, present, bit = state.levels.demand, state.placed.present_on, site_bit(problem, machine)
    if len(present) == 0:
        return 0, 0
    inputs = 0
    for edge in parent_edges(problem, job):
        parent = parent_at(problem, edge)
        inputs += ((present[parent] | demand.wanted_on[parent]) & bit) == 0
    return inputs, int((demand.feeds[row] & ~present[job] & bit) != 0)


@inlined
def _chain_cost(state: _Sweeping, chain: float) -> float:
    return max(chain, state.target + _WEIGHT_UNDER_TARGET * (chain - state.target))


@inlined
def _best_place(problem: Problem, state: _Sweeping, row: int, job: int, copying: bool) -> _Place:
    placed, levels, search = state.placed, state.levels, state.search
    inputs = steps.scan_inputs(problem, placed, job)
    best = _Place(np.inf, 0, np.inf, 0)
    for at in range(_list_candidates(problem, state, row, job, inputs)):
        machine, moves = unsigned(state.machines[at]), at > 0
        after = max(after_result(problem, levels, row, machine), levels.pending[machine])
        after += run_time(problem, job, machine)
        soonest = max(inputs.computed, state.free[machine])
        if moves and (
            soonest + after > state.limit or not steps.may_run(problem, placed, job, machine)
        ):
            continue
        sent, saved = _transfers(problem, state, row, job, machine)
        extra = (0.0 if moves else state.restlessness) - state.transfer_price * saved
        if moves and (
            _chain_cost(state, soonest + after) + extra >= best.cost
            or local_end(problem, placed, job, machine, True) < np.inf
        ):
            continue
        start = steps.ready_time(problem, placed, job, machine, soonest, True)
        cost = _chain_cost(state, start + after) + extra + state.transfer_price * sent
        if not moves or (cost < best.cost and start + after <= state.limit):
            best = _Place(cost, machine, start, 0)
        if copying and start > soonest and start + after > state.target:
            slot, to_beat = (
                Slot(machine, state.free[machine], True),
                min(start, best.cost - extra - after),
            )
            plan = duplication.plan_copies(problem, placed, search, job, slot, to_beat)
            cost = _chain_cost(state, plan.start + after) + search.price * plan.work + extra
            cost += state.transfer_price * plan.transfers
            if cost < best.cost and plan.start + after <= state.limit:
                best = _Place(cost, machine, plan.start, plan.copies)
                duplication.keep_plan(search, plan.copies)
    return best


@kernel
def _place_anew(
    problem: Problem, jobs: Ints, order: Ints, state: _Sweeping, refund: float, watch: Ints
) -> None:
    placed, levels, search = state.placed, state.levels, state.search
    for done in range(len(order)):
        if stopped(watch, done):
            return
        row = unsigned(order[done])
        job, home = unsigned(jobs[row]), levels.machine[row]
        _pass_row(problem, levels, row, job)
        if levels.fed[row] == UNNEEDED or local_end(problem, placed, job, home, True) < np.inf:
            continue
        copying = duplication.has_room(placed, search, len(order) - done)
        best = _best_place(problem, state, row, job, copying)
        without = chain_without(problem, levels, placed, row, job)
        worth = best.cost + refund * problem.duration[job]
        if without <= state.limit and _chain_cost(state, without) < worth:
            continue
        for at in range(best.copies - 1, -2, -1):
            copy = search.kept_copies[at] if at >= 0 else job
            start = search.kept_starts[at] if at >= 0 else best.start
            state.free[best.machine] = steps.commit(problem, placed, copy, best.machine, start)


def sweep(problem: Problem, run: Run, rows: Placement, how: Sweep, random: Ints) -> Placement:
    """The result may hold copies that nothing needs; the next sweep or `compact` drops them."""
    n_jobs, counts_transfers = len(problem.duration), how.transfer_price > 0
    levels = bottom_levels(problem, run, rows, counts_transfers)
    latest = rows.makespan - levels.bottom
    between = (1 - how.lateness) * rows.start + how.lateness * latest
    order = rising_order(np.floor(np.clip(between, 0, problem.upper_bound) / problem.step))
    del latest, between
    spare = max(steps.spare_rows(problem) if how.most_copies else 0, len(order) - n_jobs)
    state = _Sweeping(
        levels,
        steps.new_partial(
            problem, spare + how.most_copies, counts_transfers, reservations_around(problem, rows)
        ),
        np.zeros(problem.machines),
        duplication.new_copy_search(problem, how.most_copies, how.copy_price),
        candidates.new_candidates(),
        random,
        max(rows.makespan, min(how.target, problem.upper_bound)),
        float(how.target),
        float(how.transfer_price),
        (_WEIGHT_UNDER_TARGET if how.target else 1.0) * 0.5 * problem.work / max(n_jobs, 1),
    )
    with run.step("improving", len(order)) as watch:
        _place_anew(problem, rows.job, order, state, float(how.refund), watch)
    swept = steps.placed_rows(state.placed, float(state.free.max()))._replace(stats=rows.stats)
    # Chains are only estimated through jobs with more copies than are remembered.
    return swept if swept.makespan <= state.limit else rows
