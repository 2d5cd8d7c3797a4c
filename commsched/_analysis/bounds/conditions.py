"""What a plan's bound takes for granted."""

from dataclasses import replace

from commsched._analysis.bounds.strongest import plan_lower_bound
from commsched._model.plan import Plan


def holds_only_without_copies(plan: Plan) -> bool:
    """Whether the bound may be a solver's without copies, and no other argument reaches it."""
    if not plan.bound_bars_copies:
        return False
    return plan_lower_bound(plan) > plan_lower_bound(replace(plan, bound=None))
