"""The units of a graph's numbers, as far as their cells or the names of their columns tell."""

import re
from contextlib import suppress
from decimal import Decimal

from commsched._formats.reading import Reading, Spelling
from commsched._formats.roles import names
from commsched._formats.values.quantities import dimension_of
from commsched._model.units import Dimension, UnclearUnit, unit_of

_MEASURES = {
    **dict.fromkeys(("duration", "delay", "delays"), ("time",)),
    **dict.fromkeys(("size", "sizes"), ("size",)),
    **dict.fromkeys(("memory", "working_memory"), ("memory",)),
    "output": ("size", "memory"),
}


def _unit(column: str, dimension: Dimension, reading: Reading) -> Decimal | None:
    """A name may end in it, as 'gpu_ms', 'Size (MB)' and 'runtimeInSeconds' do."""
    if (column, Spelling.UNITS) in reading.spellings:
        return Decimal(1)
    for last in re.findall(r"[^\W\d_]+", column)[-1:]:
        for word in last, re.sub(r".*([a-z]{2}|In)(?=[A-Z])", "", last):
            with suppress(UnclearUnit):
                if len(column) > 2 and (unit := unit_of(word, dimension)):
                    return unit
    return None


def known_units(reading: Reading) -> frozenset[str]:
    """As `DagData.units`. Units that disagree get a notice."""
    found: dict[str, dict[str, Decimal]] = {"time": {}, "size": {}, "memory": {}}
    for role, column in sorted(reading.roles):
        if unit := _unit(column, dimension_of(role), reading):
            for measure in _MEASURES.get(role, ()):
                found[measure][column] = unit
    rate = (
        {"--bandwidth": Decimal(1)} if ("--bandwidth", Spelling.UNITS) in reading.spellings else {}
    )
    for units in found["time"] | rate, found["size"] | found["memory"] | rate:
        if len(set(units.values())) > 1:
            reading.notices.append(
                f"{names.listing(list(units))} are in different units, and a unit in a name "
                "converts nothing: write it in the cells, as in 40 ms or 2 GB"
            )
    known = (measure for measure, units in found.items() if set(units.values()) == {1})
    return frozenset(known) | reading.stored_units
