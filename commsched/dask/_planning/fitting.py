"""Planning for more data than the workers can hold: tasks run again, where that beats spilling."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from commsched._errors import NoRoom
from commsched._formats.dask.graphs import build_dag
from commsched._formats.dask.internals import Alias
from commsched._model.cluster_checks import new_cluster
from commsched._model.dag import DagData
from commsched._model.graph import owners
from commsched._model.plan import Plan
from commsched._runtime.arrays import Flags, Floats, Ints
from commsched._schedulers.solve import solve
from commsched.dask._jobs import Computation, name_of
from commsched.dask._planning.estimates import DASK_SECONDS_PER_TASK, Estimator
from commsched.dask._planning.site import HOP, DaskSite
from commsched.dask._worker.memory import Headroom

# Of a worker's headroom. The rest is for imports, and for results that are larger than they say.
_SHARES = 0.5, 0.9
# A task that has not been measured is taken to stream through its inputs and its result.
_BYTES_PER_SECOND, _LEAST_SECONDS = 1e9, 1e-4


class Repeats(NamedTuple):
    """The extra rows of a plan, and what they spare."""

    job: Ints
    kind: Sequence[str]
    saving: float  # the seconds that `distributed` would spend instead, on all threads together

    def loss(self, seconds: Floats, ahead: Flags | bool = True) -> float:
        """How much longer those that are `ahead` take than spilling. Seconds may be NaN."""
        share = self.saving / max(len(self.job), 1)
        return float(np.sum(np.nan_to_num(seconds) - share, where=ahead))


class Footprint:
    """What a computation's results take, as far as that is known before it runs."""

    def __init__(
        self,
        computation: Computation,
        dag: DagData,
        block_bytes: Mapping[str, float],
        estimator: Estimator,
    ) -> None:
        self._jobs = jobs = computation.jobs
        self._seconds, measured = estimator.known(
            [job.key for job in jobs], [job.kind for job in jobs]
        )
        # Dask gives a fused task a new name, and leaves the array's as an alias.
        names = {
            task.target: name_of(key)
            for key, task in computation.tasks.items()
            if isinstance(task, Alias) and name_of(key) in block_bytes
        }
        stated = [block_bytes.get(names.get(job.key) or name_of(job.key), np.nan) for job in jobs]
        self._size = np.ceil(np.where(np.isnan(stated), np.nan_to_num(measured), stated))
        # The peak is that of one thread that runs the jobs by their numbers, which is Dask's order.
        self._dag, last_reader = dag, np.arange(dag.n_jobs)
        np.maximum.at(last_reader, dag.graph.parents, owners(dag.graph.parent_start))
        freed = np.bincount(last_reader, self._size, dag.n_jobs)
        self.peak = float((np.cumsum(self._size - freed) + freed).max(initial=0.0))

    def fit(
        self, site: DaskSite, rooms: Sequence[Headroom], once: Callable[[], Flags]
    ) -> tuple[Plan, Repeats] | None:
        """None where Dask would not spill, no plan fits, or spilling is known to be quicker."""
        dag, spare = self._dag, np.array([room.bytes for room in rooms])
        if (spilled := self.peak - spare.sum()) <= 0:
            return None
        if (plan := self._plan(site, spare, once())) is None:
            return None
        again = np.repeat(np.arange(dag.n_jobs), np.bincount(plan.job) - 1)
        saving = spilled * np.mean([room.spill_seconds_per_byte for room in rooms])
        saving += DASK_SECONDS_PER_TASK * dag.n_jobs
        repeats = Repeats(again, [self._jobs[job].kind for job in again], saving)
        return None if repeats.loss(self._seconds[again]) > 0 else (plan, repeats)

    def _plan(self, site: DaskSite, spare: Floats, once: Flags) -> Plan | None:
        dag, size, reader = self._dag, self._size, owners(self._dag.graph.parent_start)
        working = size.copy()  # a task may make a temporary array as large as any that it handles
        np.maximum.at(working, reader, size[dag.graph.parents])
        touched = size + np.bincount(reader, size[dag.graph.parents], dag.n_jobs)
        guess = _LEAST_SECONDS + touched / _BYTES_PER_SECOND
        seconds = np.where(np.isnan(self._seconds), guess, self._seconds)
        keys, parents = [job.key for job in self._jobs], [job.parents for job in self._jobs]
        sized = build_dag(keys, parents, seconds, output=size, working_memory=working)
        threads = np.bincount(list(site.waits.worker))
        for share in _SHARES:
            room = np.floor(share * spare)
            cluster = new_cluster(threads, 1, HOP, site.bandwidth.min(), None, memory=room)
            with suppress(NoRoom):
                return solve(sized, cluster, 0, method="fast", once=once)
        return None
