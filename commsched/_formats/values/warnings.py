"""Ids that can be read, but are probably not what was meant."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commsched._errors import RowError
from commsched._formats import cells
from commsched._formats.contents.draft import Durations
from commsched._formats.values.ids import Ids
from commsched._model.checks import shown
from commsched._model.columns import is_text, to_flags, to_numpy

_COLOUR = r"(\x1b|\\033|\\x1b|\\u001b|\\e|\^\[)\[[0-9;]*[mK]|\x1b\(B"  # also as logs spell them
_DUMMY = "^__super_(source|sink)__$"
_MAX_IDS_SEARCHED = 2**21


def check_totals(ids: Ids, durations: Durations, *, last_has_parents: bool = False) -> None:
    """A spreadsheet's last row may add up the others, and even their parents' numbers."""
    if not ids.untyped or len(ids.values) <= 2:
        return
    last = ids.values[-1].as_py()
    if last.casefold().rstrip(":") not in ("total", "totals", "sum", "grand total"):
        return
    if isinstance(durations, dict):
        durations = np.nan_to_num(next(iter(durations.values())), posinf=0)
    adds_up = durations is not None and np.isclose(durations[-1], durations[:-1].sum(), rtol=1e-3)
    if adds_up and not last_has_parents:
        with ids.faults():
            raise RowError(
                ids.column, len(ids.values) - 1, f"{last!r} is a row of totals: remove it"
            )
    if adds_up or durations is None or not last_has_parents:
        ids.sheet.reading.notices.append(f"{last!r} is read as a job, but may be a row of totals")


def _twins(ids: pa.Array, keys: pa.Array) -> str | None:
    """The first two ids that have one key, for a message."""
    first = cells.first_alike(keys)
    again = np.flatnonzero(first != np.arange(len(ids)))
    if again.size == 0:
        return None
    return " and ".join(shown(ids[int(at)].as_py()) for at in (first[again[0]], again[0]))


def notice_look_alikes(ids: pa.Array, notices: list[str]) -> bool:
    """With no list of jobs to check against, a slip in typing an id would make a job unseen."""
    plain = pc.utf8_lower(ids if cells.is_ascii(ids) else pc.utf8_normalize(ids, "NFKD"))
    plain = cells.replaced(plain, r"\p{Cf}|:$", "")  # unseen, or as in a makefile
    plain = cells.replaced(plain, r"\.0?$|^(\d{1,3})[,. ](\d{3})$", r"\1\2")
    if twins := _twins(ids, plain):
        notices.append(f"{twins} look alike, but are read as two jobs")
    return twins is not None


def notice_slips(ids: pa.Array, notices: list[str]) -> None:
    """For the ids of a table of edges that someone may have typed."""
    if notice_look_alikes(ids, notices):
        return
    if (listed := _list_of_others(ids)) is not None:
        notices.append(f"{shown(listed)} is read as one job, not as a list: give each edge a row")
    elif 0.75 <= (digits := cells.matches(ids, r"^-?\d+$")).mean() < 1:
        notices.append(
            f"most ids are integers, but {shown(ids[int(digits.argmin())].as_py())} is not"
        )


def notice_odd_ids(ids: pa.Array, notices: list[str]) -> None:
    """For a graph of any format."""
    if not is_text(ids.type) or not 0 < len(ids) <= _MAX_IDS_SEARCHED:
        return
    text = memoryview(ids.buffers()[-1] or b"")  # far quicker to search than id by id
    if re.search(b"__super_s", text) and (is_dummy := cells.matches(ids, _DUMMY)).any():
        dummies = " and ".join(map(shown, cells.select(ids, is_dummy).to_pylist()))
        notices.append(
            f"SAGA's dummies ({dummies}) are read as jobs, and can add a delay to every schedule"
        )
    if re.search(rb"\[[0-9;]*[mK]", text) and (
        twins := _twins(ids, cells.replaced(ids, _COLOUR, ""))
    ):
        notices.append(f"{twins} differ only by colour codes, but are read as two jobs")


def _list_of_others(ids: pa.Array) -> str | None:
    """An id such as 'b, c', where 'b' and 'c' are ids too."""
    lists = cells.select(ids, cells.matches(ids, "[,;|]"))[:1000]
    if len(lists) == 0:
        return None
    parts = pc.split_pattern_regex(lists, r"\s*[,;|]\s*")
    known = to_flags(pc.is_in(parts.flatten(), value_set=ids))
    whole = np.logical_and.reduceat(known, to_numpy(parts.offsets)[:-1])
    return lists[int(whole.argmax())].as_py() if whole.any() else None
