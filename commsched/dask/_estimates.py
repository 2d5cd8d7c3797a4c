"""How long tasks will take."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from dask.utils import key_split

from commsched._errors import CommschedError
from commsched._model.checks import span
from commsched._runtime.arrays import Floats, Ints

_UNSEEN_SECONDS = 1e-4
# Too long a guess costs a few round trips, and too short a one leaves the cluster idle. Nor can
# measurements be trusted: the same prefix may be back with larger blocks.
_LEAST_SECONDS_PER_THREAD = 0.5


def name_of(key: Any) -> str:
    return str(key[0] if isinstance(key, tuple) and key else key)


def kind_of(key: Any) -> str:
    """Dask's prefix of a key."""
    return key_split(name_of(key))


class Durations:
    """Those that the user gave, else those measured in the last computation that had the prefix."""

    def __init__(self, given: Mapping[str, float] | None) -> None:
        if given is None:
            given = {}
        if not isinstance(given, Mapping) or not all(isinstance(name, str) for name in given):
            raise CommschedError(f"durations must map task prefixes to seconds, not {given!r}")
        self._given = {name: span(f"durations[{name!r}]", given[name]) for name in given}
        self._measured: dict[str, float] = {}

    def _given_for(self, key: Any) -> float:
        """By the longest prefix that ends at a hyphen, or by Dask's. NaN if there is none."""
        name = name_of(key) if self._given else ""
        while name:
            if name in self._given:
                return self._given[name]
            name = name.rpartition("-")[0]
        return self._given.get(kind_of(key), np.nan) if self._given else np.nan

    def estimate(
        self, keys: Sequence[Any], kinds: Sequence[str], threads: int
    ) -> tuple[Floats, Ints]:
        """Seconds for each task, and a number for its prefix if that is new, or else -1."""
        seconds = np.array([self._given_for(key) for key in keys], float)
        guessed = np.isnan(seconds)
        guesses = np.array([self._measured.get(kind, np.nan) for kind in kinds], float)[guessed]
        unseen = np.isnan(guesses)
        guesses[unseen] = _UNSEEN_SECONDS if unseen.all() else guesses[~unseen].mean()
        shortfall = _LEAST_SECONDS_PER_THREAD * threads - seconds[~guessed].sum()
        if 0 < guesses.sum() < shortfall:
            guesses *= shortfall / guesses.sum()
        seconds[guessed] = guesses
        numbers = {kind: number for number, kind in enumerate(dict.fromkeys(kinds))}
        new_kind = np.full(len(keys), -1)
        new = np.flatnonzero(guessed)[unseen]
        new_kind[new] = [numbers[kinds[job]] for job in new]
        return seconds, new_kind

    def record(self, timings: Iterable[Mapping[str, tuple[int, float]]]) -> None:
        """Take in the calls and seconds of each prefix, from each machine."""
        totals: dict[str, tuple[int, float]] = {}
        for of_machine in timings:
            for kind, (calls, seconds) in of_machine.items():
                before = totals.get(kind, (0, 0.0))
                totals[kind] = before[0] + calls, before[1] + seconds
        self._measured.update({kind: seconds / calls for kind, (calls, seconds) in totals.items()})
