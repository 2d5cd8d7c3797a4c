"""The parents in a table with one row for each job, as positions of rows."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commsched._errors import CommschedError
from commsched._formats import cells
from commsched._formats.building.job_lists import job_index, positions
from commsched._formats.contents.sheets import Sheet
from commsched._formats.reading import items_of
from commsched._formats.roles import names
from commsched._formats.roles.tables import Roles
from commsched._formats.values.ids import Ids, id_converter, of_one_type, read_ids, unguarded
from commsched._formats.values.lists import in_lists, list_items, naming_links, split_parents
from commsched._formats.values.text import read_text
from commsched._model import columns
from commsched._model.checks import check_size, shown
from commsched._runtime.arrays import Ints

_MAX_ROWS_GUESSED = 10**6  # each guess reads the parents again
_ROW_NUMBERS = "row numbers, with {} for the first job"


class Parents(NamedTuple):
    ids: pa.Array
    source: Ints
    counts: Ints  # for each row

    def target(self) -> Ints:
        return np.repeat(np.arange(len(self.ids), dtype=np.int32), self.counts)


def read_parents(sheet: Sheet, roles: Roles) -> Parents:
    """By the jobs' ids. If no parent is one, by another column or by the numbers of rows."""
    job, column = roles.job, roles.parents
    assert job is not None and column is not None
    try:
        return _by_key(column, read_ids(sheet, job, distinct=True))
    except CommschedError as error:
        if sheet.stamp or sheet.n_rows > _MAX_ROWS_GUESSED:
            raise
        faults = [error]
    ids = job_index(of_one_type(read_ids(sheet, job, distinct=True))[0], column).ids
    fits: dict[str, Parents] = {}
    for key in _other_keys(sheet, roles, ids):
        try:
            found = _by_key(column, key)
            lacks_its_zero = key.column == _ROW_NUMBERS.format(0) and 0 not in found.source
            if _is_likely(found, ids) and not lacks_its_zero:
                fits[key.column] = found
        except CommschedError as error:
            faults.append(error)
    if not fits:  # the key that held for the most rows was probably meant
        raise max(faults, key=lambda fault: getattr(fault, "row", -1))
    meaning, found = next(iter(fits.items()))
    rivals = [name for name in fits if name in sheet.names]
    if any(not np.array_equal(fits[name].source, found.source) for name in rivals):
        raise CommschedError(
            f"the parents in {shown(column)} could be values of any of {names.listing(rivals)}: "
            f"choose with {names.how_to_name('job')}"
        )
    last = int(found.source.max())
    sheet.reading.notices.append(
        f"the parents in {shown(column)} are no values of {shown(job)}, and are read as "
        f"{f'those of {shown(meaning)}' if rivals else meaning}: "
        f"{shown(found.ids[last].as_py())} is {shown(ids[last].as_py())}"
    )
    return found._replace(ids=ids)


def _other_keys(sheet: Sheet, roles: Roles, ids: pa.Array) -> Iterator[Ids]:
    for name in sheet.names:
        if name not in (*roles, *roles.needs.values()) and sheet.names.count(name) == 1:
            with suppress(CommschedError):
                yield read_ids(sheet, name, distinct=True)
    if columns.is_text(ids.type):  # among numbered jobs, an unknown number is a job that is missing
        for first in (1, 0):
            numbers = pa.chunked_array([columns.to_arrow(np.arange(len(ids)) + first)])
            yield Ids(sheet, _ROW_NUMBERS.format(first), numbers, untyped=False)


def _is_likely(found: Parents, ids: pa.Array) -> bool:
    """No job is its own parent, and no parent is a job's id after all."""
    used = found.ids.take(columns.to_arrow(found.source))
    are_ids = columns.to_flags(pc.is_in(cells.one_array(used), cells.one_array(ids)))
    return len(used) > 0 and not (are_ids.any() or np.any(found.source == found.target()))


def _by_key(column: str, key: Ids) -> Parents:
    sheet = key.sheet
    if columns.is_text(sheet.type(column)):
        return _in_text(column, key)
    index = job_index(key, column)
    del key
    sources, all_counts, as_ids = [], [], id_converter(sheet, column)

    def convert(name: str, piece: pa.Array) -> int:
        (items, counts), done = list_items(name, piece), 0
        for part in columns.bounded(items):
            with in_lists(counts, done):
                sources.append(index.find(name, as_ids(name, part)))
            done += len(part)
        all_counts.append(counts)
        return len(items)

    n_edges = 0
    for count in sheet.each(column, convert):
        check_size(0, n_edges := n_edges + count)
    return Parents(index.ids, columns.joined(sources), columns.joined(all_counts))


def _in_text(column: str, key: Ids) -> Parents:
    sheet = key.sheet
    texts = read_text(sheet, column)
    items, rows = split_parents(column, unguarded(texts) if sheet.untyped else texts, key.values)
    key, parents = of_one_type(key, Ids(sheet, column, pa.chunked_array([items]), True, rows))
    index = job_index(key, column)
    with naming_links(texts), items_of(rows):
        source = positions(index, parents)
    return Parents(index.ids, source, np.bincount(rows, minlength=sheet.n_rows))
