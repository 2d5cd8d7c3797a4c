"""Noticing when threads do not pay, as on a busy computer, where they wait for each other."""

from collections import deque

_TIMED = 3  # the latest calls that count
_TRIAL = _TIMED + 1  # the first call after a change is slow
_LONGEST_SPELL = 512
_FALLEN_BEHIND = 1.5


class ThreadSwitch:
    """Keeps to the quicker of two ways, and tries the other less and less often.

    Callers on several threads may mix up its times, which can only make it choose poorly.
    """

    def __init__(self) -> None:
        self.use_threads = True
        self._seconds = {way: deque([0.0], _TIMED) for way in (True, False)}
        self._is_trial = False
        self._spell = self._calls_left = _TRIAL

    def record(self, seconds: float) -> None:
        """Take the time of a call that followed `use_threads`."""
        way = self.use_threads
        self._seconds[way].append(seconds)
        self._calls_left -= 1
        this, other = (sum(self._seconds[each].copy()) for each in (way, not way))
        if self._is_trial:
            if self._calls_left <= 0:
                self._spell = _TRIAL if this < other else min(4 * self._spell, _LONGEST_SPELL)
                self._begin(way if this < other else not way, is_trial=False)
        elif self._calls_left <= 0 or 0 < _FALLEN_BEHIND * other < this:
            self._begin(not way, is_trial=True)

    def _begin(self, way: bool, is_trial: bool) -> None:
        self.use_threads, self._is_trial = way, is_trial
        self._calls_left = _TRIAL if is_trial else self._spell
