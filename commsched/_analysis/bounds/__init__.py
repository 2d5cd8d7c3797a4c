"""Lower bounds on the makespan. They are deterministic; docs/internals/bounds.md proves each.

`phases` and `searches` find release times, before which no copy of a job can start. `windows`
shares the work between those times among the machines, whose speeds and delays `capacity` sums up.
`devices` adds what kinds, pins, groups and memory force, and `resources` what jobs hold while they
run. Without copies, the same arguments on the mirrored problem give the time that must follow each
job. `idling` and `contraction` join the two.
"""

from commsched._analysis.bounds.strongest import (
    FULL_EFFORT,
    load_bound,
    lower_bound,
    plan_lower_bound,
    quick_bound,
)

__all__ = [
    "FULL_EFFORT",
    "load_bound",
    "lower_bound",
    "plan_lower_bound",
    "quick_bound",
]
