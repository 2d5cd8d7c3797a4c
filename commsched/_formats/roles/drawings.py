"""Signs that a drawing shows more than jobs, or other edges than it lists."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence, Set

from commsched._formats.reading import Reading
from commsched._model.checks import shown

Drawn = Mapping[str, str]  # the attributes of a node or an edge

_SAME_SHAPE = {"": "ellipse", "oval": "ellipse", "rect": "box", "rectangle": "box"}


def notice_other_nodes(
    nodes: Mapping[str, Drawn],
    ends: Sequence[tuple[int, int]],
    subgraphs: Sequence[tuple[str, Set[int]]],
    reading: Reading,
) -> None:
    """For data, legends, join points and modules."""
    signs = [_odd_shape(nodes), _unseen(nodes), _unconnected(subgraphs, ends, len(nodes))]
    if any(signs):
        reading.notices.append(
            "every node is read as a job, but some may be data, a legend or the like, since "
            + ", and ".join(filter(None, signs))
        )


def _odd_shape(nodes: Mapping[str, Drawn]) -> str | None:
    written = (node.get("shape", "").lower() for node in nodes.values())
    shapes = [_SAME_SHAPE.get(shape, shape) for shape in written]
    if len(counts := Counter(shapes).most_common()) < 2:
        return None
    (usual, _), (odd, _) = counts[0], counts[-1]
    name = list(nodes)[shapes.index(odd)]
    return f"{shown(name)} has the shape {shown(odd)} where others have {shown(usual)}"


def _unseen(nodes: Mapping[str, Drawn]) -> str | None:
    blank = [
        name
        for name, node in nodes.items()
        if not node.get("label", "\\N").strip() or "invis" in node.get("style", "")
    ]
    return f"{shown(blank[0])} shows no label" if 0 < len(blank) < len(nodes) else None


def _unconnected(
    subgraphs: Sequence[tuple[str, Set[int]]], ends: Sequence[tuple[int, int]], n_nodes: int
) -> str | None:
    parts = [(name, members) for name, members in subgraphs if 0 < len(members) < n_nodes]
    neighbours: defaultdict[int, set[int]] = defaultdict(set)
    for tail, head in ends if parts else ():
        neighbours[tail].add(head)
        neighbours[head].add(tail)
    for name, members in parts:
        if all(neighbours[node] <= members for node in members):
            return f"no edge joins the subgraph {shown(name)} to the rest"
    return None


def notice_arrows(edges: Sequence[Drawn], reading: Reading) -> None:
    if count := sum("invis" in edge.get("style", "") for edge in edges):
        reading.notices.append(
            f"invisible edges ({count:,}) may only serve the layout, but are read like any other"
        )
    directions = Counter(edge.get("dir") for edge in edges)
    if 0 < directions["back"] == len(edges):
        if not reading.reverse:
            reading.notices.append(
                "the edges have dir=back, but are read as written: to read them as drawn, give "
                "--reverse, or reverse=True in Python"
            )
    elif odd := [f"dir={way}" for way in ("back", "both", "none") if directions[way]]:
        reading.notices.append(f"edges with {' or '.join(odd)} are read like any other")
