"""pandas' labels on what is given for each job."""

import warnings
from collections.abc import Mapping
from typing import Any

from commsched._errors import CommschedWarning


def by_label(name: str, values: Any, jobs: Any) -> Any:
    """In the order of `jobs`, if the index holds their names. Numbers may just count rows."""
    if isinstance(values, Mapping):
        return {key: by_label(name, column, jobs) for key, column in values.items()}
    if not hasattr(values, "iloc") or not hasattr(jobs, "__len__") or len(values) != len(jobs):
        return values
    index = values.index
    is_beside = hasattr(jobs, "iloc") and index.equals(jobs.index)  # columns of one table
    if is_beside or type(index).__name__ == "RangeIndex" or not index.is_unique:
        return values
    places = index.get_indexer(jobs.to_pylist() if hasattr(jobs, "to_pylist") else list(jobs))
    if (places < 0).any() or (places[1:] > places[:-1]).all():
        return values
    if index.inferred_type == "string":
        return values.iloc[places]
    warnings.warn(
        f"{name} is taken in the order of its rows, although its index holds the jobs in another: "
        "to match them by id, give .loc[jobs]",
        CommschedWarning,
        stacklevel=4,
    )
    return values
