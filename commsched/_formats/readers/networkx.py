"""NetworkX's graphs. The library is not imported to recognise them."""

import sys
from typing import Any

import numpy as np

from commsched._errors import CommschedError
from commsched._formats.contents.records import RecordGraph, Records
from commsched._formats.reading import Reading
from commsched._formats.stamps import VERSION_ATTRIBUTE, check_version, stored_needs
from commsched._formats.values.ids import id_array
from commsched._model.checks import shown


def is_networkx(source: object) -> bool:
    return "networkx" in sys.modules and isinstance(source, sys.modules["networkx"].Graph)


def read_networkx(graph: Any, reading: Reading) -> RecordGraph:
    if not graph.is_directed():
        raise CommschedError("the NetworkX graph is undirected: use a DiGraph")
    nodes, edges = list(graph), list(graph.edges(data=True))
    position = {node: at for at, node in enumerate(nodes)}
    ids = id_array(nodes, reading)
    of_jobs = Records(
        [graph.nodes[node] for node in nodes],
        lambda row, problem: CommschedError(f"job {shown(nodes[row])}: {problem}"),
    )
    of_edges = Records(
        [edge[2] for edge in edges],
        lambda row, problem: CommschedError(f"edge {shown(edges[row][:2])}: {problem}"),
    )
    source, target = (np.array([position[edge[end]] for edge in edges], np.int32) for end in (0, 1))
    stamp = {"format_version": graph.graph.get(VERSION_ATTRIBUTE, 1)}
    check_version(stamp)
    return RecordGraph(ids, source, target, of_jobs, of_edges, fixed_needs=stored_needs(stamp))
