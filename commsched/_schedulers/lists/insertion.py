"""The engine of all list scheduling: place jobs in a given order, each where it ends first.

It fills idle slots as HEFT does (Topcuoglu, Hariri and Wu), and may copy ancestors into the slot.
"""

from typing import NamedTuple

import numpy as np

from commsched._machines import steps
from commsched._machines.ahead import prefetch_in_order
from commsched._machines.costs import run_time
from commsched._machines.feasibility import without_waste
from commsched._machines.open_machines import (
    Leaning,
    favours_hosts,
    host_surcharge,
    open_machine,
)
from commsched._machines.problem import (
    Placement,
    Problem,
    even_load,
    is_exact,
    typical_delay,
)
from commsched._machines.state.copies import NONE
from commsched._machines.state.idle_slots import IdleSlots, first_fit, new_idle_slots, occupy
from commsched._machines.state.reservations import Reservations, with_room
from commsched._machines.steps import Inputs, Partial
from commsched._model.edges import child_at, child_edges, parent_at, parent_edges
from commsched._runtime.arrays import Floats, Ints
from commsched._runtime.control import Run, stopped
from commsched._runtime.indexing import unsigned
from commsched._runtime.jit import inlined, kernel
from commsched._runtime.sorting import rising_order
from commsched._runtime.tournament import Tournament, new_tournament, set_key
from commsched._schedulers.assignment import serial
from commsched._schedulers.lists import candidates, duplication
from commsched._schedulers.lists.candidates import offer, offer_holders
from commsched._schedulers.lists.duplication import CopySearch, Slot


class Style(NamedTuple):
    """What a machine's cost is made of, besides the time at which the job would end there."""

    most_copies: int = 0  # for one job
    copy_price: float = 0.0  # for each unit of copied work
    away: float = 0.0  # delays added where neither of the job's two last inputs is
    favour: float = 0.0  # delays taken off on the job's favoured machine
    transfer: float = 0.0  # the time added for each result that would have to be sent
    fade: float = 0.0  # if set, `favour` and `transfer` stay under this share of the time left


class _Tradeoffs(NamedTuple):
    """A style in units of time."""

    away: float
    favour: float
    transfer: float
    fade: float  # for each job that is left


class _Listing(NamedTuple):
    placed: Partial
    idle: IdleSlots
    loads: Tournament
    search: CopySearch
    machines: Ints  # the candidates for the job in hand
    surcharges: np.ndarray  # beside `machines`
    # With `heir` empty, each job's favoured machine is given. Otherwise it is where a parent of
    # the job's most urgent child, its heir, was placed last.
    favoured: Ints
    heir: Ints
    cost_to_go: Floats  # see `Leaning`


class _Choice(NamedTuple):
    cost: float
    machine: int
    start: float
    copies: int


@inlined
def _list_candidates(
    problem: Problem, state: _Listing, prices: _Tradeoffs, job: int, inputs: Inputs, last_used: int
) -> int:
    placed, machines = state.placed, state.machines
    count = 0
    for parent in (inputs.latest, inputs.second):
        count = offer_holders(placed, machines, count, parent)
    n_holders = count
    heir = state.heir[job] if len(state.heir) else job
    favoured = NONE if heir == NONE else state.favoured[unsigned(heir)]
    count = offer(machines, count, favoured)
    count = offer(machines, count, candidates.best_supplied(problem, placed, job, last_used))
    idlest = unsigned(state.loads.item[1])
    near = machines[0] if count else last_used
    lean = Leaning(favoured, prices.favour, prices.transfer, state.cost_to_go)
    found = open_machine(problem, placed, state.idle, job, inputs, (idlest, near, last_used), lean)
    count = offer(machines, count, found)
    if len(state.search.copies):
        count = offer(machines, count, idlest)
    for at in range(count):
        extra = host_surcharge(problem, placed.reservations, lean, job, machines[at])
        extra -= prices.favour * (
            not favours_hosts(placed.reservations) and machines[at] == favoured
        )
        is_allowed = steps.may_run(problem, placed, job, machines[at])
        state.surcharges[at] = prices.away * (at >= n_holders) + extra if is_allowed else np.inf
    return count


@inlined
def _best_alone(
    problem: Problem, state: _Listing, prices: _Tradeoffs, job: int, computed: float, count: int
) -> _Choice:
    best, idle = _Choice(np.inf, 0, np.inf, 0), state.idle
    for at in range(count):
        machine = unsigned(state.machines[at])
        duration = run_time(problem, job, machine)
        extra = duration + state.surcharges[at]
        extra += prices.transfer * steps.missing_inputs(problem, state.placed, job, machine)
        if computed + extra >= best.cost:
            continue
        at_end = idle.opens[idle.last[machine]] <= computed
        ready = steps.ready_time(problem, state.placed, job, machine, computed, at_end)
        start = steps.earliest(problem, state.placed, idle, job, machine, ready)
        if start + extra < best.cost:
            best = _Choice(start + extra, machine, start, 0)
    return best


@inlined
def _best_with_copies(
    problem: Problem,
    state: _Listing,
    prices: _Tradeoffs,
    job: int,
    computed: float,
    count: int,
    best: _Choice,
) -> _Choice:
    """Each candidate is tried in its first idle slot, and then each at its end."""
    idle, search = state.idle, state.search
    for attempt in range(2 * count):
        at = attempt if attempt < count else attempt - count
        machine = unsigned(state.machines[at])
        duration = run_time(problem, job, machine)
        extra = duration + state.surcharges[at]
        if computed + extra >= best.cost:
            continue
        slot, last = first_fit(idle, machine, computed, duration), idle.last[machine]
        if attempt >= count:
            if slot == last:
                continue
            slot = last
        to_beat = min(best.cost - extra, idle.closes[slot])
        if idle.opens[slot] >= to_beat:
            continue
        where = Slot(machine, idle.opens[slot], slot == last)
        plan = duplication.plan_copies(problem, state.placed, search, job, where, to_beat)
        cost = plan.start + search.price * plan.work + prices.transfer * plan.transfers + extra
        if cost < best.cost and plan.start + duration <= idle.closes[slot]:
            best = _Choice(cost, machine, plan.start, plan.copies)
            duplication.keep_plan(search, plan.copies)
    return best


@inlined
def _commit(problem: Problem, state: _Listing, job: int, choice: _Choice) -> None:
    idle, machine = state.idle, choice.machine
    for at in range(choice.copies - 1, -2, -1):
        copy = state.search.kept_copies[at] if at >= 0 else job
        start = state.search.kept_starts[at] if at >= 0 else choice.start
        end = steps.commit(problem, state.placed, copy, machine, start)
        slot = first_fit(idle, machine, start, end - start)
        if idle.opens[slot] <= start:  # or else the slot was given up meanwhile
            occupy(idle, machine, slot, start, end)
    set_key(state.loads, machine, idle.opens[idle.last[machine]])
    if len(state.heir):
        for edge in child_edges(problem, job):
            state.favoured[child_at(problem, edge)] = machine


@kernel
def _place(problem: Problem, order: Ints, full: _Tradeoffs, state: _Listing, watch: Ints) -> bool:
    """False if a job was left without a host."""
    machine = 0
    for done in range(len(order)):
        if stopped(watch, done):
            return False
        job, left = unsigned(order[done]), len(order) - done
        prefetch_in_order(problem, order, done, state.placed.first_end, state.placed.runs_on)
        most = full.fade * left
        prices = _Tradeoffs(full.away, min(full.favour, most), min(full.transfer, most), 0.0)
        inputs = steps.scan_inputs(problem, state.placed, job)
        count = _list_candidates(problem, state, prices, job, inputs, machine)
        best = _best_alone(problem, state, prices, job, inputs.computed, count)
        if best.cost == np.inf:
            return False
        if duplication.has_room(state.placed, state.search, left):
            best = _best_with_copies(problem, state, prices, job, inputs.computed, count, best)
        _commit(problem, state, job, best)
        machine = best.machine
    return True


@kernel
def _fill_heirs(problem: Problem, order: Ints, heir: Ints) -> None:
    for at in range(len(order) - 1, -1, -1):
        for edge in parent_edges(problem, order[at]):
            heir[parent_at(problem, edge)] = order[at]


def _prices(problem: Problem, style: Style) -> _Tradeoffs:
    mean_job = even_load(problem) / max(len(problem.duration), 1)
    delay = typical_delay(problem)
    # Where sending takes hardly any time, it is still worth waiting a little to avoid it.
    unit = max(delay, mean_job * problem.machines) if style.transfer or style.favour > 1 else delay
    fade = style.fade * mean_job if style.fade else np.inf
    return _Tradeoffs(style.away * delay, style.favour * unit, float(style.transfer), fade)


def _place_all(
    problem: Problem,
    run: Run,
    order: Ints,
    style: Style,
    wishes: tuple[Ints | None, Floats | None],
    reservations: Reservations | None,
) -> Placement | None:
    favoured, cost_to_go = wishes
    n_jobs, heir = len(order), np.empty(0, np.int32)
    if favoured is None:
        favoured = np.full(n_jobs, NONE, np.int32)
        if style.favour:
            _fill_heirs(problem, order, heir := favoured.copy())
    spare = steps.spare_rows(problem) + style.most_copies if style.most_copies else 0
    machines = candidates.new_candidates()
    state = _Listing(
        steps.new_partial(problem, spare, style.transfer > 0, reservations),
        new_idle_slots(problem.machines, n_jobs),
        new_tournament(problem.machines),
        duplication.new_copy_search(problem, style.most_copies, style.copy_price),
        machines,
        np.empty(len(machines)),
        favoured,
        heir,
        np.empty((0, 0)) if cost_to_go is None else cost_to_go,
    )
    with run.step("list scheduling", n_jobs) as watch:
        finished = _place(problem, order, _prices(problem, style), state, watch)
    makespan = float(state.idle.opens[state.idle.last].max())
    return steps.placed_rows(state.placed, makespan) if finished else None


def insert_in_order(
    problem: Problem,
    run: Run,
    order: Ints,
    style: Style,
    favoured: Ints | None = None,
    cost_to_go: Floats | None = None,
) -> Placement:
    """Schedule the jobs in a topological `order`. `favoured` may name a machine for each."""
    rows = with_room(
        problem,
        lambda reservations: _place_all(
            problem, run, order, style, (favoured, cost_to_go), reservations
        ),
        connections=True,
    )
    if rows is None or not is_exact(problem, rows):
        return serial(problem)
    # A job of duration 0 goes before another that starts at the same time.
    ties = None if problem.duration.all() else rising_order(np.sign(problem.duration[rows.job]))
    by_time = rising_order(rows.start, ties)
    rows = Placement(rows.job[by_time], rows.machine[by_time], rows.start[by_time], rows.makespan)
    return (rows if len(rows.job) == len(order) else without_waste(problem, rows, run))._replace(
        keeps_limits=True
    )
