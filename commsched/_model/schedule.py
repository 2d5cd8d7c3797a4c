"""The public schedule."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from commsched._model import columns
from commsched._model.dag import Dag
from commsched._runtime.arrays import Floats, Ints, plain

# Fractional times are rounded up for a schedule and down for a bound, each in the last bits.
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Schedule:
    """Where and when each job runs. `commsched.schedule` and `commsched.read_schedule` make one.

    Attributes
    ----------
    dag : Dag
    machines : int
    delay : int or float
    method : str
        The method that made it; under ``auto``, the one that won.
    seed : int
    """

    dag: Dag
    machines: int
    delay: int | float
    method: str
    seed: int
    _job: Ints  # the graph's own job numbers
    _machine: Ints
    _start: Floats
    _whole: bool  # all inputs and start times are whole
    _stats: Mapping[str, Any] = field(default_factory=dict)
    _bound: float | None = None  # a lower bound that is known already

    @property
    def _end(self) -> Floats:
        return self._start + self.dag._graph.duration[self._job]

    @cached_property
    def makespan(self) -> int | float:
        """The time at which the last job ends."""
        return plain(self._end.max(initial=0.0), self._whole)

    @cached_property
    def lower_bound(self) -> int | float:
        """A makespan that no schedule can beat. It may be computed on first use."""
        from commsched._analysis.bounds import dag_lower_bound

        bound = self._bound
        if bound is None:
            bound = dag_lower_bound(self.dag, self.machines, self.delay, self.makespan)
        return plain(bound, self._whole)

    @property
    def gap(self) -> float:
        """``makespan / lower_bound - 1``: the most by which this can exceed the optimum."""
        return self.makespan / self.lower_bound - 1 if self.lower_bound else 0.0

    @property
    def optimal(self) -> bool:
        """Whether the lower bound proves that no schedule is shorter."""
        return self.gap <= _ROUNDING if not self._whole else self.makespan == self.lower_bound

    @property
    def speedup(self) -> float:
        """The makespan on one machine over this one."""
        return self.dag.total_work / self.makespan if self.makespan else 1.0

    @cached_property
    def duplicated_work(self) -> int | float:
        """The total duration of all copies beyond each job's first."""
        extra = np.maximum(np.bincount(self._job, minlength=self.dag.n_jobs) - 1, 0)
        return plain((extra * self.dag._graph.duration).sum(), self._whole)

    @property
    def stats(self) -> dict[str, Any]:
        """``duplicated_work``, and the counts that the method keeps of its own work."""
        return {**self._stats, "duplicated_work": self.duplicated_work}

    def to_arrow(self) -> pa.Table:
        """One row for each copy of a job: ``job``, ``machine``, ``start``, ``end``."""
        return self._rows(slice(None))

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write the schedule to one file, atomically, in the format that its suffix names."""
        from commsched._formats.schedules import write_schedule

        write_schedule(self, path)

    def transfers(self) -> pa.Table:
        """The results that travel between machines, in the order that they are sent.

        A result goes to a machine once, or once for each different delay if edges have their own.

        Returns
        -------
        pyarrow.Table
            The result of ``job`` leaves ``from_machine`` for ``to_machine`` at time ``sent``, when
            its first copy ends, and ``arrives``. Job ``needed_by`` uses it first, at ``needed_at``.
        """
        from commsched._analysis.flow import transfers_table

        return transfers_table(self)

    def critical_path(self) -> pa.Table:
        """The chain of jobs and waits that sets the makespan, from time 0 on.

        Returns
        -------
        pyarrow.Table
            ``job``, ``machine``, ``start`` and ``end``. ``waits_for`` ties a row to the one before:
            ``"input"`` on the same machine, ``"transfer"`` of an input, or just the ``"machine"``;
            the first row has ``"start"``. The time between them is the transfer's ``delay``, plus
            ``idle`` time for which the model gives no reason.
        """
        from commsched._analysis.flow import critical_path_table

        return critical_path_table(self)

    def plot(
        self, ax: Any = None, *, window: tuple[float, float] | None = None, transfers: bool = True
    ) -> Any:
        """Draw a Gantt chart, or utilisation if too many jobs are in view (extra ``plot``).

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            By default, those of a new figure.
        window : (start, end), optional
            The times to show. The fewer jobs they hold, the more detail is drawn.
        transfers : bool
            Whether to draw the transfers, where few are in view.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from commsched._views.gantt import plot

        return plot(self, ax, window, transfers)

    def write_trace(self, path: str | os.PathLike[str], *, transfers: bool = True) -> None:
        """Write a Trace Event file for Perfetto, atomically, with one track for each machine.

        Parameters
        ----------
        path : path
            The file holds JSON.
        transfers : bool
            Whether to include the transfers, as flows between jobs.
        """
        from commsched._views.trace import write_trace

        write_trace(self, path, transfers)

    def _rows(self, rows: slice) -> pa.Table:
        job, start = self._job[rows], self._start[rows]
        arrays = [
            self.dag._labels(job),
            columns.to_arrow(self._machine[rows]),
            columns.times_column(start, self._whole),
            columns.times_column(start + self.dag._graph.duration[job], self._whole),
        ]
        return pa.Table.from_arrays(arrays, ["job", "machine", "start", "end"])

    def _repr_html_(self) -> str:
        from commsched._views.summary import schedule_html

        return schedule_html(self)

    def __repr__(self) -> str:
        return (
            f"<Schedule: makespan {self.makespan:,} on {self.machines:,} machines "
            f"at delay {self.delay:,}, by {self.method}>"
        )
