"""What the client and the workers tell each other.

Each copy of a job has a *slot*, its row in the plan, under which workers hold its result.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from commsched.dask._reservations import Reservation
from commsched.dask._worker.packing import Packed

OPERATION = "commsched"  # the name under which a worker takes our messages


def end_key(token: str) -> str:
    """Of the task that ends with the last run. Dask knows it for as long as the plan is wanted."""
    return f"commsched-end-{token}"


class Step(NamedTuple):
    """A copy of a job."""

    slot: int
    name: Any
    kind: str  # time and size are measured for each kind
    task: Packed  # takes its inputs by name
    input_names: Sequence[Any]
    input_slots: Sequence[int]
    borrowed: Sequence[tuple[Any, Any]]  # further inputs: a name, and the key that Dask holds
    receivers: Sequence[str]  # the other workers that need the result


class Grant(NamedTuple):
    """What a worker sets aside to run a copy, or to receive its result."""

    slot: int
    output: float  # memory, until the result has been used
    working: float  # memory, while the job runs
    sender: str | None  # of a result to receive
    reservation: Reservation | None = None  # of its host's resources, which it makes in its turn
    next_turn: tuple[str, int] | None = None  # the worker and slot of the host's next row

    @property
    def bytes(self) -> float:
        return self.output + self.working


class WorkerQueue(NamedTuple):
    grants: list[Grant]  # in the plan's order
    room: float  # memory
    first_turns: Sequence[int]  # the slot of each host's first row


class Script(NamedTuple):
    """One worker's part of a plan."""

    runs: dict[int, list[Step]]
    uses: Counter[int]  # by slot: how often this worker reads, sends or returns the result
    results: list[int]  # the slots that go to the client
    most_bytes: float  # to hold at one time
    queue: WorkerQueue | None  # if the plan is followed row by row. Then `runs` is by slot.


class Report(NamedTuple):
    """A worker's progress."""

    stopped: str | None  # a `Reason`
    finished: Sequence[int]  # slots, since the last report
    running: Sequence[int]
    seconds: float  # in jobs so far, the running ones included
    busy_threads: int  # with any task, ours or not
    measures: Mapping[str, "Measure"]  # so far, if the plan is followed row by row


class Measure(NamedTuple):
    """Totals for a kind of job."""

    calls: int
    seconds: float
    size: float
    longest: float  # seconds. The first call may have had to import a library.


class Inventory(NamedTuple):
    """What a worker has when it gives a plan up."""

    held: Sequence[int]
    running: Sequence[int]
    measures: dict[str, Measure]
