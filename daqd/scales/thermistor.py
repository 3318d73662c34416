"""Thermistors: 1/T90 = Σ coefficients[i]·(ln(R / Ω))ⁱ, after Steinhart and Hart."""

import math
from collections.abc import Sequence
from typing import Self

from daqd.scales.curve import Curve, Real, log, polynomial
from daqd.scales.scale import SignalScale, Span, branch, checked_span

_USUAL_RANGE_K = (223.15, 423.15)  # −50 °C to 150 °C
_ROOM_K = (293.15, 303.15)
_REACH_K = 10.0
_SEARCHED_OHM = (0.1, 1e10)


class Thermistor(SignalScale):
    """The classical A, B, C are `(A, B, 0, C)`. Without `range_k`, it is taken to be −50 °C to 150 °C."""

    def __init__(self, coefficients: Sequence[float], range_k: Span | None = None) -> None:
        self.coefficients = terms = tuple(map(float, coefficients))

        def t90_k(r_ohm: Real) -> tuple[Real, Real]:
            reciprocal, slope = polynomial(terms, log(r_ohm))
            return 1 / reciprocal, -slope / (r_ohm * reciprocal**2)

        low_k, high_k = checked_span(range_k or _USUAL_RANGE_K)
        wanted_k = (max(low_k - _REACH_K, 0.9 * low_k), min(high_k + _REACH_K, 1.1 * high_k))
        curve = Curve(branch(t90_k, _SEARCHED_OHM, range_k or _ROOM_K, wanted_k, rising=False))
        range_k = (max(low_k, curve.value(curve.high)), min(high_k, curve.value(curve.low)))
        super().__init__("ohm", range_k, curve)

    @classmethod
    def from_beta(
        cls, r0_ohm: float, beta_k: float, t0_k: float = 298.15, range_k: Span | None = None
    ) -> Self:
        """1/T90 = 1/T0 + ln(R / R0) / β."""
        if not (r0_ohm > 0 and beta_k > 0 and t0_k > 0):
            raise ValueError("r0, beta and t0 must be above zero")
        return cls((1 / t0_k - math.log(r0_ohm) / beta_k, 1 / beta_k), range_k)
