"""A graph from the attributes of its jobs and edges."""

import numpy as np

from commsched._formats.contents.draft import Draft, Durations
from commsched._formats.contents.records import RecordGraph
from commsched._formats.readers.frames import RecordSheet
from commsched._formats.reading import Reading
from commsched._formats.roles.needs import LABELS, of_kinds, without_kinds
from commsched._formats.roles.tables import Roles
from commsched._formats.values.attributes import attribute_quantities
from commsched._formats.values.needs import attribute_labels, attribute_need, mapped_spans
from commsched._formats.values.quantities import read_durations
from commsched._model.checks import shown
from commsched._model.needs import BY_RESOURCE


def from_records(graph: RecordGraph, roles: Roles, reading: Reading) -> Draft:
    ids, source, target, jobs, edges, *_ = graph
    duration = _durations(graph, roles, reading)
    needs = {
        role: attribute_labels(jobs, name, stored=role in graph.fixed_needs)
        if role in LABELS
        else (role.startswith(BY_RESOURCE) and mapped_spans(jobs, name, role, reading))
        or attribute_need(jobs, name, role, reading)
        for role, name in without_kinds(roles.needs).items()
    }
    delay = attribute_quantities(edges, roles.delay, "delay", reading)
    size = attribute_quantities(edges, roles.size, "size", reading, default=np.nan)
    return Draft(ids, source, target, duration, delay, size, needs)


def _durations(graph: RecordGraph, roles: Roles, reading: Reading) -> Durations:
    """A job without one takes 1."""
    ids, jobs, key = graph.ids, graph.jobs, roles.duration
    if key and roles.start:
        return read_durations(RecordSheet("", jobs, [key, roles.start], reading), key, roles.start)
    if key and (missing := [row for row, job in enumerate(jobs.attributes) if key not in job]):
        reading.notices.append(
            f"{len(missing):,} of {len(ids):,} jobs have no {key} and take 1, "
            f"such as {shown(ids[missing[0]].as_py())}"
        )
    kinds = of_kinds(roles.needs).items()
    return (
        {kind: attribute_need(jobs, name, "duration", reading) for kind, name in kinds}
        or mapped_spans(jobs, key, "duration", reading)
        or attribute_quantities(jobs, key, "duration", reading, default=1.0)
    )
