"""The columns, or attributes, for durations by kind, memory, results, pins and groups.

Files from elsewhere use the same names for other things. So these roles are never guessed: the
caller names them, or commsched stored the file. Only `duration:KIND` can mean nothing else.
"""

import re
import shlex
from collections.abc import Collection, Mapping, Sequence

from commsched._errors import CommschedError
from commsched._formats.contents.draft import Draft
from commsched._formats.reading import Reading
from commsched._formats.roles import names
from commsched._formats.roles.unused import notice_numbers, tells_dates
from commsched._model.needs import BY_KIND

# A notice offers a column of such a name.
_LIKELY = {
    "memory": re.compile(r"(mem|memory|ram)(weight|(in)?bytes|[kmg]i?b)?"),
    "output": re.compile(r"(out|output|result)(size|(size)?((in)?bytes|[kmg]i?b))"),
    "host": re.compile(r"host|pin|pinned(to)?"),
    "together": re.compile(r"together|colocat(e|ion)(group)?"),
}
OF_JOBS = tuple(_LIKELY)
LABELS = ("host", "together")  # the others are numbers


def is_need(role: object) -> bool:
    return role in _LIKELY or (
        isinstance(role, str) and role.startswith(BY_KIND) and role != BY_KIND
    )


def named(chosen: names.Chosen) -> dict[str, str]:
    return {role: name for role, name in chosen.items() if name is not None and is_need(role)}


def of_kinds(needs: Mapping[str, str]) -> dict[str, str]:
    """The name for each kind."""
    return {
        role.removeprefix(BY_KIND): name for role, name in needs.items() if role.startswith(BY_KIND)
    }


def find_needs(
    found: Sequence[str],
    chosen: names.Chosen,
    *,
    stored: bool,
    required: bool = True,
    noun: str = "column",
) -> dict[str, str]:
    """The name for each of these roles. If `required`, those that the caller named must be here."""
    has_rival = of_kinds(named(chosen)) or names.candidates("duration", found, {})
    by_kind = "duration" not in chosen and (stored or not has_rival)
    own = (name for name in found if is_need(name) and name not in chosen)
    needs = {name: name for name in own if (stored if name in _LIKELY else by_kind)}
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
        others = {role: name for role, name in needs.items() if role in _LIKELY}
        needs = {"duration": ",".join(kinds), **others}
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
    offers = {role: name for name in free if (role := likely_role(name)) and role not in needs}
    numeric = [name for name in numeric if name not in offers.values()]
    kinds = {BY_KIND + name: name for name in numeric if not (tells_dates(name) or name.isdigit())}
    if not (of_kinds(needs) or of_kinds(offers)):
        notice_numbers(found, numeric, reading, own)
    elif numeric:
        reading.notices.append(f"the numbers in {names.listing(numeric)} are left out")
    # Whoever chose the durations, or left a role out, has seen the rivals.
    chosen = reading.columns
    offers = {
        role: name
        for role, name in offers.items()
        if role not in chosen and role.partition(":")[0] not in chosen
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
        reading.notices.append(
            f"the values in {left_out} are left out (to use them: {flags(offers)})"
        )


def likely_role(name: str) -> str | None:
    fits = (role for role, form in _LIKELY.items() if form.fullmatch(names.plain(name)))
    return name if is_need(name) else next(fits, None)
