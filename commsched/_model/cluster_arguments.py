"""The arguments of `Cluster` as people give them: with units, and with pandas' labels."""

import warnings
from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np

from commsched._errors import CommschedError, CommschedWarning
from commsched._model.checks import shown
from commsched._model.cluster import ClusterData
from commsched._model.cluster_checks import equal_hosts, new_cluster
from commsched._model.needs import resource_names
from commsched._model.units import Dimension, has_unit, quantity

DIMENSIONS: dict[str, Dimension] = {
    "delay": "time",
    "bandwidth": "rate",
    "host_bandwidth": "rate",
    "memory": "size",
    "resources": "size",
}
# What becomes known once an argument has a unit, as in `DagData.units`.
_KNOWN = {"time": {"time"}, "rate": {"time", "size"}, "size": {"memory"}}
_DEFAULTS = {"speed": 1, "delay": 0, "bandwidth": None, "names": None}


def described_cluster(**given: Any) -> ClusterData:
    resources = given.pop("resources", None)
    named = () if resources is None else resource_names(resources, "what each host has")
    places = {f"resources[{key!r}]": key for key in named}
    given = _DEFAULTS | _in_order_of_hosts(
        given | {at: resources[key] for at, key in places.items()}
    )
    units = set[str]()
    for name, dimension in (DIMENSIONS | dict.fromkeys(places, DIMENSIONS["resources"])).items():
        if _holds_text(given.get(name)):
            cells = np.array(given[name], object)
            if any(isinstance(cell, str) and has_unit(cell, dimension) for cell in cells.flat):
                units |= set() if name in places else _KNOWN[dimension]
            given[name] = _as_numbers(cells.tolist(), name, dimension)
    given["resources"] = {key: given.pop(at) for at, key in places.items()}
    return replace(new_cluster(**given), units=frozenset(units))


def with_arguments(machines: int | ClusterData, **changes: Any) -> ClusterData:
    """The same machines with other arguments. Each identical machine becomes a host."""
    if not isinstance(machines, ClusterData):
        return described_cluster(cores=equal_hosts(machines, 1), **changes)
    given = {field.name: getattr(machines, field.name) for field in fields(machines)}
    units = given.pop("units")
    changes["resources"] = (machines.resources or {}) | changes.get("resources", {})
    changed = described_cluster(**given | changes)
    return replace(changed, units=changed.units | units)


def _holds_text(values: Any) -> bool:
    try:
        array = np.asarray(values)
    except ValueError:  # `new_cluster` refuses rows of different lengths
        return False
    kind = array.dtype.kind
    return kind in "UT" or (kind == "O" and any(isinstance(cell, str) for cell in array.flat))


def _as_numbers(values: Any, place: str, dimension: Dimension) -> Any:
    if isinstance(values, list):
        return [_as_numbers(value, f"{place}[{at}]", dimension) for at, value in enumerate(values)]
    return amount(values, place, dimension) if isinstance(values, str) else values


def amount(text: str, place: str, dimension: Dimension) -> float:
    """In seconds or bytes. The text needs a unit, unless it is "inf"."""
    try:
        value = quantity(text, dimension)
    except CommschedError as error:
        raise CommschedError(f"{place}: {error}") from None
    if value != np.inf and not has_unit(text, dimension):
        raise CommschedError(f"{place} must be a number, or text with a unit, not {shown(text)}")
    return value


def _in_order_of_hosts(given: dict[str, Any]) -> dict[str, Any]:
    """Series, frames and mappings are matched by label. Labels of text serve as names."""
    labelled = {name: found for name in given if (found := _labelled(name, given[name]))}
    if not labelled:
        return given
    names = given.get("names")
    if names is None:
        names = next((labels for labels, _ in labelled.values() if _are_texts(labels)), None)
    elif "names" in labelled:
        names = labelled["names"][1].tolist()
    elif np.iterable(names) and not isinstance(names, str | set | frozenset):
        names = list(names)
    if not isinstance(names, list | None):
        return given  # `new_cluster` says what is wrong
    # The columns of one table share an index, which need not hold the names.
    index = labelled.get("names", labelled.get("cores", ([],)))[0]
    ordered = {**given, "names": names}
    for name, (labels, values) in labelled.items():
        if name != "names":
            order = _order(name, labels, names or [], index)
            ordered[name] = values[np.ix_(*[order] * values.ndim)]
    return ordered


def _are_texts(labels: list[Any]) -> bool:
    return all(isinstance(label, str) for label in labels)


def _are_positions(labels: list[Any]) -> bool:
    return labels == list(range(len(labels)))


def _labelled(name: str, values: Any) -> tuple[list[Any], np.ndarray] | None:
    """The labels and the values. A frame's columns are put in the order of its rows."""
    if isinstance(values, Mapping) and name != "names":
        return list(values), np.fromiter(values.values(), object, len(values))
    if not hasattr(values, "iloc"):
        return None
    labels, array = values.index.tolist(), values.to_numpy()
    if array.ndim == 2:
        columns = values.columns.tolist()
        if len(columns) != len(labels):
            return None
        order = _places(labels, columns)
        if _are_positions(labels) and (order is None or _are_texts(columns)):
            labels = columns  # as from a file that has a header alone
        elif order is not None:
            array = array[:, order]
        elif not _are_positions(columns):
            raise CommschedError(
                f"{name} has the rows {shown(labels)} but the columns {shown(columns)}: "
                "both must be the hosts"
            )
    return (labels, array) if len(set(labels)) == len(labels) else None


def _places(wanted: list[Any], labels: list[Any]) -> list[int] | None:
    """Where each of `wanted` is among `labels`, if the two hold the same."""
    place = {str(label): at for at, label in enumerate(labels)}
    is_same = len(wanted) == len(labels) == len(place) and place.keys() == set(map(str, wanted))
    return [place[str(label)] for label in wanted] if is_same else None


def _order(name: str, labels: list[Any], names: list[Any], index: list[Any]) -> list[int]:
    """For each host, the place of its value."""
    as_given = list(range(len(labels)))
    if _are_positions(labels):
        return as_given
    for wanted in (names, index) if _are_texts(labels) else (index, names):
        if (order := _places(wanted, labels)) is not None:
            return order
    if _are_texts(labels) and (unknown := [label for label in labels if label not in names]):
        raise CommschedError(
            f"{name} has the label {shown(unknown[0])}, but the hosts are named {shown(names)}: "
            "label it by host, or give a list"
        )
    if _are_texts(labels):
        missing = next((host for host in names if host not in labels), None)
        if missing is not None:
            raise CommschedError(f"{name} has no value for the host {shown(missing)}")
    elif _places(as_given, labels) is not None:
        warnings.warn(
            f"{name} is taken in the order of its rows, although its index is {shown(labels)}: "
            "if those are the hosts' numbers, sort it with sort_index()",
            CommschedWarning,
            stacklevel=5,
        )
    return as_given
