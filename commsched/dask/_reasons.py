"""Why work is handed over to `distributed`, in the words that the user sees."""

from enum import StrEnum


class Reason(StrEnum):
    # Known before anything runs
    NO_WORKERS = "the cluster has no workers yet"
    CONSTRAINED = "the computation has an option that only distributed can honour"
    PRIORITIES = "the tasks have different priorities"
    LITTLE_TO_PLAN = "most of the graph works only as tasks of its own"
    LARGE_INPUTS = "the inputs are large"
    # Found by the client as it watches
    UNEVEN = "threads were idle while tasks waited elsewhere"
    LONG_TASKS = "the tasks are long"
    SLOW_REPEATS = "spilling is quicker than running tasks again"
    LOST_WORKER = "a worker has left"
    # Found by a worker
    LARGE_RESULTS = "the results are large"
    MEMORY = "a worker is short of memory"
    NOT_SENT = "a result could not be sent"
    RESCHEDULED = "a task asked to be rescheduled"


class HandOver(Exception):
    """Ends the following of a plan."""

    def __init__(self, reason: str) -> None:
        super().__init__(reason)
        self.reason = Reason(reason)
