"""Sizes, times and rates as people write them, in bytes, seconds and bytes per second."""

import math
import re
from contextlib import suppress
from decimal import Decimal
from typing import Literal, NamedTuple, TypeAlias

from commsched._errors import CommschedError
from commsched._model.checks import shown

Dimension: TypeAlias = Literal["size", "time", "rate", "count"]

_EXAMPLES = {
    "size": "1.5 GB or 16 GiB",
    "time": "5 ms, 1h 30min or 0:01:30",
    "rate": "100 MB/s or 10 Gbit/s",
}
_LONGEST = 100
_AMOUNT = r"[.,]?\d(?:[\d.,]*\d)?(?:[eE][-+]?\d+)?"

_MINUTE, _HOUR, _DAY = 60, 3600, 86400
_SECONDS = {
    word: Decimal(seconds)
    for words, seconds in {
        "ns nanosecond": "1e-9",
        "us µs μs microsecond": "1e-6",
        "ms msec millisecond": "1e-3",
        "s sec second": "1",
        "m min minute emin": str(_MINUTE),
        "h hr hour eh ehr": str(_HOUR),
        "d dy day ed eday": str(_DAY),  # Microsoft Project puts an e before elapsed time
        "w wk week ew ewk": str(7 * _DAY),
    }.items()
    for short in words.split()
    for word in ([short, f"{short}s"] if len(short) > 1 else [short])
}
_TERM = re.compile(rf"({_AMOUNT})\s*([a-zµμ]+)\.?(?:,?\s+(?:and\s+)?|,?)")
# Slurm puts days before a dash.
_CLOCK = re.compile(r"(?:(\d{1,9})-)?(\d{1,9}):([0-5]\d):([0-5]\d(?:[.,]\d+)?)")
_ISO = re.compile(r"p((?:[\d.,]+[wd])*)(?:t((?:[\d.,]+[hms])+))?")

_PREFIXES = {
    prefix: Decimal(base**power)
    for power, name in enumerate(["kilo", "mega", "giga", "tera", "peta"], 1)
    for base, prefixes in {1000: (name, name[0]), 1024: (f"{name[:2]}bi", f"{name[0]}i")}.items()
    for prefix in prefixes
}
_DATA = re.compile(
    rf"(?P<prefix>{'|'.join(_PREFIXES)})?(?P<word>bytes?|bits?|b)?"
    r"(?:(?P<ps>ps)|(?:\s*/\s*|\s+per\s+)(?P<time>\w+))?",
    re.IGNORECASE,
)


class Term(NamedTuple):
    """The amount stays text, since a column's decimal mark is found from all of its cells."""

    amount: str
    unit: Decimal


class UnclearUnit(ValueError):
    """Text that is meant as a quantity, but does not tell how much. It completes a sentence."""


def _time_terms(text: str) -> list[Term] | None:
    if re.fullmatch(r"\d+:\d\d([.,]\d+)?", text):
        raise UnclearUnit("could be hours and minutes, or minutes and seconds: write it as H:MM:SS")
    if re.fullmatch(r"(?i)[\d.,]+\s*e?(mo|mon|month|y|yr|year)s?\??", text):
        raise UnclearUnit("has no fixed length: give it in days")
    if re.fullmatch(r"[\d.,]+\s*M", text):
        raise UnclearUnit("could be minutes, months or millions: write min, or the whole number")
    text = text.lower().removesuffix("?")  # Microsoft Project marks estimates
    if iso := _ISO.fullmatch(text):
        text = iso[1] + (iso[2] or "")
    found, at = [], 0
    while (term := _TERM.match(text, at)) and term[2] in _SECONDS:
        found.append(Term(term[1], _SECONDS[term[2]]))
        at = term.end()
    if clock := _CLOCK.fullmatch(text, at):
        days, hours, minutes = (int(part or 0) for part in clock.groups()[:3])
        whole = days * _DAY + hours * _HOUR + minutes * _MINUTE
        return [*found, Term("1", whole + Decimal(clock[4].replace(",", ".")))]
    return found if found and at == len(text) else None


def _data_unit(word: str, is_rate: bool) -> Decimal | None:
    parts = _DATA.fullmatch(word)
    if not word or parts is None or is_rate != bool(parts["ps"] or parts["time"]):
        return None
    per = _SECONDS.get((parts["time"] or "s").lower())
    name, prefix = parts["word"] or "", parts["prefix"] or ""
    if per is None or (is_rate and not name):
        return None
    if word == "m":  # Docker means the one, and Kubernetes the other
        raise UnclearUnit("could be megabytes or thousandths: write MB")
    # B is a byte and b a bit, but 'gb' and 'Gb' are often written for bytes, and 'GBPS' for bits.
    if is_rate:
        is_unclear = parts["ps"] == "PS" or (name == "b" and prefix.islower() and not parts["ps"])
    else:
        is_unclear = name == "b" and not word.islower()
    if is_unclear:
        raise UnclearUnit("could be bits or bytes: write bit, or B for bytes")
    is_bit = name.lower().startswith("bit") or (is_rate and name == "b")
    return _PREFIXES.get(prefix.lower(), Decimal(1)) / (8 if is_bit else 1) / per


def unit_of(word: str, dimension: Dimension) -> Decimal | None:
    """How much a unit is, such as 'ms' or 'GiB'. None for any other word."""
    if dimension == "time":
        return _SECONDS.get(word.lower())
    return _data_unit(word, is_rate=dimension == "rate")


def terms(text: str, dimension: Dimension) -> list[Term] | None:
    """What adds up to a quantity, such as '1h' and '30min'. None for text without such a unit."""
    text = text.strip()
    if len(text) > _LONGEST or dimension == "count":
        return None
    if dimension == "time":
        return _time_terms(text)
    parts = re.fullmatch(rf"({_AMOUNT})\s*(.*)", text)
    unit = unit_of(parts[2], dimension) if parts else None
    return [Term(parts[1], unit)] if parts and unit else None


def has_unit(text: str, dimension: Dimension) -> bool:
    """Whether it is written as a quantity, be it an unclear one."""
    try:
        return terms(text, dimension) is not None
    except UnclearUnit:
        return True


def _amount(text: str) -> Decimal:
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", text):
        raise UnclearUnit("could be a fraction or thousands: write it without the comma")
    if re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+(\.\d+)?", text):
        text = text.replace(",", "")
    try:
        return Decimal(repr(float(text.replace(",", "."))))
    except ValueError:
        raise UnclearUnit("does not start with a number") from None


def quantity(text: str, dimension: Dimension) -> float:
    """In bytes, seconds or bytes per second. A number without a unit stays as it is.

    The error starts with the text, so that a caller can put the place before it.
    """
    with suppress(ValueError):
        return float(text)
    try:
        if found := terms(text, dimension):
            return float(sum(_amount(amount) * unit for amount, unit in found))
        problem = f"is not a number, or a {dimension} such as {_EXAMPLES[dimension]}"
        if has_unit(text.strip().removeprefix("-"), dimension):
            problem = "is negative"
    except UnclearUnit as error:
        problem = str(error)
    raise CommschedError(f"{shown(text)} {problem}")


def readable(value: float, dimension: Dimension) -> str:
    """To three digits, as in '1.5 GB', '250 ms' or '1.25 GB/s'. `quantity` reads it back."""
    if dimension == "rate":
        return f"{readable(value, 'size')}/s"
    names = "B kB MB GB TB PB" if dimension == "size" else "ns us ms s min h d"
    if value == 0 or not math.isfinite(value):
        return f"{value:g} {'B' if dimension == 'size' else 's'}"
    amounts = [
        (float(f"{value / float(unit_of(name, dimension) or 1):.3g}"), name)
        for name in names.split()
    ]
    amount, name = next((one for one in reversed(amounts) if abs(one[0]) >= 1), amounts[0])
    return f"{amount:g} {name}"
