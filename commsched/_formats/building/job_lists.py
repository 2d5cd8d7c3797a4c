"""A table that lists all jobs, beside a graph in any format."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from commsched._errors import CommschedError, RowError
from commsched._formats.contents.draft import Draft, Durations
from commsched._formats.contents.sheets import Sheet
from commsched._formats.roles import names
from commsched._formats.roles.needs import LABELS, of_kinds, without_kinds
from commsched._formats.roles.tables import Roles
from commsched._formats.stamps import stored_needs
from commsched._formats.values.ids import Ids, of_one_type, read_ids, respelled
from commsched._formats.values.needs import column_labels, column_spans, struct_spans
from commsched._formats.values.quantities import read_durations
from commsched._formats.values.warnings import check_totals
from commsched._model.checks import check_size, shown
from commsched._model.columns import is_text, to_arrow
from commsched._model.ids import IdIndex, listed_once
from commsched._model.needs import BY_RESOURCE
from commsched._runtime.arrays import Ints


class JobList(NamedTuple):
    sheet: Sheet
    roles: Roles

    def read(self) -> tuple[Ids, Durations, dict[str, Any]]:
        """The ids, the durations and the other needs."""
        sheet, roles = self
        assert roles.job is not None
        with sheet.faults():
            check_size(sheet.n_rows, 0)
        ids = read_ids(sheet, roles.job, distinct=True)
        durations, needs = read_jobs(sheet, roles)
        check_totals(ids, durations)
        return ids, durations, needs


def read_jobs(sheet: Sheet, roles: Roles) -> tuple[Durations, dict[str, Any]]:
    """The durations and the other needs, from a table with one row for each job."""
    kinds = of_kinds(roles.needs)
    by_kind = {kind: column_spans(sheet, name, "duration") for kind, name in kinds.items()}
    needs = {
        role: column_labels(sheet, name, stored=role in stored_needs(sheet.stamp))
        if role in LABELS
        else (role.startswith(BY_RESOURCE) and struct_spans(sheet, name, role))
        or column_spans(sheet, name, role)
        for role, name in without_kinds(roles.needs).items()
    }
    by_kind = by_kind or struct_spans(sheet, roles.duration, "duration")
    return by_kind or read_durations(sheet, roles.duration, roles.start), needs


def job_index(jobs: Ids, parents: str | None = None) -> IdIndex:
    with jobs.faults():
        try:
            return listed_once(jobs.column, jobs.values)
        except RowError as error:
            if parents is None:
                raise
            hint = f"if each row is one edge, name {parents!r} as source and {jobs.column!r} as"
            problem = f"{error.problem} ({hint} target: {names.how_to_name('ROLE')})"
            raise RowError(error.column, error.row, problem) from None


def positions(index: IdIndex, ids: Ids) -> Ints:
    both_text = is_text(ids.values.type) and is_text(index.ids.type)
    return index.find(ids.column, respelled(ids.values, index.ids) if both_text else ids.values)


def with_jobs(draft: Draft, jobs: JobList | None) -> Draft:
    """A graph of any format, with the jobs of a table. The table's columns win."""
    if jobs is None:
        return draft
    listed, duration, needs = jobs.read()
    own = Ids(jobs.sheet, listed.column, pa.chunked_array([draft.ids]), untyped=False)
    listed, own = of_one_type(listed, own)
    index = job_index(listed)
    with jobs.sheet.faults():
        try:
            new = index.find(own.column, own.values)
        except RowError as error:
            missing = shown(draft.ids[error.row].as_py())
            raise CommschedError(f"job {missing} of the graph is not listed") from None
    if duration is None and draft.duration is not None:
        duration = _spread(draft.duration, new, len(index.ids), 1.0)
    elif draft.duration is not None and "duration" not in jobs.sheet.reading.columns:
        notice = "the durations come from the table of jobs, and the graph's own are left out"
        jobs.sheet.reading.notices.append(notice)
    needs = _spread(dict(draft.needs), new, len(index.ids), 0.0) | needs
    source, target = new[draft.source], new[draft.target]
    return Draft(index.ids, source, target, duration, draft.delay, draft.size, needs)


def _spread(values: Any, rows: Ints, n_rows: int, default: float) -> Any:
    """Numbers, labels or a dict of either, moved to `rows` of a longer table."""
    if isinstance(values, dict):
        return {name: _spread(column, rows, n_rows, default) for name, column in values.items()}
    if values is None:
        return None
    if isinstance(values, pa.Array):
        old = _spread(np.arange(len(rows)), rows, n_rows, -1).astype(np.int64)
        return values.take(to_arrow(old, old < 0))
    spread = np.full(n_rows, default)
    spread[rows] = values
    return spread
