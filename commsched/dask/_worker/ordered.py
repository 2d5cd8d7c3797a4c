"""Following a plan row by row, so that its limits hold whatever the durations are.

Memory and resources are granted in one order that all workers share. Whatever comes first in it
waits only for jobs that have started, and for results that are on their way. So nothing deadlocks.
"""

from collections import deque
from collections.abc import Callable, Generator, Sequence
from contextlib import nullcontext
from functools import partial

from distributed import Worker, rejoin, secede

from commsched._formats.dask import internals
from commsched.dask._reasons import Reason
from commsched.dask._worker.messages import Grant, Report, Script, Step
from commsched.dask._worker.outbox import deliver, tell
from commsched.dask._worker.store import SECONDS_BETWEEN_CHECKS, Store


class OrderedStore(Store):
    """Its threads share one queue. A result is sent only once its receiver has room for it."""

    def __init__(self, worker: Worker, token: str, script: Script) -> None:
        super().__init__(worker, token, script)
        assert script.queue is not None
        grants, self._room, first_turns = script.queue
        self._queue, self._turns = deque(grants), set(first_turns)
        self._output = {grant.slot: grant.output for grant in grants}
        self._requests: dict[int, list[str]] = {}  # for results that are yet to be made

    def steps(self, number: int, cancelled: Callable[[], bool]) -> Generator[Step]:
        """The next one is asked for when the one before has ended."""
        while admitted := self._admit(cancelled):
            grant, step = admitted
            with grant.reservation.held() if grant.reservation else nullcontext():
                if grant.next_turn:
                    self._pass_turn(*grant.next_turn)
                yield step
            with self._changed:
                for address in self._requests.pop(step.slot, ()):
                    deliver(self, address, [step.slot])
                self._free(grant.working + grant.output * (step.slot not in self._uses))

    def _admit(self, cancelled: Callable[[], bool]) -> tuple[Grant, Step] | None:
        """The next job, once it has its memory, its inputs and its turn. None if there is none."""
        with self._changed:
            if not self._wait_for(self._reaches_job, cancelled) or not self._queue:
                return None
            grant = self._take_room()
            [step] = self.runs.pop(grant.slot)
            self._free(0)
            if not self._wait_for(partial(self._can_start, grant, step), cancelled):
                return None
        if internals.has_seceded():
            rejoin()
        return grant, step

    def _wait_for(self, condition: Callable[[], bool], cancelled: Callable[[], bool]) -> bool:
        """A long wait gives the thread up: it may be for a worker that is waiting for this one."""
        while not (self.stopped or cancelled()):
            if condition():
                return True
            if not self._changed.wait(SECONDS_BETWEEN_CHECKS) and internals.is_in_pool():
                secede()
        self.stop(Reason.LOST_WORKER)
        return False

    def _can_start(self, grant: Grant, step: Step) -> bool:
        has_turn = grant.reservation is None or grant.slot in self._turns
        return has_turn and all(slot in self.values for slot in step.input_slots)

    def _reaches_job(self) -> bool:
        """Ask for the results that come next. False if something in the way does not fit yet."""
        queue, wanted = self._queue, dict[str, list[int]]()
        while (fits := not queue or queue[0].bytes <= self._room) and queue and queue[0].sender:
            wanted.setdefault(queue[0].sender, []).append(self._take_room().slot)
        for sender, slots in wanted.items():
            tell(self, sender, "request", slots=slots, receiver=self.worker.address)
        return fits

    def _take_room(self) -> Grant:
        grant = self._queue.popleft()
        self._room -= grant.bytes
        return grant

    def _free(self, size: float) -> None:
        self._room += size
        self._reaches_job()
        self._changed.notify_all()

    def _drop(self, slot: int) -> None:
        super()._drop(slot)
        self._free(self._output[slot])

    def report(self) -> Report:
        return super().report()._replace(measures=self.measures())

    def request(self, slots: Sequence[int], receiver: str) -> None:
        with self._changed:
            if made := [slot for slot in slots if slot in self.values]:
                deliver(self, receiver, made)
            for slot in set(slots).difference(made):
                self._requests.setdefault(slot, []).append(receiver)

    def _pass_turn(self, address: str, slot: int) -> None:
        if address == self.worker.address:
            self.give_turn(slot)
        else:
            tell(self, address, "turn", slot=slot)

    def give_turn(self, slot: int) -> None:
        with self._changed:
            self._turns.add(slot)
            self._changed.notify_all()
