"""The task graphs of SAGA and DAGBench, in JSON."""

import numpy as np

from commsched._errors import CommschedError
from commsched._formats.contents.records import RecordGraph
from commsched._formats.reading import Reading
from commsched._formats.roles import names
from commsched._formats.sources.files import File
from commsched._formats.syntax.documents import (
    graph_object,
    has_key,
    look_up,
    member,
    objects,
    positions_by,
    records_at,
)
from commsched._formats.values.ids import id_array


def recognises(file: File) -> bool:
    return has_key(file, "task_graph", "dependencies")


def read(file: File, reading: Reading) -> RecordGraph:
    document = graph_object(file)
    graph = member(document, "task_graph", dict, document)
    tasks, edges = objects(graph, "task_graph.tasks"), objects(graph, "task_graph.dependencies")
    for at, edge in enumerate(edges):
        if not {"source", "target"} <= edge.keys():
            raise CommschedError(
                f"task_graph.dependencies[{at}] needs the keys 'source' and 'target'; "
                f"found {names.listing(list(edge))}"
            )
    position = positions_by(tasks, "task_graph.tasks", "name")
    source, target = (
        np.array(
            [
                look_up(position, edge.get(end), f"task_graph.dependencies[{at}].{end}")
                for at, edge in enumerate(edges)
            ],
            np.int32,
        )
        for end in ("source", "target")
    )
    ids = id_array(list(position), reading)
    of_jobs = records_at(tasks, "task_graph.tasks")._replace(ignored=["name"], own=["cost"])
    of_edges = records_at(edges, "task_graph.dependencies")._replace(ignored=["source", "target"])
    reading.network = document.get("network") or None
    return RecordGraph(ids, source, target, of_jobs, of_edges)
