"""The graph of a draft."""

import numpy as np
import pyarrow as pa

from commsched._errors import CommschedError
from commsched._formats.contents.draft import Draft
from commsched._formats.reading import Reading, give_back_memory
from commsched._formats.roles.needs import of_kinds, without_kinds
from commsched._formats.roles.units import known_units
from commsched._formats.values.ids import first_too_long
from commsched._formats.values.warnings import notice_odd_ids
from commsched._model.checks import MAX_TIME, shown
from commsched._model.dag import DagData
from commsched._model.needs import BY_RESOURCE
from commsched._runtime.arrays import Floats, Ints


def built(draft: Draft, reading: Reading) -> DagData:
    ids, source, target, duration, delay, size, needs = draft
    ids.validate(full=True)  # Parquet does not check that text is UTF-8
    if (row := first_too_long(ids, reading)) is not None:
        raise CommschedError(f"{reading.id_too_long()}: {shown(ids[row].as_py())}")
    notice_odd_ids(ids, reading.notices)
    if reading.reverse:
        source, target = target, source
    resources: dict[str, Floats] = {}
    for name, amounts in of_kinds(needs, BY_RESOURCE).items():  # a column may hold several
        resources |= amounts if isinstance(amounts, dict) else {name: amounts}
    needs = {**without_kinds(needs, BY_RESOURCE), "resources": resources}
    size = _edge_sizes(size, needs.pop("size", needs.get("output")), source)
    if "cores" in needs:
        needs["cores"] = _whole_cores(needs["cores"], ids, reading)
    units = known_units(reading)
    if reading.bandwidth is not None:
        if size is None:
            reading.notices.append("the bandwidth has no effect, as no edge has a size")
        else:  # the graph keeps no sizes, which a cluster would charge for again
            delay, size = with_sending(delay, size, reading.bandwidth), np.zeros(len(size))
            units -= {"size"}
    give_back_memory(reading)
    transfer = np.empty(0) if delay is None else delay
    dag = DagData.from_positions(ids, source, target, duration, transfer, size, **needs)
    dag.network, dag.units = reading.network, units
    return dag


def _edge_sizes(own: Floats | None, output: Floats | None, source: Ints) -> Floats | None:
    """An edge without a size of its own carries its source's result."""
    if own is None:
        return None if output is None else output[source]
    if (lacks := np.isnan(own)).any():
        own[lacks] = 0.0 if output is None else output[source[lacks]]
    return own


def _whole_cores(cores: Floats, ids: pa.Array, reading: Reading) -> Floats:
    """Jobs do not share a core, and one that asks for none still takes one."""
    for job in np.flatnonzero(cores % 1)[:1]:
        example = f"{cores[job]:g} of job {shown(ids[job].as_py())}"
        reading.notices.append(f"cores are rounded up to whole numbers, such as the {example}")
    return np.maximum(np.ceil(cores), 1)


def with_sending(delay: Floats | None, size: Floats, bandwidth: float) -> Floats:
    with np.errstate(over="ignore"):
        total = size / bandwidth + (0.0 if delay is None else delay)
    if total.max(initial=0.0) >= MAX_TIME:
        raise CommschedError(f"bandwidth {bandwidth} gives delays past the limit of 2**53")
    return total
