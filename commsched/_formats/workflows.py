"""Workflows in JSON: WfFormat and SAGA."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from commsched._errors import CommschedError
from commsched._formats.documents import member, objects, parse
from commsched._formats.names import listing
from commsched._formats.reading import Draft, Reading, shown
from commsched._formats.records import Records, id_array
from commsched._runtime.arrays import Floats

_WFFORMAT_VERSIONS = ("1.5", "1.6")

Items = Sequence[Mapping[str, Any]]


def read_workflow(text: bytes, reading: Reading) -> Draft:
    document = parse(text)
    if not isinstance(document, dict):
        raise CommschedError("a graph in JSON is one object, in WfFormat or SAGA's format")
    if reading.format == "wfformat" or (reading.format == "json" and "workflow" in document):
        return _wfformat(document, reading)
    if reading.format == "saga" or "task_graph" in document or "dependencies" in document:
        return _saga(document, reading)
    if document.get("kind") == "schedule":
        raise CommschedError("this is a schedule, not a graph")
    raise CommschedError(
        "expected WfFormat (the key 'workflow') or SAGA's format ('task_graph'); "
        f"found {listing(list(document))}"
    )


def _records(items: Items, path: str) -> Records:
    return Records(items, lambda row, problem: CommschedError(f"{path}[{row}]: {problem}"))


def _is_id(value: Any) -> bool:
    return type(value) in (str, int)


def _positions(items: Items, path: str, key: str) -> dict[Any, int]:
    position: dict[Any, int] = {}
    for at, item in enumerate(items):
        if not _is_id(name := item.get(key)):
            raise CommschedError(f"{path}[{at}].{key} must be text, not {shown(name)}")
        if position.setdefault(name, at) != at:
            raise CommschedError(f"{path}[{at}]: {shown(name)} is listed twice")
    return position


def _look_up(position: Mapping[Any, int], name: Any, place: str, noun: str = "job") -> int:
    if not _is_id(name) or name not in position:
        raise CommschedError(f"{place}: unknown {noun} {shown(name)}")
    return position[name]


def _saga(document: dict[str, Any], reading: Reading) -> Draft:
    graph = member(document, "task_graph", dict, document)
    tasks, edges = objects(graph, "task_graph.tasks"), objects(graph, "task_graph.dependencies")
    position = _positions(tasks, "task_graph.tasks", "name")
    source, target = (
        np.array(
            [
                _look_up(position, edge.get(end), f"task_graph.dependencies[{at}].{end}")
                for at, edge in enumerate(edges)
            ],
            np.int32,
        )
        for end in ("source", "target")
    )
    ids = id_array(list(position), reading)
    duration = _records(tasks, "task_graph.tasks").durations(ids, reading, ["name"])
    delay = _records(edges, "task_graph.dependencies").delays(reading, ["source", "target"])
    if document.get("network"):
        reading.notices.append("the network, with its speeds of machines and links, is left out")
    return Draft(ids, source, target, duration, delay)


def _listed(
    tasks: Items, key: str, position: Mapping[Any, int], noun: str = "job"
) -> list[list[int]]:
    """For each task, the positions of what it lists under `key`."""
    found = []
    for at, task in enumerate(tasks):
        place = f"workflow.specification.tasks[{at}].{key}"
        items = member(dict(task), place, list, [])
        found.append([_look_up(position, name, place, noun) for name in items])
    return found


def _wfformat(document: dict[str, Any], reading: Reading) -> Draft:
    if str(version := document.get("schemaVersion")) not in _WFFORMAT_VERSIONS:
        raise CommschedError(
            f"WfFormat {' and '.join(_WFFORMAT_VERSIONS)} are read, but schemaVersion is "
            f"{shown(version)}; WfCommons has a tool that migrates older instances"
        )
    workflow = member(document, "workflow", dict)
    specification = member(workflow, "workflow.specification", dict)
    tasks = objects(specification, "workflow.specification.tasks")
    position = _positions(tasks, "workflow.specification.tasks", "id")
    if tasks and not any("parents" in task or "children" in task for task in tasks):
        raise CommschedError("workflow.specification.tasks have neither parents nor children")
    parents, children = (_listed(tasks, key, position) for key in ("parents", "children"))
    edges = sorted(
        {(parent, job) for job, listed in enumerate(parents) for parent in listed}
        | {(job, child) for job, listed in enumerate(children) for child in listed}
    )
    execution = member(workflow, "workflow.execution", dict, {})
    duration = _runtimes(execution, position, reading)
    delay = reading.delays(None, _bytes_sent(specification, tasks, edges, reading))
    if execution.get("machines"):
        reading.notices.append("the recorded machines, with their speeds and cores, are left out")
    source, target = np.array(edges, np.int32).reshape(-1, 2).T.copy()
    return Draft(id_array(list(position), reading), source, target, duration, delay)


def _runtimes(
    execution: dict[str, Any], position: dict[Any, int], reading: Reading
) -> Floats | None:
    path = "workflow.execution.tasks"
    runs = objects(execution, path, [])
    key = reading.columns.get("duration", "runtimeInSeconds")
    if key is None:
        return None
    if not runs:
        reading.notices.append("no execution is recorded, so every job takes 1")
        return None
    duration = np.full(len(position), np.nan)
    jobs = [_look_up(position, name, path) for name in _positions(runs, path, "id")]
    duration[jobs] = _records([{key: run.get(key)} for run in runs], path).spans(key)
    if (missing := np.isnan(duration)).any():
        raise CommschedError(f"{path} lacks job {shown(list(position)[missing.argmax()])}")
    return duration


def _bytes_sent(
    specification: dict[str, Any], tasks: Items, edges: list[tuple[int, int]], reading: Reading
) -> Floats | None:
    """For each edge, the size of the files that its source writes and its target reads."""
    path = "workflow.specification.files"
    files = objects(specification, path, [])
    if not files:
        return None
    if reading.bandwidth is None:
        return np.ones(len(edges))  # only that there are sizes matters
    key = "sizeInBytes"
    size = _records([{key: file.get(key)} for file in files], path).spans(key)
    assert size is not None
    position = _positions(files, path, "id")
    written, read = (
        list(map(set, _listed(tasks, side, position, "file")))
        for side in ("outputFiles", "inputFiles")
    )
    return np.array(
        [size[sorted(written[source] & read[target])].sum() for source, target in edges]
    )
