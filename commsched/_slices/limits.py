"""What slices cannot honour, and when a graph needs them."""

from typing import Any

from commsched._errors import CommschedError
from commsched._formats.reading import FileError, Reading
from commsched._formats.roles import names
from commsched._formats.roles.tables import Roles
from commsched._model.cluster import ClusterData
from commsched._model.needs import BY_RESOURCE
from commsched._runtime.control import Run
from commsched._runtime.memory import total_memory
from commsched._slices.tables import is_parquet, open_parquet

# No method needs less: the graph's own arrays, with those that it is built from or the plan's.
_BYTES_PER_JOB, _BYTES_PER_EDGE = 40, 16


class NotSliceable(FileError):
    """Input that may be sound, but not for slices."""


def refuse_unsliceable(machines: int | ClusterData, roles: Roles, **time_limits: Any) -> None:
    """Each of these ties the slices to the clock, to each other, or to the kinds of hosts."""
    given = [name for name, limit in time_limits.items() if limit is not None]
    if isinstance(machines, ClusterData):
        fields = "host_bandwidth", "kind", "memory", "resources"
        given += [f"the cluster's {name}" for name in fields if getattr(machines, name) is not None]
    if needs := [role for role in roles.needs if _matters(role, roles, machines)]:
        given.append(f"the graph's {', '.join(needs)} (--column ROLE= leaves a column out)")
    if given:
        raise NotSliceable(f"slices cannot honour {', or '.join(given)}")


def _matters(role: str, roles: Roles, machines: int | ClusterData) -> bool:
    """On machines that slices take, which have no limit on memory."""
    if role == "cores" or role.startswith(BY_RESOURCE):
        return isinstance(machines, ClusterData)
    return roles.size is None if role == "output" else role != "working_memory"


def memory_shortage(source: Any, columns: names.Chosen) -> str | None:
    """Words for it, if the metadata of a Parquet graph shows that it cannot fit in memory."""
    if not is_parquet(source):
        return None
    try:
        sheet = open_parquet(source, Reading(Run()))
        by_job = names.graph_layout(sheet.names, columns) == "jobs"
        parents = names.candidates("parents", sheet.names, columns) if by_job else []
        jobs = sheet.n_rows if parents else 0
        edges = max(0, sheet.least_items(parents[0])) if parents else sheet.n_rows
    except CommschedError:
        return None  # reading it says what is wrong
    needed, there = _BYTES_PER_JOB * jobs + _BYTES_PER_EDGE * edges, total_memory()
    if needed <= there:
        return None
    return (
        f"{sheet.name}: its {sheet.n_rows:,} rows need over {needed / 1e9:.1f} GB of memory, "
        f"and there are {there / 1e9:.1f} GB"
    )
