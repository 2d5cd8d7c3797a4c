"""A cluster as nodes and edges, as SAGA and DAGBench describe one."""

import math
from typing import Any

from commsched._errors import CommschedError
from commsched._formats import cluster_json
from commsched._formats.roles.names import listing
from commsched._formats.syntax.documents import objects
from commsched._model.checks import shown
from commsched._model.cluster import ClusterData
from commsched._model.cluster_arguments import DIMENSIONS, amount

Links = dict[tuple[int, int], Any]  # by sending and receiving host

# The keys that give each property of a link.
_EDGE_KEYS = {"bandwidth": ("speed", "bandwidth"), "delay": ("delay", "latency")}
_FREE = {"bandwidth": math.inf, "delay": 0.0}


def network_cluster(network: Any, notices: list[str]) -> ClusterData:
    """Each node is a host. An edge holds in both directions, unless the other is listed too.

    A value beside the nodes and edges holds for those that give none. `notices` gets unused keys.
    """
    if not isinstance(network, dict):
        raise CommschedError(f"network must be an object, not {shown(network)}")
    if "links" in network and "edges" not in network:  # as in node-link JSON
        network = {"edges" if key == "links" else key: network[key] for key in network}
    nodes, edges = objects(network, "network.nodes"), objects(network, "network.edges", [])
    if not nodes:
        raise CommschedError("network.nodes is empty")
    host: dict[str, int] = {}
    for at, node in enumerate(nodes):
        name = _node_name(node.get("name"), f"network.nodes[{at}].name")
        if host.setdefault(name, at) != at:
            raise CommschedError(f"network.nodes[{at}]: {shown(name)} is listed twice")
    common = {key: network[key] for key in cluster_json.HOST_KEYS[1:] if key in network}
    hosts = [
        {key: node[key] for key in cluster_json.HOST_KEYS if key in node} | {"name": name}
        for name, node in zip(host, nodes, strict=True)
    ]
    has_cores = [(common | one).get("cores", 1) != 1 for one in hosts]
    tables = {key: _table(network, edges, key, host, has_cores) for key in _EDGE_KEYS}
    for place, items, used in (
        ("network", [network], ("nodes", "edges", "bandwidth", *_EDGE_KEYS["delay"], *common)),
        ("network's nodes", nodes, cluster_json.HOST_KEYS),
        ("network's edges", edges, ("source", "target", *sum(_EDGE_KEYS.values(), ()))),
    ):
        if unused := {key: None for item in items for key in item if key not in used}:
            notices.append(f"left out of the {place}: {listing(list(unused))}")
    return cluster_json.from_object({"hosts": hosts, **common, **tables}, "network.nodes")


def _node_name(value: Any, place: str) -> str:
    if type(value) not in (str, int):
        raise CommschedError(f"{place} must be text, not {shown(value)}")
    return str(value)


def _table(
    network: dict[str, Any],
    edges: list[dict[str, Any]],
    key: str,
    host: dict[str, int],
    has_cores: list[bool],
) -> Any:
    """The bandwidth or the delay of all links."""
    words = tuple(word for word in _EDGE_KEYS[key] if word != "speed")  # which is the nodes'
    common = _value(network, words, key, "network", "the links")
    if common is None and (key == "delay" or "host_bandwidth" in network):
        common = _FREE[key]
    links: Links = {}
    for at, edge in enumerate(edges):
        place = f"network.edges[{at}]"
        a, b = (_node_name(edge.get(end), f"{place}.{end}") for end in ("source", "target"))
        for name in (a, b):
            if name not in host:
                raise CommschedError(f"{place}: unknown node {shown(name)}")
        if a == b and not has_cores[host[a]]:  # a result is free on its own machine
            continue
        link = f"the link from {shown(a)} to {shown(b)}"
        if (value := _value(edge, _EDGE_KEYS[key], key, place, link)) is None:
            if common is None and a != b:
                raise CommschedError(f"{place}: the speed of {link} must be a number, not None")
        elif links.setdefault((host[a], host[b]), value) != value:
            raise CommschedError(f"{place}: {link} is listed with two {_EDGE_KEYS[key][0]}s")
    links = {(b, a): value for (a, b), value in links.items()} | links
    if common is not None:
        if not links:
            return common
        links = {(a, b): common for a in host.values() for b in host.values() if a != b} | links
    if missing := first_missing(links, len(host)):
        a, b = (shown(list(host)[end]) for end in missing)
        raise CommschedError(
            f"the network has no link between {a} and {b}: every host must be able to send to "
            "every other, since results are not passed on"
        )
    return as_table(links, len(host), _FREE[key])


def _value(item: dict[str, Any], words: tuple[str, ...], key: str, place: str, link: str) -> Any:
    """What one of `words` gives for the argument `key` of `Cluster`, or None."""
    given = [word for word in words if item.get(word) is not None]
    if not given:
        return None
    if item[given[0]] != item[given[-1]]:
        raise CommschedError(f"{place}: {' and '.join(given)} mean the same, so give only one")
    value = cluster_json.number(item[given[0]], f"{place}: the {given[0]} of {link}", key)
    size = amount(value, place, DIMENSIONS[key]) if isinstance(value, str) else value
    if key == "bandwidth" and not size > 0:
        raise CommschedError(f"{place}: {link} must have a {given[0]} above 0, not {size:g}")
    return value


def first_missing(links: Links, hosts: int) -> tuple[int, int] | None:
    pairs = ((a, b) for a in range(hosts) for b in range(hosts) if a != b)
    return next((pair for pair in pairs if pair not in links), None)


def as_table(links: Links, hosts: int, free: float) -> Any:
    """One value where all links are alike and between hosts. A link that is not given is free."""
    if len(set(links.values())) <= 1 and all(a != b for a, b in links):
        return next(iter(links.values()), free)
    return [[links.get((a, b), free) for b in range(hosts)] for a in range(hosts)]
