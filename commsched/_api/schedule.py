"""The public schedule."""

from __future__ import annotations

import os
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pyarrow as pa

from commsched._api.cluster import Cluster
from commsched._api.dag import Dag
from commsched._api.phase_trace import PhaseTrace
from commsched._model.checks import truth
from commsched._model.plan import Plan, gap_between
from commsched._views.machines import setting_text
from commsched._views.text import printable
from commsched._views.units import units_of

# Fractional times are rounded up for a schedule and down for a bound, each in the last bits.
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Schedule:
    """Where and when each job runs. `commsched.schedule` and `commsched.read_schedule` make one.

    Attributes
    ----------
    dag : Dag
    machines : int
        On a cluster, the number of all its cores.
    cluster : Cluster or None
        None for identical machines.
    delay : int or float
        On a cluster, what is added to its own delays between hosts.
    method : str
        The method that made it; under ``auto``, the one that won.
    seed : int
    """

    dag: Dag
    machines: int
    cluster: Cluster | None = None
    delay: int | float
    method: str
    seed: int
    _data: Plan

    @classmethod
    def _of(cls, dag: Dag, plan: Plan) -> Schedule:
        settings = {name: getattr(plan, name) for name in ("machines", "delay", "method", "seed")}
        cluster = None if plan.cluster is None else Cluster._of(plan.cluster)
        return cls(dag=dag, cluster=cluster, _data=plan, **settings)

    @property
    def makespan(self) -> int | float:
        """The time at which the last job ends."""
        return self._data.makespan

    @property
    def lower_bound(self) -> int | float:
        """A makespan that no schedule can beat. It may be computed on first use."""
        from commsched._analysis.bounds import plan_lower_bound

        return plan_lower_bound(self._data)

    @property
    def gap(self) -> float:
        """``makespan / lower_bound - 1``: the most by which this can exceed the optimum.

        It is infinite if the bound is 0 and the makespan is not.
        """
        return gap_between(self.makespan, self.lower_bound)

    @property
    def optimal(self) -> bool:
        """Whether the lower bound proves that no schedule is shorter."""
        if self._data.whole:
            return self.makespan == self.lower_bound
        return abs(self.gap) <= _ROUNDING  # a plan below the bound cannot keep its times

    @cached_property
    def only_without_copies(self) -> bool:
        """Whether `lower_bound`, `gap` and `optimal` are proven only among plans without copies."""
        from commsched._analysis.bounds.conditions import holds_only_without_copies

        return holds_only_without_copies(self._data)

    @property
    def speedup(self) -> float:
        """The makespan on one machine (of a cluster, the fastest) over this one.

        That machine is held to no pin or memory. If no kind can run all jobs, they take turns,
        each on the machine that is best for it.
        """
        return self._data.speedup

    @property
    def duplicated_work(self) -> int | float:
        """The total duration of all copies beyond each job's shortest, at speed 1."""
        return self._data.duplicated_work

    @cached_property
    def n_transfers(self) -> int:
        """The pairs of a result and a machine that needs it before making it itself.

        A host whose cores share for free counts as one machine.
        """
        from commsched._analysis.traffic import count_transfers

        return count_transfers(self._data)

    @cached_property
    def peak_memory(self) -> list[float]:
        """The most that each host holds at once: ``memory``, ``working_memory`` and results.

        Each identical machine is a host. Past the 65,536th, idle ones at the end are left out.
        """
        from commsched._analysis.usage import peak_memory

        peaks = peak_memory(self._data).tolist()
        return peaks + [0.0] * (0 if self.cluster else min(self.machines, 2**16) - len(peaks))

    @property
    def stats(self) -> dict[str, Any]:
        """``duplicated_work``, and the counts that the method keeps of its own work."""
        return {**self._data.stats, "duplicated_work": self.duplicated_work}

    @cached_property
    def trace(self) -> PhaseTrace | None:
        """The ``sets`` and ``batches`` of a phased method, if it was run with ``trace=True``."""
        return None if self._data.trace is None else PhaseTrace(self._data, self._data.trace)

    def to_arrow(self) -> pa.Table:
        """One row for each copy of a job: ``job``, ``machine``, ``start``, ``end``."""
        return self._data.rows(slice(None))

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write the schedule to one file, atomically, in the format that its suffix names."""
        from commsched._formats.plans import write_schedule

        write_schedule(self._data, path)

    def transfers(self) -> pa.Table:
        """The results that travel between machines, in the order that they are sent.

        A result goes once to a machine, or to a host whose cores share for free. It has a row for
        each different delay if edges have their own delays or sizes, so there can be more rows
        than `n_transfers`. Where connections are shared, the times are those of `simulate`.

        Returns
        -------
        pyarrow.Table
            The result of ``job`` leaves ``from_machine`` for ``to_machine`` at time ``sent``, when
            the sending copy ends, and ``arrives``. Job ``needed_by`` uses it first, at
            ``needed_at``. On a cluster, ``from_host`` and ``to_host`` follow. Shared connections
            add the ``size``, when its first byte ``began`` to move, and the time lost ``queued``.
        """
        from commsched._analysis.course import course_of
        from commsched._analysis.flow import transfers_table

        return transfers_table(course_of(self._data))

    def critical_path(self) -> pa.Table:
        """The chain of jobs and waits that sets the makespan, from time 0 on.

        Where connections are shared, the times are those of `simulate`.

        Returns
        -------
        pyarrow.Table
            ``job``, ``machine``, ``start`` and ``end``. ``waits_for`` ties a row to the one before:
            an ``"input"`` that is at hand, the ``"transfer"`` of one, or just the ``"machine"``;
            the first row has ``"start"``. The time between them is the transfer's ``delay``, plus
            ``idle`` time for which the model gives no reason. On a cluster, ``host`` follows.
            Shared connections add ``queued``: the part of the delay that other transfers cause.
            Where jobs take resources, a row may wait for a ``"resource"`` that the one before gives
            back, and the column ``resource`` names it.
        """
        from commsched._analysis.course import course_of
        from commsched._analysis.flow import critical_path_table

        return critical_path_table(course_of(self._data))

    def program(self) -> pa.Table:
        """What each host does, host by host and in order, for a runtime to follow.

        Returns
        -------
        pyarrow.Table
            At ``time``, ``host`` takes an ``action``: it starts to ``"run"`` ``job``, to ``"send"``
            its result to the host ``peer`` or to ``"receive"`` it from there, or it may ``"free"``
            that result. ``machine`` is the core that runs or ran the job, and is null for a result
            that was received. If the graph has ``output``, the result's ``size`` follows.
        """
        from commsched._analysis.program import program_table

        return program_table(self._data)

    def plot(
        self, ax: Any = None, *, window: tuple[float, float] | None = None, transfers: bool = True
    ) -> Any:
        """Draw a Gantt chart, or utilisation if too many jobs are in view (extra ``plot``).

        If the plan has a `trace`, lines mark where its phases and batches start.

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

        return plot(self._data, ax, window, truth("transfers", transfers))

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

        write_trace(self._data, path, truth("transfers", transfers))

    def _repr_html_(self) -> str:
        from commsched._views.summary import schedule_html

        return schedule_html(self._data)

    def __repr__(self) -> str:
        setting, method = setting_text(self._data), printable(self.method)
        makespan = units_of(self._data).time(self.makespan)
        return f"<Schedule: makespan {makespan} on {setting}, by {method}>"
