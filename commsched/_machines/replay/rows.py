"""The rows of a plan, in the order in which it starts them."""

from typing import NamedTuple

from commsched._runtime.arrays import Floats, Ints

NONE = -1


class PlannedRows(NamedTuple):
    """Each row comes after some copy of each of its inputs. The times are those planned."""

    job: Ints
    machine: Ints
    start: Floats
    end: Floats
