"""Duplication: which ancestors to run again on a machine, so that a job starts there sooner."""

from typing import NamedTuple

import numpy as np

from commsched._machines.costs import run_time
from commsched._machines.problem import Problem, may_copy
from commsched._machines.state.room import is_free_to_copy, memory_left, memory_needed, room_from
from commsched._machines.steps import Partial, arrival, local_end, missing_input
from commsched._model.edges import n_parents, parent_at, parent_edges
from commsched._runtime.arrays import Floats, Ints
from commsched._runtime.heap import Heap, new_heap, pop, push
from commsched._runtime.indexing import unsigned
from commsched._runtime.jit import inlined

_EDGES_PER_COPY = 8  # the search's effort, in edges for each copy that it may make
_COPIES_ON_TRUST = 24


class Slot(NamedTuple):
    """Where copies may go: on a machine from the time that it is `free`."""

    machine: int
    free: float
    at_end: bool  # after all its rows


class CopySearch(NamedTuple):
    late: Heap  # inputs from other machines; on top, the one that holds the job back most
    late_job: Ints  # by heap item
    late_lead: Floats  # by heap item: the work between that input and the job
    position: Ints  # by job: its place in `copies`, if `copies` agrees
    copies: Ints
    starts: Floats
    kept_copies: Ints  # the best plan so far, while others are tried
    kept_starts: Floats
    price: float  # of a unit of copied work, in units of the job's start


class Duplication(NamedTuple):
    copies: int
    start: float  # of the job itself
    work: float
    transfers: float  # that the copies and the job add, if they are counted


def new_copy_search(problem: Problem, most_copies: int, price: float) -> CopySearch:
    if len(problem.once) and problem.once.all():
        most_copies = 0
    edges = _EDGES_PER_COPY * most_copies
    return CopySearch(
        new_heap(edges),
        np.empty(edges, np.int32),
        np.empty(edges),
        np.zeros(len(problem.duration), np.int32),
        np.empty(most_copies, np.int32),
        np.empty(most_copies),
        np.empty(most_copies, np.int32),
        np.empty(most_copies),
        float(price),
    )


@inlined
def _is_copied(search: CopySearch, count: int, job: int) -> bool:
    at = unsigned(search.position[unsigned(job)])
    return at < count and search.copies[at] == job


@inlined
def _holds_until(
    problem: Problem, placed: Partial, edge: int, slot: Slot, lead: float, busy: float
) -> float:
    """Until when an input holds back a job that is `lead` behind it; `busy` if it does not."""
    there = arrival(problem, placed, edge, slot.machine, busy - lead, slot.at_end) + lead
    parent = parent_at(problem, edge)
    if there > busy and local_end(problem, placed, parent, slot.machine, slot.at_end) > slot.free:
        return there
    return busy


@inlined
def _choose(
    problem: Problem, placed: Partial, search: CopySearch, job: int, slot: Slot, to_beat: float
) -> int:
    """Copy the most urgent late input again and again; keep the prefix that promises most."""
    count = best_count = waiting = entries = edges = 0
    work = lead = uncopied = 0.0
    busy, first_release = slot.free, np.inf  # with these copies, the job starts no sooner
    memory = memory_left(problem, placed.reservations, job, slot.machine)
    while True:
        edges += n_parents(problem, job)
        if edges > len(search.late_job):
            break
        for edge in parent_edges(problem, job):
            until = _holds_until(problem, placed, edge, slot, lead, busy)
            if until > busy:
                search.late_job[unsigned(entries)] = parent_at(problem, edge)
                search.late_lead[unsigned(entries)] = lead
                waiting = push(search.late, waiting, -until, entries)
                entries += 1
        while waiting and _is_copied(search, count, search.late_job[unsigned(search.late.item[0])]):
            waiting = pop(search.late, waiting)
        start = max(busy, -search.late.key[0]) if waiting else busy
        if start + search.price * work < to_beat:
            to_beat, best_count = start + search.price * work, count
        if start <= busy or count == len(search.copies):
            break
        uncopied = uncopied if count else start
        too_slow = (uncopied - start) * len(search.copies) < (uncopied - to_beat) * count
        if too_slow and count >= _COPIES_ON_TRUST and best_count == 0:
            break  # at this pace, the most copies allowed would not be enough
        top = unsigned(search.late.item[0])
        job, lead = unsigned(search.late_job[top]), search.late_lead[top]
        duration = run_time(problem, job, slot.machine)
        work += duration
        first_release = min(first_release, placed.first_end[job] - duration)
        busy = max(busy, max(slot.free, first_release) + work, placed.first_end[job] + lead)
        memory -= memory_needed(problem, placed.reservations, job, slot.machine)
        if busy + search.price * work >= to_beat or memory < 0 or not may_copy(problem, job):
            break
        if not is_free_to_copy(problem, placed.reservations, job):
            break
        lead += duration
        search.position[job], search.copies[unsigned(count)] = count, job
        count += 1
    return best_count


@inlined
def _sort_by_first_start(problem: Problem, placed: Partial, search: CopySearch, count: int) -> None:
    """Latest first, since that is nearly the order found. Reversed, it is topological."""
    for at in range(count):
        job = search.copies[at]
        began = placed.first_end[unsigned(job)] - problem.duration[unsigned(job)]
        while at > 0 and (search.starts[at - 1], search.copies[at - 1]) < (began, job):
            search.starts[at], search.copies[at] = search.starts[at - 1], search.copies[at - 1]
            at -= 1
        search.starts[at], search.copies[at] = began, job
    for at in range(count):
        search.position[unsigned(search.copies[at])] = at


@inlined
def plan_copies(
    problem: Problem, placed: Partial, search: CopySearch, job: int, slot: Slot, to_beat: float
) -> Duplication:
    """Plan copies that aim at start + price * copied work < `to_beat`.

    `search.copies` and `search.starts` then list them, last first.
    """
    count = _choose(problem, placed, search, job, slot, to_beat)
    if count == 0:
        return Duplication(0, np.inf, 0.0, 0.0)
    _sort_by_first_start(problem, placed, search, count)
    time, work, transfers = slot.free, 0.0, 0.0
    added = memory_needed(problem, placed.reservations, job, slot.machine)
    for at in range(count - 1, -2, -1):
        copy = search.copies[unsigned(at)] if at >= 0 else job
        for edge in parent_edges(problem, copy):
            parent = parent_at(problem, edge)
            if not (_is_copied(search, count, parent) and search.position[parent] > at):
                time = arrival(problem, placed, edge, slot.machine, time, slot.at_end)
                if len(placed.present_on):
                    transfers += missing_input(problem, placed, edge, slot.machine)
        time = room_from(problem, placed.reservations, copy, slot.machine, time, added)
        if at >= 0:
            search.starts[unsigned(at)] = time
            duration = run_time(problem, copy, slot.machine)
            time, work = time + duration, work + duration
    return Duplication(count, time, work, transfers)


@inlined
def keep_plan(search: CopySearch, count: int) -> None:
    for at in range(count):
        search.kept_copies[at], search.kept_starts[at] = search.copies[at], search.starts[at]


@inlined
def has_room(placed: Partial, search: CopySearch, rows_to_come: int) -> bool:
    """Whether copies are wanted, and the schedule can take the largest plan."""
    return 0 < len(search.copies) <= len(placed.job) - placed.size[0] - rows_to_come
