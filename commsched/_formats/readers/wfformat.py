"""WfFormat, the JSON of WfCommons' workflow instances."""

import posixpath
from collections.abc import Callable, Mapping
from typing import Any

from commsched._errors import CommschedError
from commsched._formats.contents.records import RecordGraph, Records, edge_ends
from commsched._formats.reading import Reading
from commsched._formats.roles import names
from commsched._formats.sources.files import File
from commsched._formats.syntax.documents import (
    Items,
    graph_object,
    has_key,
    look_up,
    member,
    objects,
    positions_by,
    records_at,
)
from commsched._formats.values.attributes import attribute_spans
from commsched._formats.values.ids import id_array
from commsched._formats.values.transfers import Files, as_attributes, sizes_sent
from commsched._model.checks import shown

_FLAT_VERSIONS = ("1.0", "1.1", "1.2", "1.3", "1.4")  # where a task holds its runtime and files
_SPLIT_VERSIONS = ("1.5", "1.6")  # into a specification and an execution
_NEEDS = {"cores": "coreCount", "working_memory": "memoryInBytes"}
_STRUCTURE = ("id", "name", "parents", "children", "files", "inputFiles", "outputFiles", "command")


def recognises(file: File) -> bool:
    return has_key(file, "workflow")


def read(file: File, reading: Reading) -> RecordGraph:
    document = graph_object(file)
    version = str(document.get("schemaVersion"))
    if version not in (*_FLAT_VERSIONS, *_SPLIT_VERSIONS):
        raise CommschedError(
            f"WfFormat {_FLAT_VERSIONS[0]} to {_SPLIT_VERSIONS[-1]} are read, "
            f"but schemaVersion is {shown(version)}"
        )
    workflow = member(document, "workflow", dict)
    is_split = "specification" in workflow or version in _SPLIT_VERSIONS
    graph = (_split if is_split else _flat)(workflow, reading)
    older = {} if is_split or _NEEDS["cores"] in graph.jobs.names() else {"cores": "cores"}
    return graph._replace(fixed_needs=_NEEDS | older)


def _flat(workflow: dict[str, Any], reading: Reading) -> RecordGraph:
    path = "workflow.jobs" if "jobs" in workflow else "workflow.tasks"
    tasks = objects(workflow, path)
    # Tasks name each other by their names, but some writers repeat those and use the ids.
    is_named = len({str(task.get("name")) for task in tasks}) == len(tasks)
    by_id = not is_named and all("id" in task for task in tasks)
    position = positions_by(tasks, path, "id" if by_id else "name")
    ids = [str(task.get("id")) for task in tasks]
    aliases = {name: at for at, name in enumerate(ids)} if len(set(ids)) == len(ids) else {}
    edges = _edges(tasks, path, aliases | position)
    usual = "runtimeInSeconds" if any("runtimeInSeconds" in task for task in tasks) else "runtime"
    key = reading.columns.get("duration", usual)
    runs = _attributes(tasks, key, reading)
    reading.knows_unit("runtime")
    if key == usual and not any(key in run for run in runs):
        reading.notices.append("no runtime is recorded, so every job takes 1")
    sizes = _sizes(lambda: _own_files(tasks, path, reading), edges, reading)
    _notice_machines(workflow, reading)
    ids_and_ends = id_array(list(position), reading), *edge_ends(edges)
    return RecordGraph(*ids_and_ends, records_at(runs, path), records_at(sizes, "edges"))


def _split(workflow: dict[str, Any], reading: Reading) -> RecordGraph:
    specification, path = (
        member(workflow, "workflow.specification", dict),
        "workflow.specification.tasks",
    )
    tasks = objects(specification, path)
    position = positions_by(tasks, path, "id")
    edges = _edges(tasks, path, position)
    execution = member(workflow, "workflow.execution", dict, {})
    runs = _runs(execution, tasks, position, reading)
    reading.knows_unit("size")
    sizes = _sizes(lambda: _listed_files(specification, tasks, path), edges, reading)
    _notice_machines(execution, reading)
    return RecordGraph(
        id_array(list(position), reading), *edge_ends(edges), runs, records_at(sizes, "edges")
    )


def _listed(
    tasks: Items, path: str, key: str, position: Mapping[Any, int], noun: str = "job"
) -> list[list[int]]:
    """For each task, the positions of what it lists under `key`."""
    found = []
    for at, task in enumerate(tasks):
        place = f"{path}[{at}].{key}"
        items = member(dict(task), place, list, [])
        found.append([look_up(position, name, place, noun) for name in items])
    return found


def _edges(tasks: Items, path: str, position: Mapping[Any, int]) -> list[tuple[int, int]]:
    if tasks and not any("parents" in task or "children" in task for task in tasks):
        raise CommschedError(f"{path} have neither parents nor children")
    parents, children = (_listed(tasks, path, key, position) for key in ("parents", "children"))
    return sorted(
        {(parent, job) for job, listed in enumerate(parents) for parent in listed}
        | {(job, child) for job, listed in enumerate(children) for child in listed}
    )


def _attributes(tasks: Items, duration: str | None, reading: Reading) -> list[dict[str, Any]]:
    """All that describes each task, so that whatever no role takes gets its notice."""
    keys = {key for task in tasks for key in task} - {duration, *reading.columns.values()}
    dropped = {key for key in keys if key in _STRUCTURE or names.may_play("duration", key)}
    return [{key: task[key] for key in task if key not in dropped} for task in tasks]


def _runs(
    execution: dict[str, Any], tasks: Items, position: dict[Any, int], reading: Reading
) -> Records:
    """The attributes of each job, in the order of the specification."""
    path = "workflow.execution.tasks"
    runs = objects(execution, path, [])
    key = reading.columns.get("duration", "runtimeInSeconds")
    if not runs or (key is None and len(runs) != len(tasks)):
        if key is not None:
            reading.notices.append("no execution is recorded, so every job takes 1")
        return records_at(_attributes(tasks, None, reading), "workflow.specification.tasks")
    row = {look_up(position, name, path): at for name, at in positions_by(runs, path, "id").items()}
    for name, job in position.items():
        if job not in row:
            raise CommschedError(f"{path} lacks job {shown(name)}")
    fault = records_at(runs, path).fault
    required = {key: None} if key else {}
    both = [{**required, **task, **runs[row[job]]} for job, task in enumerate(tasks)]
    attributes = _attributes(both, key, reading)
    return Records(attributes, lambda job, problem: fault(row[job], problem))


def _sizes(
    files: Callable[[], list[Files]], edges: list[tuple[int, int]], reading: Reading
) -> Items:
    """The edges' attributes. Only a bandwidth makes a fault in the files matter."""
    try:
        return as_attributes(sizes_sent(files(), edges, reading))
    except CommschedError as error:
        if reading.bandwidth is not None:
            raise
        reading.notices.append(f"the sizes are left out ({error})")
        return [{} for _ in edges]


def _file_sizes(files: Items, path: str, key: str) -> list[float]:
    sizes = attribute_spans(records_at([{key: file.get(key)} for file in files], path), key)
    assert sizes is not None
    return sizes.tolist()


def _listed_files(specification: dict[str, Any], tasks: Items, tasks_path: str) -> list[Files]:
    path = "workflow.specification.files"
    if not (files := objects(specification, path, [])):
        return [Files({}, set()) for _ in tasks]
    position, sizes = positions_by(files, path, "id"), _file_sizes(files, path, "sizeInBytes")
    name = list(position)
    sides = (
        _listed(tasks, tasks_path, side, position, "file") for side in ("outputFiles", "inputFiles")
    )
    return [
        Files({name[file]: sizes[file] for file in written}, {name[file] for file in read})
        for written, read in zip(*sides, strict=True)
    ]


def _own_files(tasks: Items, tasks_path: str, reading: Reading) -> list[Files]:
    found = []
    for at, task in enumerate(tasks):
        files = objects(dict(task), path := f"{tasks_path}[{at}].files", [])
        key = "sizeInBytes" if any("sizeInBytes" in file for file in files) else "size"
        found.append(own := Files({}, set()))
        for file, size in zip(files, _file_sizes(files, path, key), strict=True):
            name = posixpath.join(
                str(file.get("path") or ""), member(file, f"{path}.name", str).lstrip("/")
            )
            if member(file, f"{path}.link", str).lower() == "input":
                own.read.add(name)
            else:
                own.written[name] = size
        if key == "sizeInBytes":
            reading.knows_unit("size")
        elif files:
            reading.notices.append("the files' sizes are taken as written, in bytes or kilobytes")
    return found


def _notice_machines(parent: dict[str, Any], reading: Reading) -> None:
    if parent.get("machines"):
        reading.notices.append("the recorded machines, with their speeds and cores, are left out")
