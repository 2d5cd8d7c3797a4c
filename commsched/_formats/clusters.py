"""Reading a cluster: commsched's own JSON, the network of SAGA, and OneStopParallel's .arch."""

import math
import re
from typing import Any

import numpy as np

from commsched._errors import CommschedError
from commsched._formats import cluster_json
from commsched._formats.reading import LineError, Reading, faults_in, supervised
from commsched._formats.sources.files import File, is_path, name_of
from commsched._formats.syntax.documents import objects, parse
from commsched._model.checks import shown
from commsched._model.cluster import ClusterData
from commsched._model.cluster_checks import new_cluster
from commsched._runtime.arrays import Floats

_STARTS_AS_ARCH = re.compile(rb"\s*[%\d]")
_GRAPH_KEYS = ("task_graph", "dependencies", "workflow")
_MEMORY_FOR_WHOLE_PLAN = 2  # among the types of limit in an .arch file


def read_cluster_file(path: Any, encoding: str | None = None) -> ClusterData:
    if not is_path(path):
        raise CommschedError(f"a cluster is read from a path, not from {type(path).__name__}")

    def read(reading: Reading) -> ClusterData:
        with faults_in(name_of(path)):
            text = File(path, reading).text
            return _arch(text, reading) if _STARTS_AS_ARCH.match(text) else _json(parse(text))

    return supervised(read, name_of(path), encoding=encoding)


def _json(document: Any) -> ClusterData:
    if not isinstance(document, dict):
        return cluster_json.from_object(document)
    if document.get("network") is not None:
        return network_cluster(document["network"])
    if "nodes" in document:
        return network_cluster(document)
    if any(key in document for key in _GRAPH_KEYS):
        raise CommschedError("this graph holds no network")
    return cluster_json.from_object(document)


def network_cluster(network: Any) -> ClusterData:
    """SAGA's network: each node is a host of one core, and an edge's speed is its bandwidth.

    An edge holds in both directions, unless the other is listed too.
    """
    if not isinstance(network, dict):
        raise CommschedError(f"network must be an object, not {shown(network)}")
    nodes, edges = objects(network, "network.nodes"), objects(network, "network.edges", [])
    if not nodes:
        raise CommschedError("network.nodes is empty")
    host: dict[str, int] = {}
    for at, node in enumerate(nodes):
        name = _node_name(node.get("name"), f"network.nodes[{at}].name")
        if host.setdefault(name, at) != at:
            raise CommschedError(f"network.nodes[{at}]: {shown(name)} is listed twice")
    speed = [
        cluster_json.number(node.get("speed"), f"network.nodes[{at}].speed")
        for at, node in enumerate(nodes)
    ]
    links = _links(edges, host)
    links = {(b, a): bandwidth for (a, b), bandwidth in links.items()} | links
    if missing := _first_missing(links, len(host)):
        a, b = (shown(list(host)[end]) for end in missing)
        raise CommschedError(
            f"the network has no link between {a} and {b}: every host must be able to send to "
            "every other, since results are not passed on"
        )
    return new_cluster([1] * len(host), speed, 0, _as_table(links, len(host)), list(host))


def _node_name(value: Any, place: str) -> str:
    if type(value) not in (str, int):
        raise CommschedError(f"{place} must be text, not {shown(value)}")
    return str(value)


def _links(edges: list[dict[str, Any]], host: dict[str, int]) -> dict[tuple[int, int], float]:
    links: dict[tuple[int, int], float] = {}
    for at, edge in enumerate(edges):
        place = f"network.edges[{at}]"
        a, b = (_node_name(edge.get(end), f"{place}.{end}") for end in ("source", "target"))
        for name in (a, b):
            if name not in host:
                raise CommschedError(f"{place}: unknown node {shown(name)}")
        if a == b:  # a result is free on its own machine
            continue
        link, speed = f"the link from {shown(a)} to {shown(b)}", edge.get("speed")
        speed = cluster_json.number(speed, f"{place}: the speed of {link}")
        if not speed > 0:
            raise CommschedError(f"{place}: {link} must have a speed above 0, not {speed:g}")
        if links.setdefault((host[a], host[b]), speed) != speed:
            raise CommschedError(f"{place}: {link} is listed with two speeds")
    return links


def _first_missing(links: dict[tuple[int, int], float], hosts: int) -> tuple[int, int] | None:
    pairs = ((a, b) for a in range(hosts) for b in range(hosts) if a != b)
    return next((pair for pair in pairs if pair not in links), None)


def _as_table(bandwidths: dict[tuple[int, int], float], hosts: int) -> float | Floats:
    """One number where all links are alike."""
    if len(set(bandwidths.values())) <= 1:
        return next(iter(bandwidths.values()), math.inf)
    matrix = np.full((hosts, hosts), math.inf)
    matrix[tuple(zip(*bandwidths, strict=True))] = list(bandwidths.values())
    return matrix


def _arch(text: bytes, reading: Reading) -> ClusterData:
    """A line `p g L [type memory]`, then lines `from to factor`: L + g * factor * size."""
    lines = [
        (line, [_arch_number(word, line) for word in words])
        for line, content in enumerate(text.decode().split("\n"), 1)
        if (words := content.partition("%")[0].split())
    ]
    if not lines:
        raise CommschedError("the file holds only comments")
    line, header = lines[0]
    if len(header) not in (3, 4, 5) or header[0] < 1 or not header[0].is_integer():
        raise LineError(line, "expected the number of processors, the cost g and the latency L")
    hosts, cost, latency = int(header[0]), header[1], header[2]
    factors = _arch_factors(lines[1:], hosts)
    if missing := _first_missing(factors, hosts):
        raise CommschedError("no line gives the link from processor {} to {}".format(*missing))
    bandwidths = {
        link: 1 / (cost * factor) if cost * factor else math.inf for link, factor in factors.items()
    }
    memory = _arch_memory(header[3:], reading)
    return new_cluster([1] * hosts, 1, latency, _as_table(bandwidths, hosts), None, memory=memory)


def _arch_memory(numbers: list[float], reading: Reading) -> float | None:
    """From the type of the limit, which is 0 for none, and its size."""
    if not any(numbers[:1]):
        return None
    if len(numbers) == 1:
        reading.notices.append("the memory limit is left out, since it has no size")
        return None
    if numbers[0] != _MEMORY_FOR_WHOLE_PLAN:
        reading.notices.append(
            f"the memory limit of type {numbers[0]:g} is taken as one on the sum of a host's jobs"
        )
    return numbers[1]


def _arch_number(word: str, line: int) -> float:
    if not re.fullmatch(r"[0-9]+(\.[0-9]*)?([eE][-+]?[0-9]+)?", word) or math.isinf(float(word)):
        raise LineError(line, f"expected a finite number of at least 0, not {shown(word)}")
    return float(word)


def _arch_factors(lines: list[tuple[int, list[float]]], hosts: int) -> dict[tuple[int, int], float]:
    factors: dict[tuple[int, int], float] = {}
    for line, numbers in lines:
        if len(numbers) != 3:
            raise LineError(line, "expected three numbers: from, to and factor")
        for end in numbers[:2]:
            if end >= hosts or not end.is_integer():
                raise LineError(line, f"the processors are 0 to {hosts - 1}, not {end:g}")
        a, b, factor = int(numbers[0]), int(numbers[1]), numbers[2]
        if a == b and factor:
            raise LineError(line, f"the factor from processor {a} to itself must be 0")
        if a != b and factors.setdefault((a, b), factor) != factor:
            raise LineError(line, f"the link from processor {a} to {b} has two factors")
    return factors
