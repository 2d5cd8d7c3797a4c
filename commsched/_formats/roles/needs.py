"""The columns, or attributes, for what jobs need of their hosts.

Files from elsewhere use the same names for other things. So these roles are never guessed: the
caller names them, or the format fixes them. Only `duration:KIND` and `resource:NAME` can mean
nothing else.
"""

import re
import shlex
from collections.abc import Collection, Mapping, Sequence
from typing import TypeVar

from commsched._errors import CommschedError
from commsched._formats.contents.draft import Draft
from commsched._formats.reading import Reading
from commsched._formats.roles import names
from commsched._formats.roles.unused import notice_numbers, tells_dates
from commsched._model.needs import BY_KIND, BY_RESOURCE

T = TypeVar("T")

_BYTES = r"((in)?(bytes|[kmgt]i?b))"
_ASKED = r"(req|request|requests|requested|required|alloc|allocated)"
_MEMORY = r"(mem|memory|ram)"


def _count_of(things: str) -> re.Pattern[str]:
    """'gpus', 'n_gpu' or 'GPU count', but not 'gpu', which may be a kind's duration."""
    before, after = rf"(n|num|numberof|max|{_ASKED})", rf"(count|pertask|{_ASKED})"
    return re.compile(rf"{before}({things})s?|({things})(s|s?{after})")


# A notice offers a column of such a name.
_LIKELY = {
    "cores": _count_of("(cpu)?core|v?cpu|thread|proc"),
    "working_memory": re.compile(
        rf"((working|peak|max|{_ASKED})({_MEMORY}|rss)|rss|{_MEMORY}(peak|{_ASKED})){_BYTES}?"
    ),
    "memory": re.compile(rf"{_MEMORY}(weight|{_BYTES})?"),
    "output": re.compile(rf"(out|output|result)(size|(size)?{_BYTES})"),
    "host": re.compile(r"host|pin|pinned(to)?"),
    "together": re.compile(r"together|colocat(e|ion)(group)?"),
}
_GPUS = _count_of("gpu")
OF_JOBS = tuple(_LIKELY)
_FOR_THE_RUN = "; memory= is held for the whole plan, and working_memory= while the job runs"
LABELS = ("host", "together")  # the others are numbers


def is_need(role: object) -> bool:
    return role in _LIKELY or (
        isinstance(role, str) and re.match(f"(?s)({BY_KIND}|{BY_RESOURCE}).", role) is not None
    )


def named(chosen: names.Chosen) -> dict[str, str]:
    return {role: name for role, name in chosen.items() if name is not None and is_need(role)}


def of_kinds(needs: Mapping[str, T], prefix: str = BY_KIND) -> dict[str, T]:
    """What `needs` has for each kind, or for each resource."""
    return {role.removeprefix(prefix): needs[role] for role in needs if role.startswith(prefix)}


def without_kinds(needs: Mapping[str, T], prefix: str = BY_KIND) -> dict[str, T]:
    return {role: needs[role] for role in needs if not role.startswith(prefix)}


def find_needs(
    found: Sequence[str],
    chosen: names.Chosen,
    *,
    fixed: Mapping[str, str],
    required: bool = True,
    noun: str = "column",
) -> dict[str, str]:
    """The name for each of these roles. If `required`, those that the caller named must be here."""
    has_rival = of_kinds(named(chosen)) or names.candidates("duration", found, {})
    own = {name: name for name in found if name not in _LIKELY} | dict(fixed)
    if "duration" in chosen or (has_rival and "duration" not in fixed):
        own = without_kinds(own)
    if "resources" in chosen:
        own = without_kinds(own, BY_RESOURCE)
    taken = {name.casefold() for name in chosen.values() if name}
    needs = {
        role: name
        for role, name in own.items()
        if is_need(role) and name in found and role not in chosen and name.casefold() not in taken
    }
    listed = _listed_kinds(found, chosen)
    for role, name in (listed | named(chosen)).items():
        choice = {role: _spelled(name, found) if role.startswith(BY_KIND) else name}
        if required or role in listed or names.candidates(role, found, choice):
            needs[role] = str(names.find(role, found, choice, noun))
    return needs


def _spelled(kind: str, found: Sequence[str]) -> str:
    """'gpu' also stands for the column that commsched writes for that kind."""
    return BY_KIND + kind if BY_KIND + kind in found else kind


def _listed_kinds(found: Sequence[str], chosen: names.Chosen) -> dict[str, str]:
    """From `duration=P1,P2`, unless that is the name of one column."""
    if not (text := chosen.get("duration")) or names.candidates("duration", found, chosen):
        return {}
    kinds = [kind.strip().removeprefix(BY_KIND) for kind in text.split(",") if kind.strip()]
    known = {name.casefold() for name in found}
    is_here = any(_spelled(kind, found).casefold() in known for kind in kinds)
    return {BY_KIND + kind: kind for kind in kinds} if is_here else {}


def refuse_unmet(chosen: names.Chosen, draft: Draft, listed: Sequence[str] | None) -> None:
    """For named columns that nothing has read. `listed` are those of a table of jobs."""
    kinds = draft.duration if isinstance(draft.duration, dict) else {}
    met = {*draft.needs, *(BY_KIND + kind for kind in kinds)}
    for role, name in named(chosen).items():
        if role not in met:
            advice = "give a table of jobs that has it (--jobs, or jobs= in Python)"
            if listed is not None:
                advice = f"the table of jobs has {names.listing(listed)}"
            raise CommschedError(f"the jobs have no column {name!r} for {role}: {advice}")


def flags(needs: Mapping[str, str]) -> str:
    """What a user types to give each name its role."""
    kinds = of_kinds(needs)
    is_plain = (
        kind == name.removeprefix(BY_KIND) and "," not in kind for kind, name in kinds.items()
    )
    if len(kinds) > 1 and all(is_plain):
        needs = {"duration": ",".join(kinds), **without_kinds(needs)}
    typed = (f"--column {shlex.quote(f'{role}={name}')}" for role, name in needs.items())
    return f"{' '.join(typed)}, or columns= in Python"


def notice_unused(
    found: Mapping[str, str | None],
    needs: Mapping[str, str],
    free: Sequence[str],
    numeric: Sequence[str],
    reading: Reading,
    own: Collection[str] = (),
) -> None:
    """`notice_numbers` for jobs. The `free` names have no role, and some of them are `numeric`."""
    offers = {role: name for name in free if (role := likely_role(name))}
    if "memory" in offers and "cores" in {**needs, **offers}:  # both are held while a job runs
        offers.setdefault("working_memory", offers.pop("memory"))
    offers = {role: name for role, name in offers.items() if role not in needs}
    numeric = [name for name in numeric if name not in offers.values()]
    others = (name for name in numeric if not (tells_dates(name) or likely_role(name)))
    kinds = {BY_KIND + name: name for name in others if not name.isdigit()}
    if not (of_kinds(needs) or of_kinds(offers)):
        notice_numbers(found, numeric, reading, own)
    elif numeric:
        reading.notices.append(f"the numbers in {names.listing(numeric)} are left out")
    # Whoever chose the durations, or left a role out, has seen the rivals.
    chosen = reading.columns
    offers = {
        role: name
        for role, name in offers.items()
        if not {role, role.partition(":")[0].replace("resource", "resources")} & chosen.keys()
    }
    has_durations = "duration" in chosen or of_kinds({**needs, **offers}) or found.get("duration")
    if "duration" in found and not has_durations:
        ends, starts = (names.candidates(role, numeric, {}) for role in ("end", "start"))
        if ends and starts:
            elapsed = flags({"duration": f"{ends[0]}-{starts[0]}"})
            reading.notices.append(f"if a job takes from its start to its end: {elapsed}")
        elif len(kinds) > 1:
            reading.notices.append(f"if each is the duration on one kind of host: {flags(kinds)}")
    if offers:
        left_out = names.listing(list(offers.values()))
        advice = flags(offers) + _FOR_THE_RUN * ("memory" in offers)
        reading.notices.append(f"the values in {left_out} are left out (to use them: {advice})")


def likely_role(name: str) -> str | None:
    forms = {**_LIKELY, f"{BY_RESOURCE}gpu": _GPUS}
    fits = (role for role, form in forms.items() if form.fullmatch(names.plain(name)))
    return name if is_need(name) else next(fits, None)
