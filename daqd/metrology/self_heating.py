"""Self-heating: the measuring current raises a sensor's resistance by k·I².

With R1 at I and R2 at n·I, k = (R2 − R1) / (I²·(n² − 1)), and at zero power R0 = R1 − (R2 − R1) / (n² − 1).
"""

import math
from collections import deque
from dataclasses import dataclass
from statistics import median

from daqd.metrology.commutation import fraction, interpolate
from daqd.metrology.leg import UNSTEADY, Leg

NEGATIVE = "self_heating_negative"
CHANGED = "self_heating_changed"
STALE = "self_heating_stale"
UNCORRECTED = "self_heating_uncorrected"

SAME_CONDITIONS_K = 10.0
"""An effect is expected to hold within this much of the temperature at which it was found."""
STEADY_K = 0.25
"""A cycle during which the temperature moves more than this cannot stand alone."""

_CHANGE = 0.1
_RESOLVABLE_K = 50e-6
_MAD_TO_SIGMA = 1.4826


@dataclass(frozen=True)
class Effect:
    """What one cycle of I, nI, I found."""

    base: Leg
    """The leg at I that would have been measured at the time of the one at nI."""
    ohm_per_a2: float
    span_a2: float
    """(nI)² − I²"""
    base_variance: float
    """Of `base`, in units of one leg's variance."""
    drift_ohm: float

    def correction_ohm(self, from_a: float, to_a: float) -> float:
        return self.ohm_per_a2 * (to_a**2 - from_a**2)

    def u_per_a2(self, sigma_ohm: float) -> float:
        return sigma_ohm * math.sqrt(1 + self.base_variance) / self.span_a2

    def u_referred_ohm(self, sigma_ohm: float, to_a: float) -> float:
        """The noise on this cycle's own value at `to_a`, which is (1 − g)·R1 + g·R2."""
        g = (to_a**2 - (self.base.current_a or 0.0) ** 2) / self.span_a2
        return sigma_ohm * math.sqrt((1 - g) ** 2 * self.base_variance + g**2)


def extrapolate(before: Leg, high: Leg, after: Leg) -> Effect:
    """R1 is interpolated to the time of R2; otherwise a drifting bath would pass for self-heating."""
    assert before.current_a
    assert high.current_a
    assert after.current_a
    w = fraction(before, after, high.time_s)
    removed = None
    if before.removed is not None and after.removed is not None:
        removed = before.removed + w * (after.removed - before.removed)
    base_a = before.current_a + w * (after.current_a - before.current_a)
    flags = tuple(sorted({*before.flags, *high.flags, *after.flags}))
    base = Leg(high.time_s, interpolate(before, after, high.time_s), base_a, removed, flags)
    span_a2 = high.current_a**2 - base_a**2
    return Effect(
        base, (high.value - base.value) / span_a2, span_a2, w**2 + (1 - w) ** 2, after.value - before.value
    )


class EffectHistory:
    """Judges each cycle's effect against the last few that were found near the same temperature."""

    def __init__(self) -> None:
        self._recent: deque[Effect] = deque(maxlen=7)

    def judge(
        self, effect: Effect, sigma_ohm: float | None, ohm_per_k: float
    ) -> tuple[set[str], float | None]:
        """The effect's flags and standard uncertainty: from the noise, or from the cycles' scatter if more."""
        near_ohm = SAME_CONDITIONS_K * abs(ohm_per_k)
        earlier = [e.ohm_per_a2 for e in self._recent if abs(e.base.value - effect.base.value) <= near_ohm]
        self._recent.append(effect)

        u_per_a2 = effect.u_per_a2(sigma_ohm) if sigma_ohm else None
        usual = median(earlier) if earlier else None
        if usual is not None and len(earlier) >= 4:
            scatter = _MAD_TO_SIGMA * median(abs(value - usual) for value in earlier)
            u_per_a2 = max(u_per_a2 or 0.0, scatter) or None
        resolvable = _RESOLVABLE_K * abs(ohm_per_k) / (effect.base.current_a or 1.0) ** 2
        doubt = max(5 * (u_per_a2 or 0.0), resolvable)

        flags = set()
        if effect.ohm_per_a2 * math.copysign(1, ohm_per_k) < -doubt:
            flags.add(NEGATIVE)
        if usual is not None and abs(effect.ohm_per_a2 - usual) > _CHANGE * abs(usual) + doubt:
            flags.add(CHANGED)
        confirmed = usual is not None and abs(effect.ohm_per_a2 - usual) <= _CHANGE * abs(usual) + resolvable
        if not confirmed and abs(effect.drift_ohm) > STEADY_K * abs(ohm_per_k):
            flags.add(UNSTEADY)
        return flags, u_per_a2
