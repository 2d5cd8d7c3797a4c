"""HEFT and PEFT as published: each job tries every machine and every idle slot, and runs once.

Topcuoglu, Hariri and Wu, IEEE TPDS 13(3), 2002. Arabnejad and Barbosa, IEEE TPDS 25(3), 2014.
"""

import numpy as np

from commsched._analysis.paths import tails
from commsched._machines import steps
from commsched._machines.costs import host_of, run_time
from commsched._machines.platform import NEVER
from commsched._machines.problem import Placement, Problem
from commsched._machines.state.idle_slots import IdleSlots, all_idle_slots, first_fit, occupy
from commsched._machines.state.reservations import Reservations, with_room
from commsched._machines.steps import Partial
from commsched._runtime.arrays import Floats, Ints, frozen
from commsched._runtime.control import Run, stopped
from commsched._runtime.jit import kernel
from commsched._runtime.sorting import falling_order
from commsched._schedulers.assignment import serial
from commsched._schedulers.lists.peft import optimistic_order


def heft(problem: Problem, run: Run, seed: int) -> Placement:
    """By falling upward rank, each job goes where it ends first."""
    mean = np.empty(len(problem.duration))
    _fill_mean_times(problem, mean)
    upward_rank = tails(problem._replace(duration=frozen(mean)), delay_share=1.0)
    return _list_schedule(problem, run, falling_order(upward_rank), np.empty((0, 0)))


def peft(problem: Problem, run: Run, seed: int) -> Placement:
    """Each job goes where its end plus its entry in the optimistic cost table is least."""
    return _list_schedule(problem, run, *optimistic_order(problem))


@kernel
def _fill_mean_times(problem: Problem, mean: Floats) -> None:
    """Over the machines that can run each job."""
    for job in range(len(mean)):
        total, able = 0.0, 0
        for machine in range(problem.machines):
            time = run_time(problem, job, machine)
            if time < NEVER:
                total, able = total + time, able + 1
        mean[job] = total / max(able, 1)


@kernel
def _insert(
    problem: Problem, order: Ints, cost_to_go: Floats, placed: Partial, idle: IdleSlots, watch: Ints
) -> float:
    """Returns the makespan, which is infinite if a job was left without a host."""
    makespan = 0.0
    for done in range(len(order)):
        job, least, chosen, begins = order[done], np.inf, 0, 0.0
        for machine in range(problem.machines):
            if steps.may_run(problem, placed, job, machine):
                ready = steps.ready_time(problem, placed, job, machine, 0.0, False)
                start = steps.earliest(problem, placed, idle, job, machine, ready)
                cost = start + run_time(problem, job, machine)
                cost += cost_to_go[job, host_of(problem, machine)] if len(cost_to_go) else 0.0
                if cost < least:
                    least, chosen, begins = cost, machine, start
        if least == np.inf or stopped(watch, done):
            return np.inf
        end = steps.commit(problem, placed, job, chosen, begins)
        occupy(idle, chosen, first_fit(idle, chosen, begins, end - begins), begins, end)
        makespan = max(makespan, end)
    return makespan


def _list_schedule(problem: Problem, run: Run, order: Ints, cost_to_go: Floats) -> Placement:
    def place(reservations: Reservations | None) -> Placement | None:
        placed = steps.new_partial(problem, 0, False, reservations)
        idle = all_idle_slots(problem.machines, len(order))
        with run.step("list scheduling", len(order)) as watch:
            makespan = _insert(problem, order, cost_to_go, placed, idle, watch)
        return steps.placed_rows(placed, makespan) if makespan < np.inf else None

    if (rows := with_room(problem, place)) is None:
        return serial(problem)
    by_time = np.lexsort((problem.duration[rows.job] > 0, rows.start))
    job, machine, start = (column[by_time] for column in rows[:3])
    return rows._replace(job=job, machine=machine, start=start)
