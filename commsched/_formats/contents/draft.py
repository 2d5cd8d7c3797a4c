"""A graph whose values are known, though it is not built yet."""

from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import pyarrow as pa

from commsched._runtime.arrays import Floats, Ints

Durations: TypeAlias = Floats | dict[str, Any] | None  # plain, or by kind


class Draft(NamedTuple):
    """A graph as read: edges are positions in `ids`, and may repeat or form a cycle."""

    ids: pa.Array
    source: Ints
    target: Ints
    duration: Durations = None
    delay: Floats | None = None
    size: Floats | None = None  # NaN for an edge that has none of its own
    needs: Mapping[str, Any] = {}  # by role, a value for each job; a `size` is that of its edges
