"""How long tasks will take, and how large their results will be."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from commsched._errors import CommschedError
from commsched._model.checks import span
from commsched._runtime.arrays import Floats, Ints
from commsched.dask._jobs import kind_of, name_of
from commsched.dask._worker.messages import Measure

DASK_SECONDS_PER_TASK = 0.002
_UNSEEN_SECONDS = 1e-4
# Too long a guess costs a few round trips, and too short a one leaves the cluster idle. Nor can
# measurements be trusted: the same prefix may be back with larger blocks.
_LEAST_SECONDS_PER_THREAD = 0.5


class Forecast(NamedTuple):
    """By task."""

    seconds: Floats
    size: Floats | None  # bytes; None until something has been measured
    new_kind: Ints  # a number for the task's prefix if its duration is a mere guess, or else -1
    inflated: bool  # whether the seconds were scaled up, so that they promise more than is there


class Estimator:
    """Goes by what the user gave, and else by the last computation that had the prefix."""

    def __init__(self, given: Mapping[str, float] | None) -> None:
        if given is None:
            given = {}
        if not isinstance(given, Mapping) or not all(isinstance(name, str) for name in given):
            raise CommschedError(f"durations must map task prefixes to seconds, not {given!r}")
        self._given = {name: span(f"durations[{name!r}]", given[name]) for name in given}
        self._measured: dict[str, tuple[float, float]] = {}  # mean seconds and bytes

    @property
    def has_given(self) -> bool:
        return bool(self._given)

    def _given_for(self, key: Any) -> float:
        """By the longest prefix that ends at a hyphen, or by Dask's. NaN if there is none."""
        name = name_of(key) if self._given else ""
        while name:
            if name in self._given:
                return self._given[name]
            name = name.rpartition("-")[0]
        return self._given.get(kind_of(key), np.nan) if self._given else np.nan

    def _measured_for(self, kinds: Sequence[str]) -> Floats:
        unknown = np.nan, np.nan
        return np.reshape([self._measured.get(kind, unknown) for kind in kinds], (-1, 2)).T

    def known(self, keys: Sequence[Any], kinds: Sequence[str]) -> tuple[Floats, Floats]:
        """Seconds and bytes, with NaN in place of a guess."""
        given, (seconds, size) = [*map(self._given_for, keys)], self._measured_for(kinds)
        return np.where(np.isnan(given), seconds, given), size

    def estimate(self, keys: Sequence[Any], kinds: Sequence[str], threads: int) -> Forecast:
        measured, size = self._measured_for(kinds)
        seconds = np.array([self._given_for(key) for key in keys], float)
        guessed = np.isnan(seconds)
        guesses = measured[guessed]
        unseen = np.isnan(guesses)
        guesses[unseen] = _UNSEEN_SECONDS if unseen.all() else guesses[~unseen].mean()
        shortfall = _LEAST_SECONDS_PER_THREAD * threads - seconds[~guessed].sum()
        if inflated := bool(0 < guesses.sum() < shortfall):
            guesses *= shortfall / guesses.sum()
        seconds[guessed] = guesses
        numbers = {kind: number for number, kind in enumerate(dict.fromkeys(kinds))}
        new_kind = np.full(len(keys), -1)
        new = np.flatnonzero(guessed)[unseen]
        new_kind[new] = [numbers[kinds[job]] for job in new]
        if np.isnan(size).all():
            return Forecast(seconds, None, new_kind, inflated)
        size = np.where(np.isnan(size), np.nanmean(size), size).round()
        return Forecast(seconds, size, new_kind, inflated)

    def record(self, measures: Iterable[Mapping[str, Measure]]) -> None:
        """Take in what each worker has measured."""
        for kind, (calls, seconds, size, _) in totals(measures).items():
            self._measured[kind] = seconds / calls, size / calls


def totals(measures: Iterable[Mapping[str, Measure]]) -> dict[str, Measure]:
    """Over all workers."""
    found: dict[str, Measure] = {}
    for of_worker in measures:
        for kind, measure in of_worker.items():
            found[kind] = Measure(*np.add(found.get(kind, 0.0), measure))
    return found
