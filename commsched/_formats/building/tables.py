"""The two layouts of a graph in a table: one row for each edge, or one for each job."""

from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commsched._errors import CommschedError
from commsched._formats import cells
from commsched._formats.building.job_lists import (
    JobList,
    job_index,
    positions,
    read_jobs,
    with_jobs,
)
from commsched._formats.building.parents import read_parents
from commsched._formats.contents.draft import Draft
from commsched._formats.contents.sheets import Sheet
from commsched._formats.roles import names
from commsched._formats.roles.tables import Roles
from commsched._formats.roles.tools import notice_direction
from commsched._formats.values.ids import Ids, id_converter, of_one_type, read_ids
from commsched._formats.values.lists import beside_parents, holds_lists
from commsched._formats.values.needs import column_spans
from commsched._formats.values.quantities import read_spans
from commsched._formats.values.warnings import check_totals, notice_slips
from commsched._model import columns
from commsched._model.checks import check_size, shown
from commsched._model.ids import IdIndex, number_ends
from commsched._runtime.arrays import Floats, Ints


def from_table(sheet: Sheet, roles: Roles, jobs: JobList | None) -> Draft:
    with sheet.faults():
        if roles.parents is None:
            return _edges_layout(sheet, roles, jobs)
        return with_jobs(_jobs_layout(sheet, roles), jobs)


def _edges_layout(sheet: Sheet, roles: Roles, jobs: JobList | None) -> Draft:
    check_size(0, sheet.n_rows)
    source, target = roles.source, roles.target
    assert source is not None and target is not None
    listed, duration, needs = (None, None, {}) if jobs is None else jobs.read()
    if sheet.untyped:
        ids, *ends = _untyped_ends(sheet, source, target, listed)
    elif listed is None:
        ids, *ends = number_ends(
            *(sheet.each(end, id_converter(sheet, end)) for end in (source, target))
        )
    else:
        kind = pa.large_string() if columns.is_text(sheet.type(source)) else pa.int64()
        like = Ids(sheet, source, pa.chunked_array([], kind), untyped=False)
        index = job_index(of_one_type(listed, like)[0])
        del listed
        ids, ends = index.ids, [_streamed_positions(sheet, end, index) for end in (source, target)]
    delay, size = read_spans(sheet, roles.delay, "delay"), read_spans(sheet, roles.size, "size")
    notice_direction(ids, sheet.reading)
    return Draft(ids, ends[0], ends[1], duration, delay, size, needs)


def _streamed_positions(sheet: Sheet, column: str, index: IdIndex) -> Ints:
    as_ids = id_converter(sheet, column)
    found = sheet.each(column, lambda name, piece: index.find(name, as_ids(name, piece)))
    return columns.joined(list(found))


def _untyped_ends(
    sheet: Sheet, source: str, target: str, listed: Ids | None
) -> tuple[pa.Array, Ints, Ints]:
    ends = [read_ids(sheet, source), read_ids(sheet, target)]
    if listed is not None:
        listed, *ends = of_one_type(listed, *ends)
        index = job_index(listed)
        return index.ids, positions(index, ends[0]), positions(index, ends[1])
    ids, tails, heads = number_ends(*([end.values] for end in of_one_type(*ends)))
    if not columns.is_text(ids.type):
        return ids, tails, heads
    if not cells.is_ascii(ids):
        first = cells.first_alike(pc.utf8_normalize(ids, "NFD"))
        kept = first == np.arange(len(ids))
        new = (np.cumsum(kept, dtype=np.int32) - 1)[first]
        ids, tails, heads = cells.select(ids, kept), new[tails], new[heads]
    notice_slips(ids, sheet.reading.notices)
    return ids, tails, heads


def _jobs_layout(sheet: Sheet, roles: Roles) -> Draft:
    job, parents = roles.job, roles.parents
    assert job is not None and parents is not None
    check_size(sheet.n_rows, sheet.least_items(parents))
    found, (durations, needs) = read_parents(sheet, roles), read_jobs(sheet, roles)
    if sheet.untyped and columns.is_text(found.ids.type):
        jobs = Ids(sheet, job, pa.chunked_array([found.ids]), untyped=True)
        check_totals(jobs, durations, last_has_parents=bool(found.counts[-1:].any()))
    delay = beside_parents(sheet, roles.delay, "delays", found.counts)
    size = _sizes_by_parent(sheet, roles.size, found.counts)
    if size is None and roles.size is not None:
        needs["size"] = column_spans(sheet, roles.size, "size")
    return Draft(found.ids, found.source, found.target(), durations, delay, size, needs)


def _sizes_by_parent(sheet: Sheet, column: str | None, counts: Ints) -> Floats | None:
    """None if `size=` names a column with one size for each job's result."""
    if column is None or "size" not in sheet.reading.columns or holds_lists(sheet, column):
        return beside_parents(sheet, column, "sizes", counts)
    if not names.tells_output(column):
        with suppress(CommschedError):
            sizes = beside_parents(sheet, column, "sizes", counts)
            sheet.reading.notices.append(
                f"{shown(column)} is read as what each job gets from its parent (to confirm that: "
                f"--column sizes=NAME; if it is the job's result: {names.how_to_name('output')})"
            )
            return sizes
    return None
