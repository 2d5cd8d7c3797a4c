"""Reading a cluster: commsched's own JSON, the network of SAGA, and OneStopParallel's .arch."""

import math
import re
from typing import Any

from commsched._errors import CommschedError
from commsched._formats import cluster_json
from commsched._formats.networks import as_table, first_missing, network_cluster
from commsched._formats.reading import LineError, Reading, faults_in, supervised
from commsched._formats.roles.names import listing
from commsched._formats.sources.files import File, is_path, name_of
from commsched._formats.syntax.documents import parse
from commsched._model.checks import shown
from commsched._model.cluster import ClusterData
from commsched._model.cluster_checks import new_cluster

_STARTS_AS_ARCH = re.compile(rb"\s*[%\d]")
_STARTS_AS_JSON = re.compile(rb'\s*(?!\[\[?[a-zA-Z][\w.-]*\]\]?\n)[\[{"]')  # and not as TOML
_COMMENTS = rb"(?:[ \t]*(?:#.*)?\n)*+"
_OTHER_FORMATS = {
    "XML": rb"\s*<",
    "YAML": _COMMENTS + rb"[ \t]*(%YAML|---|- |[\w.-]+:\s)",
    "TOML or INI": _COMMENTS + rb"[ \t]*(\[|[\w.-]+[ \t]*=)",
}
_GRAPH_KEYS = ("task_graph", "dependencies", "workflow")
_MEMORY_FOR_WHOLE_PLAN = 2  # among the types of limit in an .arch file


def read_cluster_file(path: Any, encoding: str | None = None) -> ClusterData:
    if not is_path(path):
        raise CommschedError(f"a cluster is read from a path, not from {type(path).__name__}")

    def read(reading: Reading) -> ClusterData:
        with faults_in(name_of(path)):
            file = File(path, reading)
            _refuse_other_formats(file)
            if _STARTS_AS_ARCH.match(file.text):
                return _arch(file.text, reading)
            return _json(parse(file.text), reading.notices)

    return supervised(read, name_of(path), encoding=encoding)


def _refuse_other_formats(file: File) -> None:
    kind = file.binary
    if kind is None and not _STARTS_AS_JSON.match(file.head):
        signs = (name for name, sign in _OTHER_FORMATS.items() if re.match(sign, file.head))
        is_arch = _STARTS_AS_ARCH.match(file.head)
        kind = next(signs, None if is_arch else "text of another kind")
    if kind is not None:
        raise CommschedError(
            f"the file seems to be {kind}, which is not read as a cluster: give JSON such as "
            '{"hosts": 4, "cores": 8, "delay": "5 ms"}, a SAGA network, or an .arch file'
        )


def _json(document: Any, notices: list[str]) -> ClusterData:
    if not isinstance(document, dict):
        return cluster_json.from_object(document)
    if document.get("network") is not None:
        is_graph = any(key in document for key in _GRAPH_KEYS)  # whose other keys are its own
        keys = (key for key in document if key != "network")
        if beside := [key for key in keys if key in cluster_json.KEYS or not is_graph]:
            notices.append(f"left out, since they are outside the network: {listing(beside)}")
        return network_cluster(document["network"], notices)
    if "nodes" in document:
        return network_cluster(document, notices)
    if any(key in document for key in _GRAPH_KEYS):
        raise CommschedError("this graph holds no network")
    return cluster_json.from_object(document)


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
    if missing := first_missing(factors, hosts):
        raise CommschedError("no line gives the link from processor {} to {}".format(*missing))
    bandwidths = {
        link: 1 / (cost * factor) if cost * factor else math.inf for link, factor in factors.items()
    }
    memory = _arch_memory(header[3:], reading)
    bandwidth = as_table(bandwidths, hosts, math.inf)
    return new_cluster([1] * hosts, 1, latency, bandwidth, None, memory=memory)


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
