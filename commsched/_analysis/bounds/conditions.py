"""What a plan's bound takes for granted."""

from dataclasses import replace

from commsched._analysis.bounds.strongest import plan_lower_bound
from commsched._model.plan import Plan


def holds_only_without_copies(plan: Plan) -> bool:
    """Whether the bound rests on a ban on copies, and no argument that allows them reaches it."""
    if not plan.bound_bars_copies:
        return False
    bound = plan_lower_bound(plan)  # which clears the flag, if the ban gains nothing
    if plan.method != "exact":
        return plan.bound_bars_copies
    # A solver's bound was never compared with the one that allows copies.
    return bound > plan_lower_bound(replace(plan, bound=None, bound_bars_copies=False))
