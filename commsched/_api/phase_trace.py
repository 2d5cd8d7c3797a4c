"""The public trace of a phased method."""

from dataclasses import dataclass
from functools import cached_property

import pyarrow as pa

from commsched._analysis.phase_tables import batches_table, sets_table
from commsched._model.phase_log import PhaseLog
from commsched._model.plan import Plan


@dataclass(frozen=True, eq=False, repr=False)
class PhaseTrace:
    """What a phased method did. Phases and batches are numbered from 0, through the whole plan."""

    _plan: Plan
    _log: PhaseLog

    @cached_property
    def sets(self) -> pa.Table:
        """A row for each fresh draw, in the order of drawing.

        ``job`` was drawn from ``bucket``, in ``batch`` of ``phase``. Its set, the job and its
        ancestors that no earlier batch had run, went to ``machine``. The set's work is
        ``true_size``, beside the sketch's ``estimated_size``. ``true_edges`` and
        ``estimated_edges`` count the edges within it.
        """
        return sets_table(self._plan, self._log)

    @cached_property
    def batches(self) -> pa.Table:
        """A row for each ``batch``, with its ``phase``.

        ``fresh`` and ``stale`` count its draws. ``pruned`` counts the jobs that were left for a
        later batch without a draw, in ``prune_rounds``. ``work`` counts every copy, before
        compaction, and ``new_work`` each job once. Its jobs run from ``start`` to ``end``.
        """
        return batches_table(self._plan, self._log)

    def __repr__(self) -> str:
        sets, batches = len(self._log.sets), len(self._log.batches)
        return f"<PhaseTrace: {sets:,} sets in {batches:,} batches>"
