"""The two layouts of a graph in a table: one row for each edge, or one for each job."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commsched._errors import CommschedError, RowError
from commsched._formats import cells, doubts, names, values
from commsched._formats.reading import Draft, shown
from commsched._formats.sheets import Sheet
from commsched._formats.values import Ids
from commsched._model import columns
from commsched._model.checks import check_size
from commsched._model.ids import IdIndex, listed_once, number_ends
from commsched._runtime.arrays import Floats, Ints


def read_table(sheet: Sheet, jobs: Sheet | None) -> Draft:
    with sheet.faults():
        if sheet.stamp.get("kind") == "schedule":
            raise CommschedError("this is a schedule, not a graph")
        if names.graph_layout(sheet.names, sheet.reading.columns) == "edges":
            return _edges_layout(sheet, jobs)
        return with_jobs(_jobs_layout(sheet, own_durations=jobs is None), jobs)


def _find(sheet: Sheet, *roles: str) -> list[Any]:
    with sheet.faults():
        return [names.find(role, sheet.names, sheet.reading.columns) for role in roles]


def _job_columns(sheet: Sheet) -> tuple[Ids, Floats | None]:
    """Of a table that only lists jobs."""
    job, duration = _find(sheet, "job", "duration")
    with sheet.faults():
        check_size(sheet.n_rows, 0)
        if job is None:
            raise CommschedError(
                f"a table of jobs needs a column job; found {names.listing(sheet.names)}: "
                f"name it with {names.how_to_name('job')}"
                + ("; if that row is data, put a header above it" if sheet.untyped else "")
            )
    if duration is None:
        doubts.notice_unused(sheet, "duration", [job])
    unread = names.candidates("parents", sheet.names, {})
    doubts.notice_left_out(sheet, unread, "a table of jobs beside a graph adds no edges")
    ids, durations = values.read_ids(sheet, job), values.read_spans(sheet, duration)
    doubts.refuse_totals(ids, durations)
    return ids, durations


def _index(jobs: Ids, parents: str | None = None) -> IdIndex:
    with jobs.faults():
        try:
            return listed_once(jobs.column, jobs.values)
        except RowError as error:
            if parents is None:
                raise
            hint = f"if each row is one edge, name {parents!r} as source and {jobs.column!r} as"
            problem = f"{error.problem} ({hint} target: {names.how_to_name('ROLE')})"
            raise RowError(error.column, error.row, problem) from None


def _positions(index: IdIndex, ids: Ids) -> Ints:
    both_text = columns.is_text(ids.values.type) and columns.is_text(index.ids.type)
    wanted = cells.respelled(ids.values, index.ids) if both_text else ids.values
    with ids.faults():
        return index.find(ids.column, wanted)


def with_jobs(draft: Draft, jobs: Sheet | None) -> Draft:
    """A graph of any format, with the jobs and durations of a table."""
    if jobs is None:
        return draft
    listed, duration = _job_columns(jobs)
    own = Ids(jobs, listed.column, pa.chunked_array([draft.ids]), untyped=False)
    listed, own = values.of_one_type(listed, own)
    index = _index(listed)
    with jobs.faults():
        try:
            new = index.find(own.column, own.values)
        except RowError as error:
            missing = shown(draft.ids[error.row].as_py())
            raise CommschedError(f"job {missing} of the graph is not listed") from None
    if duration is None and draft.duration is not None:
        duration = np.ones(len(index.ids))
        duration[new] = draft.duration
    return Draft(index.ids, new[draft.source], new[draft.target], duration, draft.delay)


def _edges_layout(sheet: Sheet, jobs: Sheet | None) -> Draft:
    check_size(0, sheet.n_rows)
    source, target, delay, size = used = _find(sheet, "source", "target", "delay", "size")
    if source == target:
        raise CommschedError(f"{source!r} cannot be both the source and the target")
    if jobs is None and sheet.reading.columns.get("duration"):
        raise CommschedError("a table of edges holds no durations: give a table of jobs with them")
    doubts.refuse_roles(sheet, "edge", "parents", "delays", "sizes", *(["job"] * (jobs is None)))
    if delay is None and size is None:
        doubts.notice_unused(sheet, "delay", used)
    if jobs is None and "duration" not in sheet.reading.columns:
        unread = [name for name in sheet.names if name not in used]
        unread = names.candidates("duration", unread, {})
        doubts.notice_left_out(sheet, unread, "durations come from --jobs, or jobs= in Python")
    listed, duration = (None, None) if jobs is None else _job_columns(jobs)
    if sheet.untyped:
        ids, *ends = _untyped_ends(sheet, source, target, listed)
    elif listed is None:
        ids, *ends = number_ends(*(sheet.each(end, columns.as_ids) for end in (source, target)))
    else:
        kind = pa.large_string() if columns.is_text(sheet.type(source)) else pa.int64()
        like = Ids(sheet, source, pa.chunked_array([], kind), untyped=False)
        index = _index(values.of_one_type(listed, like)[0])
        del listed
        ids, ends = index.ids, [_streamed_positions(sheet, end, index) for end in (source, target)]
    delays = sheet.reading.delays(values.read_spans(sheet, delay), values.read_spans(sheet, size))
    return Draft(ids, ends[0], ends[1], duration, delays)


def _streamed_positions(sheet: Sheet, column: str, index: IdIndex) -> Ints:
    found = sheet.each(column, lambda name, piece: index.find(name, columns.as_ids(name, piece)))
    return columns.joined(list(found))


def _untyped_ends(
    sheet: Sheet, source: str, target: str, listed: Ids | None
) -> tuple[pa.Array, Ints, Ints]:
    ends = [values.read_ids(sheet, source), values.read_ids(sheet, target)]
    if listed is not None:
        listed, *ends = values.of_one_type(listed, *ends)
        index = _index(listed)
        return index.ids, _positions(index, ends[0]), _positions(index, ends[1])
    ids, tails, heads = number_ends(*([end.values] for end in values.of_one_type(*ends)))
    if not columns.is_text(ids.type):
        return ids, tails, heads
    if not cells.is_ascii(ids):
        first = cells.first_alike(pc.utf8_normalize(ids, "NFD"))
        kept = first == np.arange(len(ids))
        new = (np.cumsum(kept, dtype=np.int32) - 1)[first]
        ids, tails, heads = cells.select(ids, kept), new[tails], new[heads]
    doubts.notice_slips(ids, sheet.reading.notices)
    return ids, tails, heads


def _jobs_layout(sheet: Sheet, own_durations: bool) -> Draft:
    chosen = sheet.reading.columns
    doubts.refuse_roles(sheet, "job", "source", "target")
    beside_roles = (role if role in chosen else f"{role}s" for role in ("delay", "size"))
    job, parents, delays, sizes = used = _find(sheet, "job", "parents", *beside_roles)
    check_size(sheet.n_rows, sheet.least_items(parents))
    doubts.refuse_spread_parents(sheet, parents)
    wanted = own_durations or names.candidates("duration", sheet.names, chosen)
    (duration,) = _find(sheet, "duration") if wanted else [None]
    if duration is None and own_durations:
        doubts.notice_unused(sheet, "duration", used)
    unread = names.of_edges([name for name in sheet.names if name not in (*used, duration)])
    doubts.notice_left_out(sheet, unread, "a job's edges come from parents, delays and sizes")
    jobs, durations = values.read_ids(sheet, job), values.read_spans(sheet, duration)
    if columns.is_text(sheet.type(parents)):
        ids, source, counts = _parents_in_text(sheet, parents, jobs)
        if not counts[-1:].any():
            doubts.refuse_totals(jobs, durations)
    else:
        index = _index(jobs, parents)
        del jobs
        ids, (source, counts) = index.ids, _parents_in_lists(sheet, parents, index)
    beside = (_beside_parents(sheet, column, counts) for column in (delays, sizes))
    target = np.repeat(np.arange(len(ids), dtype=np.int32), counts)
    return Draft(ids, source, target, durations, sheet.reading.delays(*beside))


def _parents_in_text(sheet: Sheet, column: str, jobs: Ids) -> tuple[pa.Array, Ints, Ints]:
    texts = values.read_text(sheet, column)
    items, rows = cells.split_parents(
        column, cells.unguarded(texts) if sheet.untyped else texts, jobs.values
    )
    parents = Ids(sheet, column, pa.chunked_array([items]), True, rows)
    jobs, parents = values.of_one_type(jobs, parents)
    index = _index(jobs, column)
    return index.ids, _positions(index, parents), np.bincount(rows, minlength=sheet.n_rows)


def _items(name: str, piece: pa.Array) -> tuple[pa.Array, Ints, Ints]:
    """The items of lists, their rows, and their counts. A single value is a list of one or none."""
    if hasattr(piece, "flatten") and hasattr(piece.type, "value_type"):
        columns.refuse_nulls(name, piece)
        items, counts = piece.flatten(), columns.to_numpy(pc.list_value_length(piece))
    else:
        present = ~columns.to_flags(piece.is_null(nan_is_null=True))
        items, counts = cells.select(piece, present), present
    counts = counts.astype(np.int32)
    return items, np.repeat(np.arange(len(piece), dtype=np.int32), counts), counts


def _parents_in_lists(sheet: Sheet, column: str, index: IdIndex) -> tuple[Ints, Ints]:
    sources, all_counts = [], []

    def convert(name: str, piece: pa.Array) -> int:
        items, rows, counts = _items(name, piece)
        with values.items_of(rows):
            sources.append(index.find(name, columns.as_ids(name, items)))
        all_counts.append(counts)
        return len(items)

    n_edges = 0
    for count in sheet.each(column, convert):
        check_size(0, n_edges := n_edges + count)
    return columns.joined(sources), columns.joined(all_counts)


def _beside_parents(sheet: Sheet, column: str | None, expected: Ints) -> Floats | None:
    """The numbers in lists that have one for each parent."""
    if column is None:
        return None
    parts, all_counts = [], []

    def convert(name: str, piece: pa.Array) -> None:
        items, rows, counts = _items(name, piece)
        with values.items_of(rows):
            parts.append(values.spans(name, items))
        all_counts.append(counts)

    if columns.is_text(sheet.type(column)):
        items, rows = cells.split_numbers(values.read_text(sheet, column), expected)
        with values.items_of(rows):
            parts.append(values.spans(column, values.parsed(sheet, column, items)))
        all_counts.append(np.bincount(rows, minlength=len(expected)))
    else:
        list(sheet.each(column, convert))
    counts = columns.joined(all_counts)
    if (wrong := counts != expected).any():
        row = int(wrong.argmax())
        raise RowError(column, row, f"{counts[row]} values for {expected[row]} parents")
    return columns.joined(parts, np.float64)
