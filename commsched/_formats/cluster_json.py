"""A cluster as a JSON object: the form that people type, and that a stored plan records."""

import math
from functools import partial
from typing import Any

import numpy as np

from commsched._errors import CommschedError
from commsched._formats.syntax.documents import objects_in
from commsched._model.checks import shown
from commsched._model.cluster import ClusterData
from commsched._model.cluster_arguments import DIMENSIONS, amount, described_cluster
from commsched._model.cluster_checks import equal_hosts
from commsched._runtime.arrays import Floats

# The numbers that each host has, and what it has if others give one and it does not.
_HOST_NUMBERS = {"cores": 1, "speed": 1, "host_bandwidth": math.inf, "memory": math.inf}
HOST_KEYS = ("name", *_HOST_NUMBERS, "kind", "resources")
KEYS = (
    *("cores", "speed", "delay", "bandwidth", "names"),
    *("host_bandwidth", "kind", "memory", "resources", "hosts"),
)
_INFINITY = "inf"  # JSON has no such number


def as_object(cluster: ClusterData) -> dict[str, Any]:
    document = {
        "cores": cluster.cores.tolist(),
        "speed": _one_if_alike(cluster.speed),
        "delay": _spelled(cluster.delay),
    }
    if np.ndim(cluster.bandwidth) or np.isfinite(cluster.bandwidth):
        document["bandwidth"] = _spelled(cluster.bandwidth)
    for key in ("names", "host_bandwidth", "kind", "memory"):
        if (values := getattr(cluster, key)) is not None:
            document[key] = list(values) if isinstance(values, tuple) else _one_if_alike(values)
    if cluster.resources:
        named = cluster.resources.items()
        document["resources"] = {name: _one_if_alike(has) for name, has in named}
    return document


def _one_if_alike(values: Floats) -> Any:
    return _spelled(values[0] if np.all(values == values[0]) else values)


def _spelled(values: Any) -> Any:
    return np.where(np.isfinite(values), np.asarray(values).astype(object), _INFINITY).tolist()


def from_object(document: Any, hosts_at: str = "hosts") -> ClusterData:
    """`hosts_at` names the list of hosts in messages."""
    if not isinstance(document, dict):
        raise CommschedError(
            f'a cluster is one object, such as {{"cores": [8, 8]}}, not {shown(document)}'
        )
    _refuse_unknown(document, KEYS, "the cluster")
    given = dict(document)
    hosts = given.pop("hosts", None)
    if isinstance(hosts, list):
        given |= _by_host(objects_in(hosts, hosts_at), document, hosts_at)
    elif hosts is not None:
        given["cores"] = equal_hosts(hosts, given.get("cores", 1))
    elif "cores" not in given:
        raise CommschedError("a cluster needs the key 'cores' or 'hosts'")
    for key in (*_HOST_NUMBERS, "delay", "bandwidth"):
        if key in given:
            given[key] = _numbers(given[key], key, key)
    given["resources"] = {
        name: _numbers(has, f"resources.{name}", "resources")
        for name, has in _resources(given, "resources").items()
    }
    return described_cluster(**given)


def _resources(owner: dict[str, Any], place: str) -> dict[str, Any]:
    if not isinstance(named := owner.get("resources"), dict | None):
        raise CommschedError(f'{place} must be an object such as {{"gpu": 2}}, not {shown(named)}')
    return named or {}


def _refuse_unknown(document: dict[str, Any], known: Any, place: str) -> None:
    """A mistyped key would otherwise make links free without a word."""
    for key in document:
        if key not in known:
            raise CommschedError(
                f"{place} has the unknown key {shown(key)}: its keys are {', '.join(known)}"
            )


def _by_host(hosts: list[dict[str, Any]], document: dict[str, Any], place: str) -> dict[str, Any]:
    """The lists of `Cluster`. One value beside `hosts` holds for the hosts that give none."""
    if not hosts:
        raise CommschedError(f"{place} is empty")
    for key in ("names", *_HOST_NUMBERS, "kind"):
        if isinstance(document.get(key), list) or (key == "names" and key in document):
            raise CommschedError(f"{key} is given twice: as a list, and by the list of hosts")
    for at, host in enumerate(hosts):
        _refuse_unknown(host, HOST_KEYS, f"{place}[{at}]")

    def by_host(key: str, default: Any, read: Any) -> list[Any]:
        common = default if document.get(key) is None else read(document[key], key)
        return [read(one.get(key, common), f"{place}[{at}].{key}") for at, one in enumerate(hosts)]

    given = {"cores", *(key for host in hosts for key in host)}
    lists: dict[str, Any] = {
        key: by_host(key, default, partial(number, key=key))
        for key, default in _HOST_NUMBERS.items()
        if key in given
    }
    if "kind" in given:
        lists["kind"] = by_host("kind", None, _text)
    lists["resources"] = dict(common := _resources(document, "resources"))
    own = {
        (where := f"{place}[{at}].resources"): _resources(host, where)
        for at, host in enumerate(hosts)
    }
    for name in dict.fromkeys(name for has in own.values() for name in has):
        if isinstance(default := common.get(name, 0), list):
            raise CommschedError(f"{name} is given twice: as a list, and by the list of hosts")
        lists["resources"][name] = [
            number(has.get(name, default), f"{where}.{name}", "resources")
            for where, has in own.items()
        ]
    if "name" in given:
        lists["names"] = [
            _text(host.get("name", str(at)), f"{place}[{at}].name") for at, host in enumerate(hosts)
        ]
    return lists


def _text(value: Any, place: str) -> str:
    if not isinstance(value, str):
        found = "missing" if value is None else shown(value)
        raise CommschedError(f"{place} must be text, not {found}")
    return value


def number(value: Any, place: str, key: str) -> float | str:
    """A value for the argument `key` of `Cluster`. Text with a unit is checked, and stays text."""
    if value == _INFINITY:
        return math.inf
    if isinstance(value, str) and key in DIMENSIONS:
        amount(value, place, DIMENSIONS[key])
        return value
    if type(value) not in (int, float):
        raise CommschedError(f"{place} must be a number, not {shown(value)}")
    return float(str(value))  # float() of a huge integer overflows, and that of its digits is inf


def _numbers(values: Any, place: str, key: str) -> Any:
    """Numbers in nested lists. A null is left for `new_cluster`, which knows the hosts' names."""
    if isinstance(values, list):
        if set(map(type, values)) <= {float}:
            return values
        return [_numbers(value, f"{place}[{at}]", key) for at, value in enumerate(values)]
    is_left = values is None or isinstance(values, np.ndarray)
    return values if is_left else number(values, place, key)
