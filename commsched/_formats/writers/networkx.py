"""A graph as NetworkX's."""

from typing import Any

from commsched._errors import MissingExtra
from commsched._formats.stamps import VERSION_ATTRIBUTE, graph_stamp, stored_needs
from commsched._model.dag import STRUCTURE, DagData


def to_networkx(dag: DagData) -> Any:
    try:
        import networkx
    except ImportError:
        raise MissingExtra("to_networkx needs NetworkX: run pip install networkx") from None
    graph, rows = networkx.DiGraph(), dag.rows(slice(None)).to_pylist()
    if stored_needs(stamp := graph_stamp(dag)):
        graph.graph[VERSION_ATTRIBUTE] = stamp["format_version"]
    for row in rows:
        own = {name: value for name, value in row.items() if name not in STRUCTURE}
        graph.add_node(
            row["job"], **{name: value for name, value in own.items() if value is not None}
        )
    for row in rows:
        for at, parent in enumerate(row["parents"]):
            own = {name: row[f"{name}s"][at] for name in ("delay", "size") if f"{name}s" in row}
            graph.add_edge(parent, row["job"], **own)
    return graph
