"""One rule for every format: numbers that are left out, or taken on a weak name, get a notice."""

import datetime
import numbers
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from commsched._formats.reading import Reading
from commsched._formats.roles import names
from commsched._model.checks import shown
from commsched._model.units import has_unit

_AMOUNT = re.compile(r"[~≈]?[$€£¥]? ?[-+]?[.,]?\d[\d.,' ]*([eE][-+]?\d+)? ?([$€£¥%])?")
# Such as '3 Tage', '2 working days', '1/2 day' or '2-3 weeks', which no role could take.
_QUANTITY = re.compile(
    r"(?i)[-+~]?\d[\d.,]*( ?[-/\u2013] ?\d[\d.,]*)? ?(\w+[ -])?"
    r"([dhw]|(day|hour|hr|min|minute|week|wk|mo|mon|month|year|yr|jour|heure|semaine|d[ií]a|hora"
    r"|semana|cycle|point|pt|byte|[kmgt]?flop)s?|tage?|std|stunden?|wochen?|eur|usd|gbp|chf)[.?]?"
)
_NO_VALUE = re.compile(
    r"(?i)[-\u2013\u2014?.]*|#?n/?a|nan|null|none|tb[acd]|unknown|\[\]|inf(inity)?|\u221e"
)
# A number that ends a label and stands apart: 'load (5)' or 'load 5s', but not 'Task 5'.
_UNIT = r"(?:[mu]?s|secs?|mins?|h|hrs?|hours?|d|days?|w|wks?|weeks?|[kKMGT]?i?B)"
_IN_LABEL = re.compile(
    rf"(?:(?:\\[nlr]|[\n(:|/,;]|\w ?=| \[| -) ?\d+(?:\.\d+)? ?{_UNIT}?| \d+(?:\.\d+)? ?{_UNIT})"
    r"(?:[\s)\]}]|\\[nlr])*$"
)
_LIST = re.compile(r"\[?[\d.]+([,;| ]+[\d.]+)*\]?")
_TIME = re.compile(r"\d+:\d\d.*|(\w{3} )?\d{1,4}[-/.](\d\d?|[A-Za-z]{3})[-/.]\d{2,4}([ T].*)?")
_DATES = re.compile(r"(planned|actual|early|late)?(start|finish|end|due|deadline)(date|time)?")


def could_be_read(sample: Sequence[Any]) -> bool:
    """Whether at least half of some values are numbers that a role might take."""
    return 2 * sum(map(_is_number, sample)) >= len(sample) > 0


def are_numbers(name: str, sample: Sequence[Any]) -> bool:
    """Whether at least half of some values are amounts, lengths of time or dates.

    Values that stand for an empty cell, such as a dash, do not count.
    """
    sample = [value for value in sample if not is_placeholder(value)]
    if tells_dates(name):
        return any(re.search(r"\d", str(value)) for value in sample)
    return 2 * sum(_is_number(value) or _is_quantity(value) for value in sample) >= len(sample) > 0


def tells_dates(name: str) -> bool:
    return _DATES.fullmatch(names.plain(name)) is not None


def is_placeholder(value: Any) -> bool:
    return value is None or (isinstance(value, str) and bool(_NO_VALUE.fullmatch(value.strip())))


def _is_number(value: Any) -> bool:
    if isinstance(value, numbers.Number | datetime.timedelta | datetime.date):
        return not isinstance(value, bool)
    text = str(value)[:100].strip() if isinstance(value, str | list) else ""
    is_quantity = has_unit(text, "time") or has_unit(text, "size")
    return is_quantity or any(form.fullmatch(text) for form in (_AMOUNT, _LIST, _TIME))


def _is_quantity(value: Any) -> bool:
    if isinstance(value, Mapping):
        return any(map(_is_number, value.values()))
    return isinstance(value, str) and _QUANTITY.fullmatch(value[:100].strip()) is not None


def notice_labels(role: str, labels: Sequence[Any], reading: Reading) -> None:
    """For labels such as "load (5)", where nothing else plays the role."""
    texts = (re.sub(r"<[^<>]*>", "\n", str(label)[-200:]) for label in labels)
    found = [label for label, text in zip(labels, texts, strict=True) if _IN_LABEL.search(text)]
    if 2 * len(found) > len(labels) and role not in reading.columns:
        reading.notices.append(
            f"no {role} was found, and the numbers in labels such as {shown(found[0])} are left out"
        )


def notice_numbers(
    found: Mapping[str, str | None],
    unused: Sequence[str],
    reading: Reading,
    own: Collection[str] = (),
) -> None:
    """`found` has the name for each role, the main one first. `own` names are the format's."""
    chosen = reading.columns
    # Whoever chose a column for a role has seen its rivals.
    unused = [name for name in unused if not any(names.may_play(role, name) for role in chosen)]
    used = {role: name for role, name in found.items() if name is not None}
    guessed = [name for role, name in used.items() if role not in (*chosen, "size")]
    if not unused and not any(names.is_weak(name) and name not in own for name in guessed):
        return
    main = next(iter(found))
    said = " and ".join(f"the {role} comes from {shown(name)}" for role, name in used.items())
    said = said or f"no {main} was found"
    if unused:
        said += f", and the numbers in {names.listing(unused)} are left out"
    if not any("--column" in earlier for earlier in reading.notices):
        role = "ROLE" if unused and main in used else main
        said += f" ({'to use them' if unused else 'to confirm that'}: {names.how_to_name(role)})"
    reading.notices.append(said)
