"""A graph from a file or an object, in one pass."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from commsched._errors import CommschedError
from commsched._formats.building.graph import built
from commsched._formats.building.job_lists import JobList, with_jobs
from commsched._formats.building.records import from_records
from commsched._formats.building.tables import from_table
from commsched._formats.contents.draft import Draft
from commsched._formats.contents.records import RecordGraph
from commsched._formats.contents.shapes import JOBS
from commsched._formats.contents.sheets import Sheet
from commsched._formats.detection import graph_contents, table_contents
from commsched._formats.readers.mappings import durations_table
from commsched._formats.reading import Reading, faults_in, supervised
from commsched._formats.registry import GRAPH_FORMATS
from commsched._formats.roles import names, needs
from commsched._formats.roles.records import record_roles
from commsched._formats.roles.tables import graph_roles, job_list_roles
from commsched._formats.sources.files import is_path, name_of
from commsched._formats.sources.streams import STANDARD_INPUT
from commsched._formats.stamps import stored_units
from commsched._model.checks import span
from commsched._model.dag import DagData
from commsched._model.needs import BY_KIND, BY_RESOURCE
from commsched._model.units import has_unit, quantity


def read_graph(
    source: Any,
    jobs: Any,
    *,
    format: str | None,
    columns: Mapping[str, Any] | None,
    bandwidth: float | str | None,
    encoding: str | None,
    decimal: str | None,
    header: bool,
    reverse: bool,
) -> DagData:
    if format is not None and format not in GRAPH_FORMATS:
        raise CommschedError(f"unknown format {format!r}: choose from {', '.join(GRAPH_FORMATS)}")
    for name, flag in {"header": header, "reverse": reverse}.items():
        if not isinstance(flag, bool | np.bool_):  # to pandas, header=0 means that there is one
            raise CommschedError(f"{name} must be True or False, not {flag!r}")

    if all(is_path(given) and given == STANDARD_INPUT for given in (source, jobs)):
        raise CommschedError("the graph and its jobs cannot both come from standard input")

    def build(reading: Reading) -> DagData:
        if isinstance(bandwidth, str) and has_unit(bandwidth, "rate"):
            reading.knows_unit("--bandwidth")
        with faults_in(name_of(source)):
            return built(_draft(source, jobs, reading), reading)

    return supervised(
        build,
        name_of(source),
        format=format,
        columns=checked_columns(columns),
        bandwidth=checked_bandwidth(bandwidth),
        encoding=encoding,
        decimal=decimal,
        header=header,
        reverse=bool(reverse),
    )


def _draft(source: Any, jobs: Any, reading: Reading) -> Draft:
    contents = graph_contents(source, reading)
    if isinstance(contents, Sheet) and contents.stamp.get("kind") == "graph":
        reading.allow_any_id()
        if jobs is None and not any(reading.columns.values()):
            reading.stored_units = stored_units(contents.stamp)
    listed = None if jobs is None else _job_list(jobs, contents, reading)
    if isinstance(contents, Sheet):
        draft = from_table(contents, graph_roles(contents, listed is not None), listed)
    else:
        if isinstance(contents, RecordGraph):
            roles = record_roles(contents, reading, listed is not None)
            contents = from_records(contents, roles, reading)
        if is_path(source) and len(contents.ids) == 0:
            reading.notices.append("the file holds no jobs")
        draft = with_jobs(contents, listed)
    needs.refuse_unmet(reading.columns, draft, None if listed is None else listed.sheet.names)
    return draft


def _job_list(jobs: Any, graph: Sheet | RecordGraph | Draft, reading: Reading) -> JobList:
    table = durations_table(jobs, reading) if isinstance(jobs, Mapping) else jobs
    sheet = table_contents(table, JOBS, reading, "jobs")
    chosen, of_graph = reading.columns, graph.names if isinstance(graph, Sheet) else []
    if isinstance(graph, RecordGraph):
        of_graph = graph.jobs.names() + graph.edges.names()
    is_listed = chosen.get("size") and names.candidates("size", sheet.names, chosen)
    has_sizes = bool(is_listed) and not names.candidates("size", of_graph, chosen)
    roles = job_list_roles(sheet, has_sizes)
    if has_sizes:
        reading.columns = {role: name for role, name in chosen.items() if role != "size"}
    return JobList(sheet, roles)


def checked_bandwidth(bandwidth: float | str | None) -> float | None:
    if isinstance(bandwidth, str):
        try:
            bandwidth = quantity(bandwidth, "rate")
        except CommschedError as error:
            raise CommschedError(f"bandwidth {error}") from None
    if bandwidth is not None and span("bandwidth", bandwidth) == 0:
        raise CommschedError("bandwidth must be above 0")
    return None if bandwidth is None else float(bandwidth)


def _with_prefix(prefix: str, given: Any) -> dict[str, Any]:
    """The roles of a list of columns, or of a mapping to columns."""
    pairs = given.items() if isinstance(given, Mapping) else zip(given, given, strict=True)
    return {f"{prefix}{key}": name for key, name in pairs}


def checked_columns(columns: Any) -> dict[str, str | None]:
    if columns is None:
        return {}
    if not isinstance(columns, Mapping):
        raise CommschedError('columns must be a mapping, such as {"source": "from"}')
    columns = dict(columns)
    if isinstance(kinds := columns.get("duration"), Mapping | list | tuple):
        if not kinds:
            raise CommschedError("columns names no kind under duration")
        columns |= {"duration": None, **_with_prefix(BY_KIND, kinds)}
    if isinstance(resources := columns.get("resources"), str):
        resources = [name.strip() for name in resources.split(",")]
    if isinstance(resources, Mapping | list | tuple):
        columns |= {"resources": None, **_with_prefix(BY_RESOURCE, resources)}
    for role, name in columns.items():
        if (role, name) != ("resources", None) and not (
            role in names.GRAPH_ROLES or needs.is_need(role)
        ):
            several = f"{BY_KIND}KIND", f"{BY_RESOURCE}NAME"
            roles = ", ".join((*names.GRAPH_ROLES, *needs.OF_JOBS, *several))
            raise CommschedError(f"{role!r} is no role of a column: use {roles}")
    if columns.get("duration") is not None and needs.of_kinds(needs.named(columns)):
        raise CommschedError(
            f"duration={columns['duration']} does not go with durations by kind: "
            f"give each kind its own, as {BY_KIND}KIND={columns['duration']}"
        )
    return {role: None if name is None else str(name) for role, name in columns.items()}
