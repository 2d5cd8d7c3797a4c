"""Times that keep each host's memory, where results take some, whatever the durations are.

A host grants what it has in the order of a plan that fits. Each grant waits until enough of what
that plan frees before it has been freed. A job gets its room at its start. A received result needs
room from its sender's end, so the sender is held back until it would end no sooner.

All these waits are of the form "this time is at least that one plus a lag". The earliest times that
meet them are longest paths. Any durations meet them, since they follow the plan's order.
"""

from typing import NamedTuple

import numpy as np

from commsched._analysis.timeline import slack_of
from commsched._analysis.usage import peak_memory, resident_memory
from commsched._machines.problem import grid_step
from commsched._machines.replay.holdings import (
    HeldResults,
    Holdings,
    held_results,
    held_while_running,
    joined,
)
from commsched._machines.replay.network import SitedRows, of_plan
from commsched._machines.replay.sources import Sources, find_sources
from commsched._model.cluster import ClusterData
from commsched._model.needs import MEMORY
from commsched._model.plan import Plan
from commsched._model.resources import TOLERANCE, supplies, usable
from commsched._runtime.arrays import Flags, Floats, Ints
from commsched._runtime.control import Run, stopped
from commsched._runtime.heap import Heap, new_heap, pop, push
from commsched._runtime.jit import kernel
from commsched._runtime.sorting import grouped_order

_MOST_VISITS = 64  # of each time, in the mean. More means that the waits form a circle.
_MOST_ROUNDS = 32
_STEPS_APART = 32  # fractional times that differ by less are taken for one instant


class _Lags(NamedTuple):
    """Time number `later` is at least `lag` after time number `earlier`."""

    earlier: Ints
    later: Ints
    lag: Floats


class _TimeLags:
    """Times, and the lags between them. Row r's grant is time r, and its end is time `ends[r]`."""

    def __init__(self, rows: SitedRows, step: float) -> None:
        self.step, self._planned, self._lags = step, [rows.start], list[_Lags]()
        self.ends = self.new_times(rows.end)

    def new_times(self, planned: Floats) -> Ints:
        self._planned.append(planned)
        return sum(map(len, self._planned[:-1])) + np.arange(len(planned))

    def on_grid(self, lag: Floats | float) -> Floats:
        return np.ceil(lag / self.step) * self.step

    def add(self, earlier: Ints, later: Ints, lag: Floats | float = 0.0) -> None:
        self._lags.append(_Lags(earlier, later, np.broadcast_to(self.on_grid(lag), len(later))))

    def earliest(self, run: Run) -> Floats | None:
        """None if the lags form a circle."""
        planned = np.concatenate(self._planned)
        lags = _Lags(*map(np.concatenate, zip(*self._lags, strict=True)))
        order = grouped_order(lags.earlier.astype(np.int32), len(planned))
        lags = _Lags(*(column[order] for column in lags))
        first = np.searchsorted(lags.earlier, np.arange(len(planned) + 1))
        rank = np.argsort(np.argsort(planned, kind="stable")).astype(float)
        time, queue = np.zeros(len(rank)), (new_heap(len(rank)), np.ones(len(rank), bool))
        with run.step("simulating", len(rank)) as watch:
            return time if _relax(lags, first, rank, time, queue, watch) else None


@kernel
def _relax(
    lags: _Lags, first: Ints, rank: Floats, time: Floats, queue: tuple[Heap, Flags], watch: Ints
) -> bool:
    """Bellman and Ford's method. In the plan's order, few times are visited twice."""
    (heap, is_queued), size, visits = queue, 0, 0
    for node in range(len(time)):
        size = push(heap, size, rank[node], node)
    while size and visits < _MOST_VISITS * len(time) and not stopped(watch, visits):
        node = heap.item[0]
        size, visits, is_queued[node] = pop(heap, size), visits + 1, False
        for at in range(first[node], first[node + 1]):
            later = lags.later[at]
            if time[node] + lags.lag[at] > time[later]:
                time[later] = time[node] + lags.lag[at]
                if not is_queued[later]:
                    size, is_queued[later] = push(heap, size, rank[later], later), True
    return size == 0


def keeps_memory(plan: Plan) -> bool:
    """True too where results take none, since admission has then kept the limits."""
    cluster = plan.cluster
    if plan.dag.needs.output is None or cluster is None or cluster.memory is None:
        return True
    return bool(np.all(peak_memory(plan) <= cluster.memory * (1 + TOLERANCE)))


def _grant_in_order(
    waits: _TimeLags, held: Holdings, times: tuple[Ints, Ints], room: Floats, slack: float
) -> bool:
    """`times` are those at which each holding is taken and freed. False if they cannot fit."""
    lasts = held.end - slack > held.start
    fleeting = (held.amount > 0) & ~lasts  # the plan has no room for these to last
    waits.add(times[1][fleeting], times[0][fleeting], -slack / 2)
    if len(kept := np.flatnonzero((held.amount > 0) & lasts)) == 0:
        return True
    step = np.spacing(4 * held.amount.sum())
    amount = np.floor(held.amount / step) * step  # so that sums are exact
    takes, frees = (kept[np.lexsort((at[kept], held.host[kept]))] for at in (held.start, held.end))
    host, freed = held.host[takes], amount[frees].cumsum()
    last = np.searchsorted(freed, amount[takes].cumsum() - room[host])  # that has to be freed
    first = np.searchsorted(host, host)
    lacks = amount[takes].cumsum() - np.append(0.0, freed)[first] > room[host]
    if np.any(last[lacks] >= np.searchsorted(host, host, "right")[lacks]):
        return False
    all_freed, follows = waits.new_times(held.end[frees] - slack), host[1:] == host[:-1]
    waits.add(times[1][frees], all_freed)
    waits.add(all_freed[:-1][follows], all_freed[1:][follows])
    waits.add(all_freed[last[lacks]], times[0][takes[lacks]])
    return True


def _lives_of_results(
    waits: _TimeLags, sources: Sources, results: HeldResults
) -> tuple[Ints, Ints]:
    """The times at which each result is taken and freed: those made, and then those received."""
    made, received, read = results
    taken = np.append(np.arange(len(made.job)), waits.new_times(received.start))
    freed, is_sent = waits.new_times(np.append(made.end, received.end)), read >= len(made.job)
    sent = waits.ends[sources.row[is_sent]]
    waits.add(waits.ends, freed[: len(made.job)])
    waits.add(waits.ends[sources.readers()], freed[read])
    waits.add(sent, freed[sources.row[is_sent]], sources.delay[is_sent])
    waits.add(taken[read[is_sent]], sent)
    return taken, freed


def _keep_limits(
    waits: _TimeLags, plan: Plan, cluster: ClusterData, rows: SitedRows, sources: Sources
) -> bool:
    needs, slack = plan.dag.needs, slack_of(plan)
    assert needs.output is not None
    results, running = held_results(rows, sources, needs.output), needs.held()
    for name, supply in ({MEMORY: cluster.memory} | supplies(plan.dag, cluster)).items():
        parts, times = list[Holdings](), []
        if name == MEMORY:
            parts += results[:2]
            times.append(_lives_of_results(waits, sources, results))
        if name in running:
            parts.append(held_while_running(rows, running[name]))
            times.append((np.arange(len(rows.job)), waits.ends))
        held, resident = joined(*parts), resident_memory(plan) * (name == MEMORY)
        taken, freed = map(np.concatenate, zip(*times, strict=True))
        room = usable(supply, held.amount, resident) - resident
        if not _grant_in_order(waits, held, (taken, freed), room, slack):
            return False
    return True


def _keep_sources(
    waits: _TimeLags, rows: SitedRows, planned: Sources, found: Sources, took: Floats
) -> bool:
    """Where another copy than planned has come to feed an input, put the two back in order.

    False if there is no such input.
    """
    changed = np.flatnonzero(found.row != planned.row)
    reader, meant, other = planned.readers()[changed], planned.row[changed], found.row[changed]
    apart = 1.0 if waits.step == 1 else _STEPS_APART * waits.step
    is_here, ends = rows.site[other] == rows.site[reader], waits.ends
    is_late = is_here & (rows.end[other] > rows.start[reader] * (1 + rows.tolerance))
    waits.add(ends[reader[is_late]], ends[other[is_late]], apart - took[reader[is_late]])
    lead = planned.delay[changed] - found.delay[changed]
    lag = lead + apart * (rows.end[other] - rows.end[meant] != lead)
    is_older = is_here & ~is_late
    waits.add(ends[other[is_older]], ends[meant[is_older]], lag[is_older])
    waits.add(ends[meant[~is_here]], ends[other[~is_here]], lag[~is_here])
    return len(changed) > 0


def within_memory(planned: Plan, true: Plan, queued: Floats, run: Run) -> Floats | None:
    """Starts for the rows of `true` that keep to the limits as `planned` does; None if it does not.

    Both list the same rows, each machine's in turn. `true` has the real durations. `queued` is by
    row: how much longer than alone its result takes to reach other hosts.
    """
    assert planned.cluster is not None
    network, rows = of_plan(planned)
    sources, took = find_sources(network, rows, run), true.durations()
    waits = _TimeLags(rows, 1.0 if true.whole else grid_step(took.sum() + true.makespan))
    row, took, reader = np.arange(len(took)), waits.on_grid(took), sources.readers()
    waits.add(row, waits.ends, took)
    in_turn = np.argsort(planned.machine, kind="stable")
    follows = np.diff(planned.machine[in_turn]) == 0
    waits.add(waits.ends[in_turn[:-1][follows]], in_turn[1:][follows])
    is_sent = rows.host[sources.row] != rows.host[reader]
    waits.add(waits.ends[sources.row], reader, sources.delay + queued[sources.row] * is_sent)
    if not _keep_limits(waits, planned, planned.cluster, rows, sources):
        return None
    for _ in range(_MOST_ROUNDS):
        if (time := waits.earliest(run)) is None:
            break
        start = np.maximum(time[row], time[waits.ends] - took)
        timed = true.with_rows(row, start)
        if keeps_memory(timed):
            return start
        if not _keep_sources(waits, rows, sources, find_sources(*of_plan(timed), run), took):
            break
    return None
