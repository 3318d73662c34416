"""Referring a channel's readings to the current at which its sensor was calibrated."""

import math
from collections import deque
from typing import NamedTuple

from daqd.metrology.leg import UNSTEADY, Leg
from daqd.metrology.noise import NoiseMeter
from daqd.metrology.self_heating import (
    SAME_CONDITIONS_K,
    STALE,
    STEADY_K,
    UNCORRECTED,
    Effect,
    EffectHistory,
    extrapolate,
)

_STALE_PERIODS = 3
_RETRY_FRACTION = 0.25
_ROUGH = 3.0
"""A cycle this many times less certain than the noise alone would make it is soon made again."""


class Referred(NamedTuple):
    """`value` is at the calibration's current. The rest are in its unit, and None where not known."""

    leg: Leg
    value: float
    u: float
    flags: frozenset[str]
    heating: float | None = None
    """The whole effect of the measuring current."""
    heating_u: float | None = None
    heating_age_s: float | None = None


class _Trusted(NamedTuple):
    effect: Effect
    u_per_a2: float | None


class Referral:
    """Makes every reading a cycle, or with `every_s` carries one cycle's effect over the legs that follow.

    Without `calibrated_a` it corrects nothing, and only measures the noise.
    """

    def __init__(
        self, calibrated_a: float | None, every_s: float | None = None, cycle_s: float = 0.0
    ) -> None:
        self._calibrated_a, self._every_s, self._cycle_s = calibrated_a, every_s, cycle_s
        self.noise, self._history = NoiseMeter(), EffectHistory()
        self._trusted: _Trusted | None = None
        self._doubts: set[str] = set()
        self._tried_s = -math.inf
        self._trail: deque[Leg] = deque(maxlen=3)
        self._moving = self._elsewhere = self._rough = False

    def wants_cycle(self, time_s: float) -> bool:
        """A cycle is put off while the temperature moves fast: it would be spoiled, and hide what happens."""
        if self._calibrated_a is None or self._every_s is None:
            return self._calibrated_a is not None
        urgent = bool(self._doubts) or self._elsewhere or self._rough or not self._trusted
        return not self._moving and time_s - self._tried_s >= self._every_s * (
            _RETRY_FRACTION if urgent else 1
        )

    def trusts_latest_cycle(self) -> bool:
        return not self._doubts

    def from_cycle(self, before: Leg, high: Leg, after: Leg, per_k: float) -> Referred:
        assert self._calibrated_a is not None
        earlier = next(
            (leg for leg in reversed(self._trail) if before.time_s - leg.time_s >= self._cycle_s / 4), None
        )
        self._see(before, per_k)
        self._see(after, per_k)
        effect, sigma = extrapolate(before, high, after, earlier), self.noise.sigma
        self._doubts, u_per_a2 = self._history.judge(effect, sigma, per_k)
        self._tried_s = high.time_s
        self._rough = bool(sigma and u_per_a2 and u_per_a2 > _ROUGH * effect.u_per_a2(sigma))
        if sigma and u_per_a2:  # the noise's part is widened, since it was measured from few readings
            u_per_a2 = math.sqrt(
                u_per_a2**2 - effect.u_per_a2(sigma) ** 2 + effect.u_per_a2(self.noise.u) ** 2
            )
        if not self._doubts:
            self._trusted, self._elsewhere = _Trusted(effect, u_per_a2), False
        referred = self._apply(effect.base, _Trusted(effect, u_per_a2), self._doubts)
        return referred._replace(u=effect.u_referred_ohm(self.noise.u, self._calibrated_a, u_per_a2 or 0.0))

    def from_leg(self, leg: Leg, per_k: float) -> Referred:
        self._see(leg, per_k)
        trusted = self._trusted
        if self._calibrated_a is None:
            return Referred(leg, leg.value, self.noise.u, frozenset(leg.flags))
        if not trusted:
            return Referred(leg, leg.value, self.noise.u, frozenset({*leg.flags, UNCORRECTED}))
        # A cycle spoiled by a moving temperature says nothing against the one before it.
        flags = set() if UNSTEADY in self._doubts else set(self._doubts)
        self._elsewhere = abs(leg.value - trusted.effect.base.value) > SAME_CONDITIONS_K * abs(per_k)
        if self._elsewhere or leg.time_s - trusted.effect.base.time_s > _STALE_PERIODS * self._period_s:
            flags.add(STALE)
        return self._apply(leg, trusted, flags)

    @property
    def _period_s(self) -> float:
        return max(self._every_s or 0.0, self._cycle_s)

    def _apply(self, leg: Leg, trusted: _Trusted, flags: set[str]) -> Referred:
        assert self._calibrated_a is not None
        assert leg.current_a
        effect, u_per_a2 = trusted
        if u_per_a2 is None:  # the noise was not yet known at the time of the cycle
            u_per_a2 = effect.u_per_a2(self.noise.u)
        return Referred(
            leg,
            leg.value + effect.correction_ohm(leg.current_a, self._calibrated_a),
            math.hypot(self.noise.u, u_per_a2 * (leg.current_a**2 - self._calibrated_a**2)),
            frozenset({*leg.flags, *flags}),
            effect.correction_ohm(0.0, leg.current_a),
            u_per_a2 * leg.current_a**2,
            leg.time_s - effect.base.time_s,
        )

    def _see(self, leg: Leg, per_k: float) -> None:
        self.noise.add(leg)
        if not self._trail or leg.time_s - self._trail[-1].time_s >= self._cycle_s / 2:
            self._trail.append(leg)
        earlier = self._trail[0]
        cycles = max(1.0, (leg.time_s - earlier.time_s) / (self._cycle_s or math.inf))
        self._moving = abs(leg.value - earlier.value) / cycles > STEADY_K * abs(per_k)
