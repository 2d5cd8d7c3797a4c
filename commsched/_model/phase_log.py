"""What a phased method noted of its own steps, with `trace=True`."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from commsched._runtime.arrays import Ints

# Work is the time on the fastest machine. The counts of a batch include all batches before it.
FRESH_DRAW = np.dtype(
    [
        *((name, "i4") for name in ("batch", "bucket", "job", "machine")),
        *((name, "f8") for name in ("estimated_size", "true_size", "estimated_edges")),
        ("true_edges", "i8"),
    ]
)
BATCH = np.dtype([(name, "i8") for name in ("phases", "samples", "pruned", "prune_rounds")])


class PhaseLog(NamedTuple):
    sets: NDArray[Any]  # of FRESH_DRAW
    batches: NDArray[Any]  # of BATCH
    job: Ints  # the rows as the batches were packed, before compaction
    batch_end: Ints  # one past each batch's last row
