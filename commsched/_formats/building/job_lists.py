"""A table that lists all jobs, beside a graph in any format."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from commsched._errors import CommschedError, RowError
from commsched._formats.contents.draft import Draft
from commsched._formats.contents.sheets import Sheet
from commsched._formats.roles import names
from commsched._formats.roles.tables import Roles
from commsched._formats.values.doubts import check_totals
from commsched._formats.values.ids import Ids, of_one_type, read_ids, respelled
from commsched._formats.values.numbers import read_spans
from commsched._model.checks import check_size, shown
from commsched._model.columns import is_text
from commsched._model.ids import IdIndex, listed_once
from commsched._runtime.arrays import Floats, Ints


class JobList(NamedTuple):
    sheet: Sheet
    roles: Roles

    def read(self) -> tuple[Ids, Floats | None]:
        """The ids and the durations."""
        sheet, roles = self
        assert roles.job is not None
        with sheet.faults():
            check_size(sheet.n_rows, 0)
        ids, durations = (
            read_ids(sheet, roles.job, distinct=True),
            read_spans(sheet, roles.duration),
        )
        check_totals(ids, durations)
        return ids, durations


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
    """A graph of any format, with the jobs and durations of a table."""
    if jobs is None:
        return draft
    listed, duration = jobs.read()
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
        duration = np.ones(len(index.ids))
        duration[new] = draft.duration
    elif draft.duration is not None and "duration" not in jobs.sheet.reading.columns:
        notice = "the durations come from the table of jobs, and the graph's own are left out"
        jobs.sheet.reading.notices.append(notice)
    source, target = new[draft.source], new[draft.target]
    return draft._replace(ids=index.ids, source=source, target=target, duration=duration)
