"""From runs to what the workers are sent, and to the tasks that Dask sees.

Results pass between the workers' stores. Dask only starts each run once those that feed it end.
"""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any

from commsched._formats.dask.internals import Task, TaskRef
from commsched.dask._execution.submission import Submission
from commsched.dask._jobs import Job
from commsched.dask._planning.cutting import WorkerRoute
from commsched.dask._worker.messages import Script, Step, end_key
from commsched.dask._worker.packing import Packed
from commsched.dask._worker.tasks import execute, join, keep

_RunTask = tuple[int, Iterable[int], Iterable[int]]  # its machine, its slots, the runs before it


def scripts_of(
    route: WorkerRoute, jobs: Sequence[Job], packed: Sequence[Packed], result_slots: Collection[int]
) -> dict[str, Script]:
    copies = route.cut.copies
    where = [route.address_of[machine] for machine in copies.machine]
    queues = route.queues or {}
    scripts = {
        at: Script({}, Counter(), [], math.inf, queues.get(at)) for at in dict.fromkeys(where)
    }
    for number, run in enumerate(route.cut.runs):
        address = where[run[0]]
        steps = scripts[address].runs[number] = []
        used: list[int] = []
        for slot in run:
            _, name, kind, _, names, parents, borrowed = jobs[copies.job[slot]]
            receivers = tuple(
                {where[reader] for reader in copies.readers_elsewhere[slot]} - {address}
            )
            source_of = {copies.job[source]: source for source in copies.sources[slot]}
            sources, task = [source_of[parent] for parent in parents], packed[copies.job[slot]]
            unasked = () if queues else receivers
            steps.append(Step(slot, name, kind, task, names, sources, borrowed, unasked))
            used += sources + [slot] * len(receivers)
        scripts[address].uses.update(used)
    for slot in result_slots:
        scripts[where[slot]].results.append(slot)
        scripts[where[slot]].uses[slot] += 1
    return scripts


def add_runs(
    submission: Submission, route: WorkerRoute, jobs: Sequence[Job], token: str, priority: float
) -> dict[str, Any]:
    """Adds the task with the `end_key` too. Returns the key of each worker's keeper."""

    def pin(address: str, urgency: int, *task: Any) -> None:
        pinned = {"workers": [address], "allow_other_workers": False}
        submission.add(Task(*task), **pinned, priority=priority + urgency)

    def key_of(number: int) -> tuple[str, int]:
        return f"commsched-run-{token}", number

    last_run: dict[int, int] = {}  # by machine
    for number, (machine, slots, before) in enumerate(
        _lanes(route) if route.queues else _runs(route)
    ):
        borrowed = list(
            {key for slot in slots for _, key in jobs[route.cut.copies.job[slot]].borrowed}
        )
        inputs = map(TaskRef, [*borrowed, *map(key_of, before)])
        pin(route.address_of[machine], 0, key_of(number), execute, token, number, borrowed, *inputs)
        last_run[machine] = number

    addresses = dict.fromkeys(route.address_of[machine] for machine in last_run)
    keepers = {address: (f"commsched-keep-{token}", at) for at, address in enumerate(addresses)}
    # Dask refuses to retire the last worker only if it knows of a result there.
    anchors = {address: (f"commsched-anchor-{token}", at) for at, address in enumerate(addresses)}
    for address in addresses:  # before any run takes the thread
        pin(address, 2, keepers[address], keep, token)
        pin(address, 2, anchors[address], join)
    inputs = map(TaskRef, [*map(key_of, last_run.values()), *anchors.values()])
    pin(route.address_of_slot(route.cut.runs[-1][0]), 1, end_key(token), join, *inputs)
    return keepers


def _runs(route: WorkerRoute) -> Iterator[_RunTask]:
    copies, runs, _ = route.cut
    run_of = {slot: number for number, run in enumerate(runs) for slot in run}
    # For each machine, the latest run of each machine that it has waited for, or has run itself.
    known: dict[int, dict[int, int]] = {machine: {} for machine in route.address_of}
    for number, run in enumerate(runs):
        machine = copies.machine[run[0]]
        latest = known[machine]
        before = {machine: latest[machine]} if machine in latest else {}
        for sender in sorted({run_of[source] for slot in run for source in copies.sources[slot]}):
            other = copies.machine[runs[sender][0]]
            if other != machine and sender > latest.get(other, -1):
                before[other] = sender
        latest.update({**before, machine: number})
        yield machine, run, before.values()


def _lanes(route: WorkerRoute) -> Iterator[_RunTask]:
    """A task for each machine, which may take any job from its worker's queue."""
    assert route.queues is not None
    for machine in sorted(set(route.cut.copies.machine)):
        grants = route.queues[route.address_of[machine]].grants
        yield machine, (grant.slot for grant in grants if not grant.sender), ()
