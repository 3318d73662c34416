"""Thermocouples with the reference junction at the ice point.

E = reference function(t90) + Σ deviation[i]·t90ⁱ. The sum is inverted exactly; the published inverse
polynomials, which err by up to 0.06 K, are not used.
"""

import math
from bisect import bisect_right
from collections.abc import Sequence
from itertools import zip_longest

from daqd.scales.curve import Curve, Formula, Piece, Real, exp, monotonic_until
from daqd.scales.scale import ZERO_CELSIUS_K, CurveScale, celsius_polynomial, named
from daqd.scales.thermocouple_reference import K_BUMP, REFERENCE

KINDS = tuple(REFERENCE)

_REACH_K = 5.0  # polynomials of high degree soon leave the physics behind
_LOWEST_K = 1.0
# Below 42 °C type B gives each emf at two temperatures, and a short circuit would pass for one of them.
_B_LOWEST_C = 50.0


class Thermocouple(CurveScale):
    """The signal is in volts; `deviation_mv` is in millivolts and °C, from the constant term up."""

    def __init__(self, kind: str, deviation_mv: Sequence[float] = ()) -> None:
        self.kind = named(kind, KINDS, "a kind of thermocouple")
        self.deviation_mv = tuple(map(float, deviation_mv))
        if not all(map(math.isfinite, self.deviation_mv)):
            raise ValueError("deviation_mv must hold finite numbers")
        segments = REFERENCE[self.kind]
        formulas = [self._formula(low_c, coefficients) for low_c, _, coefficients in segments]
        self._formulas, self._starts_k = formulas, [low_c + ZERO_CELSIUS_K for low_c, _, _ in segments]
        low_k = (_B_LOWEST_C if self.kind == "B" else segments[0][0]) + ZERO_CELSIUS_K
        edges = [high_c + ZERO_CELSIUS_K for _, high_c, _ in segments]
        high_k = edges[-1]
        edges[-1] += _REACH_K
        # Several types are nearly flat at their cold ends, where even a small deviation turns them over.
        edges.insert(0, monotonic_until(formulas[0], edges[0], max(low_k - _REACH_K, _LOWEST_K)))
        try:
            if edges[0] > low_k + 100 or formulas[0](edges[1])[1] <= 0:
                raise ValueError
            curve = Curve(*map(Piece, formulas, edges, edges[1:]))
        except ValueError:
            raise ValueError(
                f"with this deviation_mv a type {self.kind} emf no longer rises with temperature: "
                "give it in millivolts and °C, from the constant term up"
            ) from None
        super().__init__("V", (max(low_k, edges[0]), high_k), curve)

    def junction_v(self, t90_k: float) -> float:
        """The emf to add to a reading whose reference junction is at `t90_k`, or NaN if there is none.

        It is E(t90) − E(0 °C), so a deviation's constant term is left out. Type B has one from 0 °C up.
        """
        if not max(self._starts_k[0] - _REACH_K, _LOWEST_K) <= t90_k <= self.limits_k[1]:
            return math.nan
        formula = self._formulas[bisect_right(self._starts_k, t90_k, 1) - 1]
        return formula(float(t90_k))[0] - sum(self.deviation_mv[:1]) / 1e3

    def _formula(self, low_c: float, reference_mv: Sequence[float]) -> Formula:
        terms_v = [(a + b) / 1e3 for a, b in zip_longest(reference_mv, self.deviation_mv, fillvalue=0.0)]
        has_bump = self.kind == "K" and low_c >= 0

        def emf(t90_k: Real) -> tuple[Real, Real]:
            value, slope = celsius_polynomial(terms_v, t90_k)
            if not has_bump:
                return value, slope
            height_mv, rate, centre_c = K_BUMP
            distance = t90_k - ZERO_CELSIUS_K - centre_c
            bump = height_mv / 1e3 * exp(rate * distance**2)
            return value + bump, slope + 2 * rate * distance * bump

        return emf
