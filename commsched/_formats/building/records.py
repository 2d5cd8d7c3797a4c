"""A graph from the attributes of its jobs and edges."""

import numpy as np

from commsched._formats.contents.draft import Draft
from commsched._formats.contents.records import RecordGraph
from commsched._formats.reading import Reading
from commsched._formats.roles.needs import OF_JOBS, of_kinds
from commsched._formats.roles.tables import Roles
from commsched._formats.values.attributes import attribute_spans, attribute_times
from commsched._formats.values.needs import (
    attribute_kind,
    attribute_labels,
    attribute_memory,
    mapped_kinds,
)
from commsched._model.checks import shown


def from_records(graph: RecordGraph, roles: Roles, reading: Reading) -> Draft:
    """A job without a duration takes 1."""
    ids, source, target, jobs, edges, *_ = graph
    key = roles.duration
    if key and (missing := [row for row, job in enumerate(jobs.attributes) if key not in job]):
        reading.notices.append(
            f"{len(missing):,} of {len(ids):,} jobs have no {key} and take 1, "
            f"such as {shown(ids[missing[0]].as_py())}"
        )
    duration = (
        {kind: attribute_kind(jobs, name, reading) for kind, name in of_kinds(roles.needs).items()}
        or mapped_kinds(jobs, key, reading)
        or attribute_times(jobs, key, reading, default=1.0)
    )
    needs = {
        role: attribute_memory(jobs, name)
        if role == "memory"
        else attribute_labels(jobs, name, stored=graph.stores_needs)
        for role, name in roles.needs.items()
        if role in OF_JOBS
    }
    delay = attribute_times(edges, roles.delay, reading)
    if (result_size := attribute_spans(jobs, roles.result_size)) is None:
        size = attribute_spans(edges, roles.size)
    else:  # for the edges without a size of their own
        size = result_size[target if reading.reverse else source]
        if (own := attribute_spans(edges, roles.size, default=np.nan)) is not None:
            size = np.where(np.isnan(own), size, own)
    return Draft(ids, source, target, duration, delay, size, needs)
