"""How long a channel may be silent before its value is stale, and before its curve is broken."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from statistics import median_low

from daqd.config.plan import Plan

RECENT = 16
"""The pace is taken from so many readings."""
FIRST_CYCLE_S = 60.0
GRACE_S = 3.0
"""Of real time, for the commit and the browser's next question."""


def patience_s(plan: Plan, plans: Mapping[str, Plan], times_s: Sequence[float], time_scale: float) -> float:
    """Two of its usual intervals, and the self-heating cycles that now and then hold its instruments."""
    intervals_s = [abs(later - earlier) for earlier, later in pairwise(times_s)]
    usual_s = median_low(intervals_s) if intervals_s else FIRST_CYCLE_S + 3 * plan.settle_s
    cycles_s = [
        2 * (heating.settle + usual_s)
        for other in plans.values()
        if (heating := other.table.self_heating) and heating.every and other.instruments & plan.instruments
    ]
    return 2 * max(usual_s, plan.table.interval or 0.0) + sum(cycles_s) + GRACE_S * time_scale
