"""A plan's column of machines, where it holds the names of hosts."""

import numpy as np
import pyarrow as pa

from commsched._errors import CommschedError, RowError
from commsched._formats import cells
from commsched._formats.contents.sheets import Sheet
from commsched._formats.values.numbers import is_number
from commsched._formats.values.text import read_text
from commsched._model import columns
from commsched._model.checks import shown
from commsched._model.cluster import ClusterData


def machines_by_name(
    sheet: Sheet, column: str, cluster: int | ClusterData, by_name: bool | None
) -> tuple[pa.Array | None, str | None]:
    """Each row's machine, or None if the column holds numbers. Then a note, if it could be both."""
    is_our_own = sheet.stamp.get("kind") == "schedule" and not columns.is_text(sheet.type(column))
    if by_name is False or (by_name is None and is_our_own):
        return None, None
    if not isinstance(cluster, ClusterData) or cluster.names is None:
        if by_name:
            raise CommschedError("the machines cannot be read by name, as the hosts have no names")
        return None, None
    encoded = cells.one_array(read_text(sheet, column)).dictionary_encode()
    labels, label_of = encoded.dictionary.to_pylist(), columns.to_numpy(encoded.indices)
    # Tables turn the name "07" into 7, and 7 into 7.0.
    host_of = {_plain(name): host for host, name in enumerate(cluster.names)}
    host_of |= {name: host for host, name in enumerate(cluster.names)}
    hosts = np.array([host_of.get(label, host_of.get(_plain(label), -1)) for label in labels], int)
    is_usable = (hosts >= 0) & (cluster.cores[hosts] == 1)
    machines = (np.cumsum(cluster.cores) - cluster.cores)[hosts]
    note = None
    if by_name is None and all(is_number(label) or not label for label in labels):
        numbers = list(map(_plain, labels))
        if not is_usable.all() or numbers == list(map(str, machines)):
            return None, None
        if all(text.isdecimal() and int(text) < cluster.n_machines for text in numbers):
            return None, (
                f"the column {column!r} is read as machine numbers from 0, but some hosts have "
                "other numbers as their names: to read names, give --by-name or by_name=True "
                "(--no-by-name or by_name=False keeps the numbers)"
            )
        note = f"the column {column!r} is read as the hosts' names, which are numbers"
    for at in np.flatnonzero(~is_usable)[:1]:
        problem = f"is not the name of a host: they are {shown(list(cluster.names))}"
        if hosts[at] >= 0:
            first, cores = machines[at], cluster.cores[hosts[at]]
            problem = f"is a host of {cores} cores: give a machine, {first} to {first + cores - 1}"
        raise RowError(column, int(np.argmax(label_of == at)), f"{shown(labels[at])} {problem}")
    return columns.to_arrow(machines[label_of]), note


def _plain(label: str) -> str:
    """A whole number without zeros around it. Other text stays."""
    whole, _, fraction = label.partition(".")
    return (whole.lstrip("0") or "0") if whole.isdecimal() and not fraction.strip("0") else label
