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
"""A cycle in which the temperature moves more than this is believed only if it is seen to move evenly."""

_CHANGE = 0.1
_SPOILED = 0.3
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
    bend_ohm: float | None = None
    """How far `base` may be out because the temperature did not move in a straight line."""

    def correction_ohm(self, from_a: float, to_a: float) -> float:
        return self.ohm_per_a2 * (to_a**2 - from_a**2)

    def u_per_a2(self, sigma_ohm: float) -> float:
        return sigma_ohm * math.sqrt(1 + self.base_variance) / self.span_a2

    def u_referred_ohm(self, sigma_ohm: float, to_a: float, u_per_a2: float = 0.0) -> float:
        """The uncertainty of this cycle's own value at `to_a`, which is (1 − g)·R1 + g·R2.

        Whatever `u_per_a2` holds beyond the noise comes from a drift that bends, and so is an error of R1.
        """
        g = (to_a**2 - (self.base.current_a or 0.0) ** 2) / self.span_a2
        bend_ohm2 = max(0.0, u_per_a2**2 - self.u_per_a2(sigma_ohm) ** 2) * self.span_a2**2
        return math.sqrt(
            (1 - g) ** 2 * (sigma_ohm**2 * self.base_variance + bend_ohm2) + (g * sigma_ohm) ** 2
        )


def extrapolate(before: Leg, high: Leg, after: Leg, earlier: Leg | None = None) -> Effect:
    """R1 is interpolated to the time of R2; otherwise a drifting bath would pass for self-heating.

    An `earlier` leg at I shows how much the drift bends: by the parabola through all three, less the line.
    """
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
    bend_ohm = None
    if earlier and earlier.time_s < before.time_s < after.time_s:
        off_line = earlier.value - interpolate(before, after, earlier.time_s)
        bend_ohm = abs(
            off_line * _parabola(before, after, high.time_s) / _parabola(before, after, earlier.time_s)
        )
    ohm_per_a2 = (high.value - base.value) / span_a2
    return Effect(base, ohm_per_a2, span_a2, w**2 + (1 - w) ** 2, after.value - before.value, bend_ohm)


def _parabola(first: Leg, second: Leg, time_s: float) -> float:
    return (time_s - first.time_s) * (time_s - second.time_s)


class EffectHistory:
    """Judges each cycle's effect against the last few sound ones found near the same temperature."""

    def __init__(self) -> None:
        self._recent: deque[Effect] = deque(maxlen=7)
        self._last_k_per_a2 = math.inf

    def judge(
        self, effect: Effect, sigma_ohm: float | None, ohm_per_k: float
    ) -> tuple[set[str], float | None]:
        """The effect's flags, and its standard uncertainty from the noise and the bend of the drift."""
        near_ohm = SAME_CONDITIONS_K * abs(ohm_per_k)
        earlier = [e.ohm_per_a2 for e in self._recent if abs(e.base.value - effect.base.value) <= near_ohm]
        usual = median(earlier) if earlier else None
        resolvable = _RESOLVABLE_K * abs(ohm_per_k) / (effect.base.current_a or 1.0) ** 2
        noise = effect.u_per_a2(sigma_ohm) if sigma_ohm else 0.0
        # The bend is itself measured with noise, and only what stands out of that counts.
        bend = math.sqrt(max(0.0, ((effect.bend_ohm or 0.0) / effect.span_a2) ** 2 - noise**2))
        # A bend that begins inside the cycle shows only as an effect unlike the usual one.
        unlike = math.sqrt(max(0.0, (effect.ohm_per_a2 - usual) ** 2 - (3 * noise) ** 2)) if usual else 0.0
        u_per_a2 = math.hypot(noise, max(bend, unlike)) if sigma_ohm else None

        if effect.bend_ohm is None:
            spoiled = abs(effect.drift_ohm) > STEADY_K * abs(ohm_per_k)
        else:
            # A false effect must not excuse the bend that made it, so one found elsewhere caps it.
            capped = min(abs(effect.ohm_per_a2), self._last_k_per_a2 * abs(ohm_per_k))
            spoiled = bend > _SPOILED * (capped if usual is None else abs(usual)) + 5 * noise + resolvable
            spoiled |= bend * effect.span_a2 > STEADY_K * abs(ohm_per_k)
        if spoiled:
            return {UNSTEADY}, u_per_a2

        self._recent.append(effect)
        self._last_k_per_a2 = abs(effect.ohm_per_a2 / ohm_per_k)
        scatter = (
            _MAD_TO_SIGMA * median(abs(value - usual) for value in earlier) if usual and earlier[3:] else 0.0
        )
        doubt = max(5 * max(noise, scatter), 2 * bend, resolvable)
        flags = set()
        if effect.ohm_per_a2 * math.copysign(1, ohm_per_k) < -doubt:
            flags.add(NEGATIVE)
        if usual is not None and abs(effect.ohm_per_a2 - usual) > _CHANGE * abs(usual) + doubt:
            flags.add(CHANGED)
        return flags, u_per_a2
