"""The roles of a table's columns."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import pyarrow.compute as pc

from commsched._errors import CommschedError
from commsched._formats import cells
from commsched._formats.contents.sheets import Sheet
from commsched._formats.roles import names
from commsched._formats.roles.links import may_tell_links, notice_links
from commsched._formats.roles.needs import find_needs, likely_role, notice_unused, of_kinds
from commsched._formats.roles.outlines import notice_summary_rows
from commsched._formats.roles.unused import (
    are_numbers,
    could_be_read,
    is_placeholder,
    notice_numbers,
)
from commsched._formats.stamps import stored_needs
from commsched._formats.values.text import read_text
from commsched._model.checks import shown
from commsched._model.columns import holds_text, is_text, to_numpy


class Roles(NamedTuple):
    """The column for each role. With `parents`, a delay and a size are lists beside them."""

    job: str | None = None
    parents: str | None = None
    source: str | None = None
    target: str | None = None
    duration: str | None = None
    start: str | None = None  # if there is one, `duration` holds the ends
    delay: str | None = None
    size: str | None = None
    needs: Mapping[str, str] = {}  # by role: see needs.py


def graph_roles(sheet: Sheet, jobs_listed: bool) -> Roles:
    """`jobs_listed` says that another table lists the jobs, and may give their durations."""
    with sheet.faults():
        if sheet.stamp.get("kind") == "schedule":
            raise CommschedError("this is a schedule, not a graph")
        if sheet.n_rows == 0 and sheet.name and not sheet.stamp:
            sheet.reading.notices.append("the table has a header but no rows")
        if names.graph_layout(sheet.names, sheet.reading.columns) == "edges":
            return _edges_layout(sheet, jobs_listed)
        return _jobs_layout(sheet, jobs_listed)


def job_list_roles(sheet: Sheet, has_sizes: bool) -> Roles:
    """Of a table that only lists jobs. `has_sizes` says that `size=` names one of its columns."""
    with sheet.faults():
        needs = _find_needs(sheet, required=False)
        needs |= {"size": _find(sheet, "size")[0]} if has_sizes else {}
        (job,), (duration, start) = _find(sheet, "job"), _find_duration(sheet, needs)
        if job is None:
            raise CommschedError(
                f"a table of jobs needs a column job; found {names.listing(sheet.names)}: "
                f"name it with {names.how_to_name('job')}"
                + ("; if that row is data, put a header above it" if sheet.untyped else "")
            )
        unread = names.candidates("parents", sheet.names, {})
        _notice_left_out(sheet, unread, "a table of jobs beside a graph adds no edges")
        outline = notice_summary_rows(sheet, job)
        _notice_of_jobs(sheet, duration, needs, [job, start, *unread, outline])
    return Roles(job=job, duration=duration, start=start, needs=needs)


def _find_needs(sheet: Sheet, required: bool) -> dict[str, str]:
    fixed = stored_needs(sheet.stamp)
    return find_needs(sheet.names, sheet.reading.columns, fixed=fixed, required=required)


def _find(sheet: Sheet, *roles: str) -> list[Any]:
    chosen = sheet.reading.columns
    fit = [
        name
        for at, name in enumerate(sheet.names)
        if not names.needs_numbers(name) or _is_readable(sheet, at)
    ]
    return [names.find(role, sheet.names if role in chosen else fit, chosen) for role in roles]


def _find_duration(sheet: Sheet, needs: Mapping[str, str], required: bool = True) -> Sequence[Any]:
    """`Roles.duration` and `Roles.start`."""
    chosen = sheet.reading.columns
    if elapsed := names.end_and_start(sheet.names, chosen):
        return elapsed
    wanted = not of_kinds(needs) and (required or names.candidates("duration", sheet.names, chosen))
    return _find(sheet, "duration")[0] if wanted else None, None


def _is_readable(sheet: Sheet, at: int) -> bool:
    if holds_text(sheet.schema.field(at).type):
        return could_be_read(sheet.sample(at))
    return sheet.is_numeric(at)


def _holds_numbers(sheet: Sheet, at: int) -> bool:
    if holds_text(sheet.schema.field(at).type):
        return are_numbers(sheet.names[at], sheet.sample(at))
    return sheet.is_numeric(at)


def _edges_layout(sheet: Sheet, jobs_listed: bool) -> Roles:
    source, target, delay, size = used = _find(sheet, "source", "target", "delay", "size")
    if source == target:
        raise CommschedError(f"{source!r} cannot be both the source and the target")
    if not jobs_listed and sheet.reading.columns.get("duration"):
        raise CommschedError("a table of edges holds no durations: give a table of jobs with them")
    _refuse_roles(sheet, "edge", "parents", "delays", "sizes", *([] if jobs_listed else ["job"]))
    unread: list[str] = []
    if not jobs_listed and "duration" not in sheet.reading.columns:
        unread = [
            name for name in sheet.names if name not in used and not names.may_play("delay", name)
        ]
        unread = names.candidates("duration", unread, {})
        reason = f"durations come from --jobs, or jobs= in Python, and {names.ON_ARROWS}"
        _notice_left_out(sheet, unread, reason)
    _notice_links(sheet, used)
    _, numeric = _unused(sheet, [*used, *unread])
    notice_numbers({"delay": delay, "size": size}, numeric, sheet.reading)
    return Roles(source=source, target=target, delay=delay, size=size)


def _jobs_layout(sheet: Sheet, jobs_listed: bool) -> Roles:
    chosen = sheet.reading.columns
    _refuse_roles(sheet, "job", "source", "target")
    beside_roles = (role if role in chosen else f"{role}s" for role in ("delay", "size"))
    job, parents, delays, sizes = used = _find(sheet, "job", "parents", *beside_roles)
    _refuse_spread_parents(sheet, parents)
    needs = _find_needs(sheet, required=not jobs_listed)
    duration, start = _find_duration(sheet, needs, required=not jobs_listed)
    others = [name for name in sheet.names if name not in (*used, duration, start, *needs.values())]
    unread = names.of_edges(others)
    unread += [name for name in others if name not in unread and _lists_jobs(sheet, name, job)]
    reason = f"a job's edges come from {shown(parents)}"
    if any(names.may_play("size", name) for name in unread):
        reason += f"; for the size of its result: {names.how_to_name('output')}"
    _notice_left_out(sheet, unread, reason)
    outline = notice_summary_rows(sheet, job)
    _notice_links(sheet, [*used, *needs.values()])
    _notice_of_jobs(sheet, duration, needs, [*used, start, *unread, outline])
    return Roles(
        job=job,
        parents=parents,
        duration=duration,
        start=start,
        delay=delays,
        size=sizes,
        needs=needs,
    )


def _lists_jobs(sheet: Sheet, column: str, job: str) -> bool:
    """Whether its name, or else the first word of most of its first cells, points to other jobs."""
    if names.tells_parents(column):
        return True
    kind = sheet.type(column)
    if not (holds_text(getattr(kind, "value_type", kind)) and is_text(sheet.type(job))):
        return False
    ids, sample = (sheet.sample(sheet.names.index(name)) for name in (job, column))
    if likely_role(column) or are_numbers(column, sample) or sample[:3] == ids[:3]:
        return False
    firsts = [
        re.split("[,;|]", cell)[0].strip("[]'\" ") for cell in sample if not is_placeholder(cell)
    ]
    return 2 * sum(first in ids or first.split(" ")[0] in ids for first in firsts) > len(firsts)


def _notice_of_jobs(
    sheet: Sheet, duration: str | None, needs: Mapping[str, str], known: list[str | None]
) -> None:
    free, numeric = _unused(sheet, [*known, duration, *needs.values()])
    notice_unused({"duration": duration}, needs, free, numeric, sheet.reading)


def _unused(sheet: Sheet, known: list[str | None]) -> tuple[list[str], list[str]]:
    """All such columns, and those of numbers. `known` ones play a role, or have had a notice."""
    free = {
        at: name
        for at, name in enumerate(sheet.names)
        if name not in known
        and not name.startswith("__index_level_")  # these number the rows of a frame
        and (at > 0 or name not in ("", "Unnamed: 0"))
    }
    return list(free.values()), [name for at, name in free.items() if _holds_numbers(sheet, at)]


def _notice_links(sheet: Sheet, used: list[str | None]) -> None:
    for at, name in enumerate(sheet.names):
        is_free = name not in used and sheet.names.count(name) == 1
        if is_free and is_text(sheet.type(name)) and may_tell_links(name, sheet.sample(at)):
            notice_links(name, pc.unique(read_text(sheet, name)).to_pylist(), sheet.reading)


def _notice_left_out(sheet: Sheet, unread: Sequence[str], reason: str) -> None:
    """For columns whose names mean something, but not in this kind of table."""
    if unread:
        sheet.reading.notices.append(
            f"the values in {names.listing(unread)} are left out ({reason})"
        )


def _refuse_roles(sheet: Sheet, row: str, *roles: str) -> None:
    """For options that would have no effect on a table with one `row` for each edge, or job."""
    for role in roles:
        if name := sheet.reading.columns.get(role):
            raise CommschedError(
                f"{role}={name} does not apply, as the table has one row for each {row} "
                f"(its columns are {names.listing(sheet.names)})"
            )


def _refuse_spread_parents(sheet: Sheet, parents: str) -> None:
    """Edges would be lost if parents went on in further columns."""
    advice = "put all of a job's parents in one cell"
    others = [name for name in names.numbered_parents(sheet.names) if name != parents]
    if others and "parents" not in sheet.reading.columns:
        raise CommschedError(
            f"the parents are spread over {names.listing([parents, *others])}: {advice}, "
            f"or choose one column with {names.how_to_name('parents')}"
        )
    following = sheet.names.index(parents) + 1
    name = sheet.names[following] if following < len(sheet.names) else None
    if sheet.untyped and name == "":
        texts = sheet.table.column(following)
    elif name == f"Unnamed: {following}":  # the same, by way of pandas
        texts = read_text(sheet, name)
    else:
        return
    filled = to_numpy(pc.binary_length(texts)) > 0
    cells.refuse(parents, texts, filled, f"follows in a column without a name: {advice}")
