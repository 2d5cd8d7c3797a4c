"""From a partition to a schedule, by work stealing.

Each machine runs the most urgent job of its own part that can start. Only when it has none does it
take a job of another part. So machines are hardly ever idle, and few results travel beyond the cut.
"""

from typing import NamedTuple

import numpy as np

from commsched._analysis.paths import tails
from commsched._machines.costs import run_time, send_time
from commsched._machines.problem import Placement, Problem, even_load, new_rows, speed_shares
from commsched._model.edges import child_at, child_edges, n_children, parent_at, parent_edges
from commsched._runtime.arrays import Floats, Ints
from commsched._runtime.control import Run, stopped
from commsched._runtime.heap import Heap, heap_from, new_heap, pop, push, remove, replace_top
from commsched._runtime.indexing import unsigned
from commsched._runtime.jit import inlined, kernel

NONE = -1
_VICTIMS = 16
_JOBS_TRIED = 12  # of each victim
_LOOKS_PER_JOB = 40  # at jobs to steal, on average, before the attempt is given up

_MACHINE = np.dtype(
    [("first", "i8"), ("ready", "i8"), ("waiting", "i8"), ("clock", "f8"), ("work", "f8")],
    align=True,
)


class _Stealing(NamedTuple):
    owner: Ints  # by job
    urgency: Floats  # by job
    end: Floats  # by job
    unmade: Ints  # by job: its inputs that have not begun
    machines: np.ndarray  # of _MACHINE: where its heaps begin, their sizes, and its work left
    ready: Heap  # for each machine, its jobs that can start, by urgency
    waiting: Heap  # and those whose inputs are on their way, by time
    turns: Heap  # the machines, by their clocks


@inlined
def _ready_time(problem: Problem, state: _Stealing, job: int, machine: int) -> tuple[float, int]:
    """When the job's inputs can be on a machine, and how many are made elsewhere."""
    ready, remote = 0.0, 0
    for edge in parent_edges(problem, job):
        parent = parent_at(problem, edge)
        is_remote = state.owner[parent] != machine
        delay = send_time(problem, edge, state.owner[parent], machine)
        ready, remote = max(ready, state.end[parent] + delay * is_remote), remote + is_remote
    return ready, remote


@inlined
def _release(problem: Problem, state: _Stealing, job: int) -> None:
    own = state.machines[unsigned(state.owner[job])]
    ready = _ready_time(problem, state, job, state.owner[job])[0]
    if ready <= own.clock:
        own.ready = push(heap_from(state.ready, own.first), own.ready, -state.urgency[job], job)
    else:
        own.waiting = push(heap_from(state.waiting, own.first), own.waiting, ready, job)


@inlined
def _next_own(state: _Stealing, machine: int) -> int:
    own = state.machines[machine]
    ready, waiting = heap_from(state.ready, own.first), heap_from(state.waiting, own.first)
    while own.waiting and waiting.key[0] <= own.clock:
        job = unsigned(waiting.item[0])
        own.ready = push(ready, own.ready, -state.urgency[job], job)
        own.waiting = pop(waiting, own.waiting)
    if own.ready == 0:
        return NONE
    job = unsigned(ready.item[0])
    own.ready = pop(ready, own.ready)
    return job


@inlined
def _steal(problem: Problem, state: _Stealing, machine: int, turn: int) -> tuple[int, int]:
    """A job that can start here at once, or NONE; and the number of jobs looked at.

    It comes from a machine with much work left, and should add few transfers.
    """
    thief, count = state.machines[machine], len(state.machines)
    best, best_at, least, looks = NONE, 0, np.inf, 1
    mean_job = problem.work / len(state.owner) if problem.work else 1.0
    for offset in range(min(count, _VICTIMS)):
        victim = state.machines[(turn + offset) % count]
        stride = max(1, victim.ready // _JOBS_TRIED)
        for at in range(victim.ready - 1, -1, -stride):
            job = unsigned(state.ready.item[victim.first + at])
            ready, remote = _ready_time(problem, state, job, machine)
            looks += 1
            # A job that ends after its own machine could have run all its work is left there.
            end, due = thief.clock + run_time(problem, job, machine), victim.clock + victim.work
            sent = remote + (n_children(problem, job) > 0)
            cost = (
                sent * mean_job / max(problem.duration[job], 1e-3 * mean_job) - due / mean_job / 4
            )
            if ready <= thief.clock and end <= due and cost < least:
                best, best_at, least = job, at, cost
    if best != NONE:
        victim = state.machines[unsigned(state.owner[best])]
        victim.ready = remove(heap_from(state.ready, victim.first), victim.ready, best_at)
    return best, looks


@inlined
def _start(problem: Problem, state: _Stealing, job: int, machine: int) -> None:
    own, had = state.machines[machine], unsigned(state.owner[job])
    state.machines[had].work -= run_time(problem, job, had)
    own.clock += run_time(problem, job, machine)
    state.owner[job], state.end[job] = machine, own.clock
    for edge in child_edges(problem, job):
        child = child_at(problem, edge)
        state.unmade[child] -= 1
        if state.unmade[child] == 0:
            _release(problem, state, child)


@kernel
def _dispatch(
    problem: Problem,
    state: _Stealing,
    rows: tuple[Ints, Ints, Floats],
    shares: Floats,
    spare: float,
    nap: float,
    watch: Ints,
) -> bool:
    """False if the machines' idle time, weighed by their `shares`, passed `spare`."""
    for job in range(len(state.owner)):
        state.machines[state.owner[job]].work += run_time(problem, job, state.owner[job])
        if state.unmade[job] == 0:
            _release(problem, state, job)
    row, looks_left = 0, _LOOKS_PER_JOB * len(state.owner) + 10**5
    while row < len(state.owner):
        if spare < 0 or looks_left < 0 or stopped(watch, row):
            return False
        machine = unsigned(state.turns.item[0])
        own, job = state.machines[machine], _next_own(state, machine)
        if job == NONE:
            job, looks = _steal(problem, state, machine, looks_left)
            looks_left -= looks + _VICTIMS
        if job == NONE:
            wake = min(own.clock + nap, state.waiting.key[own.first] if own.waiting else np.inf)
            spare, own.clock = spare - (wake - own.clock) * shares[machine], wake
        else:
            rows[0][row], rows[1][row], rows[2][row] = job, machine, own.clock
            row += 1
            _start(problem, state, job, machine)
        replace_top(state.turns, len(shares), own.clock, machine)
    return True


def dispatch(problem: Problem, run: Run, part: Ints, to_beat: float) -> Placement | None:
    """Gives up once the time spent idle rules out a makespan of `to_beat`."""
    n_jobs, count, urgency = len(part), problem.machines, tails(problem, 1.0, part)
    machines = np.zeros(count, _MACHINE)
    machines["first"][1:] = np.cumsum(np.bincount(part, minlength=count))[:-1]
    turns = Heap(np.zeros(count), np.arange(count, dtype=np.int32))
    jobs = part.copy(), urgency, np.empty(n_jobs), np.diff(problem.parent_start)
    state = _Stealing(*jobs, machines, new_heap(n_jobs + 1), new_heap(n_jobs + 1), turns)
    nap = np.ceil(problem.work / n_jobs / 4 / problem.step) * problem.step
    rows, spare = new_rows(n_jobs), min(to_beat, problem.upper_bound) - even_load(problem)
    with run.step("dispatching", n_jobs) as watch:
        finished = _dispatch(problem, state, rows, speed_shares(problem), spare, nap, watch)
    return Placement(*rows, float(state.end.max())) if finished else None
