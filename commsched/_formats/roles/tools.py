"""Tools whose graphs are read as they are written, but mean something else."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import pyarrow as pa

from commsched._formats.reading import Reading
from commsched._formats.roles.drawings import Drawn

_SAMPLED = 200
_PACKAGES = "a package manager"
# These draw an arrow from a job to what it needs. Each is known by the names of its nodes.
_BACKWARD_NAMES = {
    "Terraform": r"^\[root\] ",
    "Bazel or Buck": r"^(@@?[\w.~+-]*|\w*)//[^\s:]*:",
    "Maven or Gradle": r"^[\w.-]+:[\w.-]+:([\w-]+:)*\d+\.|^(project )?:[\w:-]+$",
    "systemd": r"\.(service|target|socket|mount|slice)$",
    "BitBake": r"\.do_\w+$",
    _PACKAGES: r"[\w)](@v?|==|/| v)\d+\.\d+|\w( |\\n)\(?\d+\.\d+\.\d+",
}
_BACKWARD_TITLES = {"GG": "CMake", "packages": _PACKAGES, "depends": _PACKAGES}
_DEPENDENCIES = (
    r"(?i)^\W*(depends?([ _-]?on)?|requires?|needs|imports?)\W*$|^\(?[<>=~^!]=? ?\d+\.\d"
)
_RESOURCE = r"^(module\.|data\.|[a-z0-9]+_\w+\.)[\w-]"
_ADDRESS = r"^(0x|0{4})[0-9a-fA-F]{6,}$"


def _mostly(pattern: str, texts: Sequence[Any]) -> bool:
    sample = [str(text)[:200] for text in texts[:_SAMPLED]]
    return 2 * sum(re.search(pattern, text) is not None for text in sample) > len(sample)


def _by_names(texts: Sequence[Any]) -> str | None:
    return next((tool for tool, form in _BACKWARD_NAMES.items() if _mostly(form, texts)), None)


def _notice_backward(tool: str | None, reading: Reading) -> None:
    if tool is not None and not reading.reverse:
        reading.notices.append(
            f"this looks like a graph from {tool}, whose arrows lead from a job to what it needs: "
            "if so, give --reverse, or reverse=True in Python"
        )


def notice_direction(
    ids: pa.Array, reading: Reading, nodes: Sequence[Mapping[str, Any]] = ()
) -> None:
    """For a graph that is given as arrows. One that lists parents says which way it goes."""
    labels = [node.get("label", "") for node in nodes[:_SAMPLED]]
    _notice_backward(_by_names(ids[:_SAMPLED].to_pylist()) or _by_names(labels), reading)


def notice_drawing(
    title: str,
    rank_direction: str | None,
    drawn: Mapping[str, Drawn],
    edges: Sequence[Drawn],
    reading: Reading,
) -> None:
    """For DOT, which has more to tell its maker by."""
    nodes, labels = list(drawn), [node.get("label", "") for node in drawn.values()]
    edge_labels = [edge.get("label", "") for edge in edges]
    if title == "ninja" or (
        _mostly(_ADDRESS, nodes) and any(label[:1] == " " for label in edge_labels)
    ):
        reading.notices.append(
            "this looks like the output of ninja -t graph: its files and its rules are all read "
            "as jobs, and a rule with one input is only an edge"
        )
        return
    tool = _by_names(nodes) or _by_names(labels) or _BACKWARD_TITLES.get(title)
    if rank_direction == "RL" and _mostly(_RESOURCE, nodes):
        tool = "Terraform"
    elif "legendNode0" in nodes[:_SAMPLED]:
        tool = "CMake"
    elif _mostly(_DEPENDENCIES, edge_labels) or re.search(r"(?i)dependenc|^deps$", title):
        tool = tool or "a tool for dependencies"
    _notice_backward(tool, reading)
