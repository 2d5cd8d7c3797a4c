"""All that commsched takes from Dask's private modules. pyproject.toml names the oldest tested."""

from collections.abc import Mapping, Sequence
from typing import Any

from dask._task_spec import convert_legacy_graph
from dask.base import collections_to_expr


def optimized(collections: Sequence[Any]) -> tuple[Any, list[Any]]:
    """The graph of some collections after Dask's optimizations, and the keys of their blocks."""
    expression = collections_to_expr(list(collections)).optimize()
    return expression, expression.__dask_keys__()


def tasks_of(graph: Any) -> dict[Any, Any]:
    """A mapping or an expression as callable tasks that know their `dependencies`."""
    return convert_legacy_graph(graph if isinstance(graph, Mapping) else graph.__dask_graph__())
