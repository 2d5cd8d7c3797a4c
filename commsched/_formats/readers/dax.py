"""Pegasus DAX, versions 2 and 3."""

from commsched._formats.contents.records import RecordGraph, Records, edge_ends
from commsched._formats.reading import LineError, Reading
from commsched._formats.roles import names
from commsched._formats.sources.files import File
from commsched._formats.syntax.markup import (
    Element,
    faults_at,
    numbered_by_id,
    parse_xml,
    referred,
    root_tag,
)
from commsched._formats.values.attributes import as_span
from commsched._formats.values.ids import typed_ids
from commsched._formats.values.numbers import is_number
from commsched._formats.values.transfers import Files, as_attributes, sizes_sent
from commsched._model.checks import shown

_JOBS = ("job", "dag", "dax")  # the last two run a workflow of their own
_DESCRIPTION = (
    "id",
    "name",
    "namespace",
    "version",
    "level",
    "dv-name",
    "dv-version",
    "node-label",
)


def recognises(file: File) -> bool:
    return root_tag(file) == "adag"


def read(file: File, reading: Reading) -> RecordGraph:
    root = parse_xml(file, "adag", reading)
    jobs = root.all(*_JOBS)
    position = numbered_by_id(jobs)
    references = [(parent, child) for child in root.all("child") for parent in child.all("parent")]
    edges = [
        (referred(position, parent, "ref"), referred(position, child, "ref"))
        for parent, child in references
    ]
    negative: list[int] = []
    attributes = [_attributes(job, negative) for job in jobs]
    files = _files(root, jobs, negative)
    if negative:
        reading.notices.append(
            f"negative runtimes and sizes count as 0 ({len(negative):,}, "
            f"the first on line {min(negative)})"
        )
    given = list({key for job in attributes for key in job})
    if jobs and "duration" not in reading.columns and not names.candidates("duration", given, {}):
        reading.notices.append("no runtime is recorded, so every job takes 1")
    sizes = sizes_sent(files, edges, reading)
    reading.knows_unit("runtime", "size")
    return RecordGraph(
        typed_ids(list(position)),
        *edge_ends(edges),
        Records(attributes, faults_at(jobs), _DESCRIPTION),
        Records(as_attributes(sizes), faults_at([parent for parent, _ in references])),
    )


def _properties(element: Element, *tags: str) -> dict[str, str]:
    """Its attributes, and what version 3 says in elements such as <metadata key="size">."""
    given = {child.attributes.get("key", ""): child.text for child in element.all(*tags)}
    return given | element.attributes


def _at_least_0(text: str, element: Element, negative: list[int]) -> str:
    if text.lstrip().startswith("-") and is_number(text.strip()):
        negative.append(element.line)
        return "0"
    return text


def _attributes(job: Element, negative: list[int]) -> dict[str, str]:
    found = _properties(job, "profile", "metadata")
    if "pegasus.runtime" in found:
        found.setdefault("runtime", found.pop("pegasus.runtime"))
    if "runtime" in found:
        found["runtime"] = _at_least_0(found["runtime"], job, negative)
    return found


def _size(element: Element, negative: list[int]) -> float | None:
    if not (text := _properties(element, "metadata").get("size")):
        return None
    try:
        return as_span(_at_least_0(text, element, negative))
    except ValueError as error:
        raise LineError(element.line, f"size {shown(text)} {error}") from None


def _files(root: Element, jobs: list[Element], negative: list[int]) -> list[Files]:
    """A file has the size that its writer gives, or else any that the workflow gives."""
    known = {entry.attributes.get("name"): _size(entry, negative) for entry in root.all("file")}
    uses: list[list[tuple[str, str, float | None]]] = [[] for _ in jobs]
    for job, own in zip(jobs, uses, strict=True):
        for use in job.all("uses"):
            name, size = use.attributes.get("file") or use.required("name"), _size(use, negative)
            own.append((name, use.attributes.get("link", "").lower(), size))
            if known.get(name) is None:
                known[name] = size
    files = []
    for own in uses:
        outputs = ((name, size) for name, link, size in own if link in ("output", "inout"))
        written = {name: (known[name] or 0.0) if size is None else size for name, size in outputs}
        files.append(Files(written, {name for name, link, _ in own if link in ("input", "inout")}))
    return files
