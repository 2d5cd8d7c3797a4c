"""Which column, or attribute, plays which role."""

import re
from collections.abc import Mapping, Sequence

from commsched._errors import CommschedError
from commsched._model.checks import shown

Chosen = Mapping[str, str | None]

_SOURCES = "source src from parent predecessor upstream"
_TARGETS = "target dst dest destination to child successor downstream"
_COMMUNICATION = "commcost commtime commdelay communicationcost communicationtime transfertime"
_RUNNING = (
    "executiontime exectime processingtime computationtime computetime computationcost compcost "
    "elapsed elapsedtime walltime wcet taskduration activityduration activitytime "
    "originalduration plannedduration estimatedduration expectedduration scheduledduration"
)
_UNITS = "weeks days hours minutes seconds"
_SUFFIXES = ("", "id", "job", "task", "node", "nodeid")


def _with_suffixes(words: str) -> str:
    return " ".join(word + suffix for word in words.split() for suffix in _SUFFIXES)


# For each role, groups of names. An earlier group wins; two names of one group are unclear.
_USUAL = {
    "source": [_with_suffixes(_SOURCES)],
    "target": [_with_suffixes(_TARGETS)],
    "delay": ["delay", "latency transfer", _COMMUNICATION, "weight cost"],
    "size": ["size bytes sizeinbytes datasize commweight"],
    "job": [
        "job",
        "id jobid taskid nodeid",
        "activityid",
        "activitycode taskcode",
        "activityno activitynumber taskno tasknumber",
        "task node vertex activity",
        "name jobname taskname",
        "activityname",
    ],
    "parents": [
        "parents parentids predecessors preds dependencies deps dependson needs requires",
        "immediatepredecessors prerequisites",
        "parent parentid predecessor dependency prerequisite immediatepredecessor",
        "predecessorids predecessoractivities precedingactivities precededby blockedby",
        "upstreamtaskids upstreamtasks predecessordetails",
    ],
    "duration": [
        "duration",
        "runtime runtimeinseconds workweight",
        _RUNNING,
        "time work",
        _UNITS,
        "cost weight",
    ],
    "delays": ["delays", "delay"],
    "sizes": ["sizes"],
    "machine": ["machine", "machineid processor processorid proc worker workerid", "core cpu"],
    "start": ["start", "starttime begin"],
    "end": ["end", "endtime finish finishtime stop"],
}
_GROUPS = {role: [set(group.split()) for group in groups] for role, groups in _USUAL.items()}
GRAPH_ROLES = ("source", "target", "delay", "size", "job", "parents", "duration", "delays", "sizes")

# These may mean something else, as a cost in money does, so their use gets a notice.
_WEAK = {"cost", "weight", "time", "size", "commcost", "communicationcost", *_UNITS.split()}
_ONLY_AS_NUMBERS = {*_COMMUNICATION.split(), *_RUNNING.split(), *_UNITS.split()}
_AFTER = ("after", "dep", "depends", "upstream")

ON_ARROWS = "activities on arrows are not read as jobs: list each with its predecessors"
_EVENT = re.compile(r"i|j|tail|head|.+(node|event)")  # at an end of such an arrow

_UNIT = re.compile(
    r"[(\[\uff08][^()\[\]\uff08\uff09]*[)\]\uff09]\s*$"  # also in East Asian brackets
    r"|[_ ](?:in[_ ])?(?:[mun]?s|secs?|seconds|mins?|minutes|h|hrs|hours|days|weeks)$"
)


def plain(name: str) -> str:
    """'Run time (s)' is 'runtime'."""
    return re.sub(r"[\s_.-]", "", _UNIT.sub("", name.casefold()))


def listing(names: Sequence[str]) -> str:
    return ", ".join(map(shown, names[:30])) + (", ..." if len(names) > 30 else "") or "none"


def is_usual(name: str) -> bool:
    return any(plain(name) in group for groups in _GROUPS.values() for group in groups)


def may_play(role: str, name: str) -> bool:
    return any(plain(name) in group for group in _GROUPS.get(role, ()))


def is_weak(name: str) -> bool:
    return plain(name) in _WEAK


def needs_numbers(name: str) -> bool:
    """Whether the name plays its role only over numbers: 'Days' may list weekdays."""
    return plain(name) in _ONLY_AS_NUMBERS


def candidates(role: str, names: Sequence[str], chosen: Chosen) -> list[str]:
    if role in chosen:
        wanted = chosen[role]
        if wanted is None:
            return []
        exact = [name for name in names if name == wanted]
        return exact or [name for name in names if name.casefold() == wanted.casefold()]
    taken = {name.casefold() for name in chosen.values() if name}
    free = [(name, plain(name)) for name in names if name.casefold() not in taken]
    for group in _GROUPS[role]:
        if found := [name for name, word in free if word in group]:
            return [name for name in found if not _UNIT.search(name.casefold())] or found
    return []


def has_roles(roles: Sequence[str], names: Sequence[str], chosen: Chosen) -> bool:
    return all(candidates(role, names, chosen) for role in roles)


def how_to_name(role: str) -> str:
    return f"--column {role}=NAME, or columns= in Python"


def find(
    role: str, names: Sequence[str], chosen: Chosen | None, noun: str = "column"
) -> str | None:
    """The one name that plays `role`, if any does. `chosen` is None where no option can choose."""
    hint = ": rename all but one" if chosen is None else f": choose with {how_to_name(role)}"
    chosen = chosen or {}
    found = candidates(role, names, chosen)
    if len(found) > 1 and not all(map(needs_numbers, found)):  # a notice tells of the others
        raise CommschedError(
            f"the {role} could be any of {listing(found)} (the {noun}s are {listing(names)}){hint}"
        )
    if not found and chosen.get(role) is not None:
        raise CommschedError(f"there is no {noun} {chosen[role]!r}; found {listing(names)}")
    return found[0] if found else None


def end_and_start(names: Sequence[str], chosen: Chosen) -> tuple[str, str] | None:
    """From `duration=END-START`, unless that is the name of one column."""
    if not (text := chosen.get("duration")) or candidates("duration", names, chosen):
        return None
    for dash in re.finditer("-", text):
        sides = text[: dash.start()], text[dash.end() :]
        ends, starts = (candidates("duration", names, {"duration": side.strip()}) for side in sides)
        if ends and starts:
            return ends[0], starts[0]
    return None


def tells_parents(name: str) -> bool:
    """Such as 'ctrl_deps' or 'runAfter', but not 'department' or 'dependency_type'."""
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)
    return any(may_play("parents", word) or word.lower() in _AFTER for word in (name, *words[-1:]))


def tells_output(name: str) -> bool:
    return re.search(r"^out|out$|output|result|produce|writ", plain(name)) is not None


def numbered_parents(names: Sequence[str]) -> list[str]:
    """Such as 'Parent 2', or the 'parent.1' that pandas makes of a repeated name."""
    stems = [name.rstrip("0123456789").rstrip(".# _-") for name in names]
    return [
        name
        for name, stem in zip(names, stems, strict=True)
        if name[-1:].isdigit() and candidates("parents", [stem], {})
    ]


def of_edges(names: Sequence[str]) -> list[str]:
    """The names that describe edges, and could not describe a job."""
    known = {"latency", "transfer", "successors", "children", *_GROUPS["size"][0]}
    return [name for name in names if plain(name) in known]


def graph_layout(names: Sequence[str], chosen: Chosen) -> str:
    """'edges' or 'jobs'."""
    edges = has_roles(("source", "target"), names, chosen)
    jobs = has_roles(("job", "parents"), names, chosen)
    if edges and jobs:
        if chosen.get("source") or chosen.get("target"):
            return "edges"
        if chosen.get("parents"):
            return "jobs"
        if candidates("parents", names, chosen) == candidates("source", names, chosen):
            return "edges"  # id, parent, child
    if edges != jobs:
        return "edges" if edges else "jobs"
    on_arrows = sum(_EVENT.fullmatch(plain(name)) is not None for name in names) == 2
    raise CommschedError(
        f"a graph needs either the columns source and target, or job and parents; found "
        f"{listing(names)}: name them with {how_to_name('ROLE')}"
        + (f" ({ON_ARROWS})" if on_arrows and candidates("duration", names, chosen) else "")
    )
