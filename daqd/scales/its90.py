"""A platinum resistance thermometer calibrated on the ITS-90.

W = R / Rtpw; Wr = W − ΔW(W); T90 is where the reference function equals Wr.
Source: H. Preston-Thomas, Metrologia 27, 3 (1990), section 3.3.
"""

import math
from collections.abc import Mapping

import numpy as np

from daqd.scales.curve import Curve, Piece, Real, fade, monotonic_until
from daqd.scales.fixed_points import fixed_point
from daqd.scales.its90_reference import above_ice, below_water
from daqd.scales.its90_subranges import COEFFICIENT_NAMES, Deviation, SubRange, sub_ranges_of
from daqd.scales.scale import END_POINT_MARGIN_K, Scale

__all__ = ["COEFFICIENT_NAMES", "Its90"]

_WATER_K = fixed_point("H2O").t90_k
_WHOLE_RANGE = SubRange(0, fixed_point("e-H2").t90_k, fixed_point("Ag").t90_k, {})

# Extrapolation reaches 50 K, but no lower than three quarters of the range's lower end, nor below 13 K.
_REACH_K = 50.0
_LOWEST_SHARE = 0.75
_LOWEST_K = 13.0

_HAND_OVER_W = 0.004  # about 1 K
# Industrial platinum, the least pure in use, deviates by 2 to 5 % of W − 1; an SPRT by 0.03 %.
_LARGEST_DEVIATION = 0.1


class Its90(Scale):
    """`coefficients` are named as on the certificate; none at all means the reference function.

    One sub-range below water and one above may stand together, and they meet at W = 1. Sub-range 5 fills
    whichever side is free. Beside sub-ranges 6 to 10, which are not calibrated at gallium, it also keeps its
    span up to gallium, so that every point of the certificate is reproduced.

    Neither reference function is exactly 1 at 273.16 K, and both are used as published: W = 1 gives
    273.160 001 2 K.
    """

    def __init__(self, rtpw_ohm: float, coefficients: Mapping[str, float]) -> None:
        if not 0 < rtpw_ohm < math.inf:
            raise ValueError(f"rtpw must be a resistance above zero, not {rtpw_ohm} ohm")
        for name, value in coefficients.items():
            if not math.isfinite(value):
                raise ValueError(f"{name} must be a finite number, not {value}")
        self.rtpw_ohm = float(rtpw_ohm)
        self.coefficients = {name: float(value) for name, value in coefficients.items()}

        sub_ranges = sub_ranges_of(self.coefficients) or [_WHOLE_RANGE]
        low_k = min(each.low_k for each in sub_ranges)
        high_k = max(each.high_k for each in sub_ranges)
        lowest_k = max(low_k - _REACH_K, low_k * _LOWEST_SHARE, _LOWEST_K)
        highest_k = high_k + _REACH_K

        # The reference functions overlap from 273.15 K to 273.16 K, and sub-ranges 6 to 11 use the upper one.
        seam_k = low_k if sub_ranges[0].number > 5 else _WATER_K
        self._reference = Curve(Piece(below_water, lowest_k, seam_k), Piece(above_ice, seam_k, highest_k))
        self._wr_of_w = Curve(
            self._side(sub_ranges[0], lowest_k), *self._pieces_above_water(sub_ranges, highest_k)
        )
        limits_k = (
            self._limit_k(self._wr_of_w.low, lowest_k),
            self._limit_k(self._wr_of_w.high, highest_k),
        )
        super().__init__("ohm", (low_k, high_k), limits_k)

    def _t90_k(self, signal: Real) -> Real:
        return self._reference.inverse(self._wr_of_w(signal / self.rtpw_ohm)[0])

    def _signal(self, t90_k: Real) -> Real:
        return self.rtpw_ohm * self._wr_of_w.inverse(self._reference(t90_k)[0])

    def _sensitivity(self, t90_k: Real) -> Real:
        wr, wr_per_k = self._reference(t90_k)
        return self.rtpw_ohm * wr_per_k / self._wr_of_w(self._wr_of_w.inverse(wr))[1]

    def _side(self, sub_range: SubRange, limit_k: float) -> Piece:
        """A sub-range's Wr(W) from W = 1 to beyond `limit_k`, or to where it turns over if that is sooner."""
        formula = Deviation(sub_range, self.coefficients)
        upward = limit_k > _WATER_K
        end_k = max(sub_range.high_k, _WATER_K + 1) if upward else min(sub_range.low_k, _WATER_K - 1)
        wr_end, wr_limit = self._reference(end_k)[0], self._reference(limit_k)[0]
        wrong = ValueError(
            f"the coefficients of {sub_range} do not describe a platinum thermometer: "
            "check their signs and powers of ten against the certificate"
        )
        with np.errstate(all="ignore"):
            w_far = monotonic_until(formula, 1.0, wr_limit * (1.2 if upward else 0.2))
            try:
                piece = Piece(formula, min(1.0, w_far), max(1.0, w_far))
            except ValueError:
                raise wrong from None
        w = np.linspace(1.0, piece.solve(wr_end))
        wr = formula(w)[0]
        if not math.isclose(wr[-1], wr_end) or np.any(abs(w - wr) > _LARGEST_DEVIATION * abs(w - 1)):
            raise wrong
        return piece

    def _pieces_above_water(self, sub_ranges: list[SubRange], highest_k: float) -> list[Piece]:
        upper = sub_ranges[-1]
        pieces = [self._side(upper, highest_k)]
        if upper.number == 6:
            pieces = self._with_silver_term(pieces[0])
        five = next((each for each in sub_ranges if each.number == 5), None)
        if five and upper.high_k > five.high_k:
            # The two differ at gallium by their sub-range inconsistency, some tenths of a millikelvin. A step
            # there would look like a change of temperature, so one fades into the other just above it.
            inner, outer = self._side(five, five.high_k + _REACH_K), pieces[0]
            start = inner.solve(self._reference(five.high_k + END_POINT_MARGIN_K)[0])
            stop = start + _HAND_OVER_W
            pieces[:1] = [
                Piece(inner.formula, 1.0, start),
                Piece(fade(inner.formula, outer.formula, start, stop), start, stop),
                Piece(outer.formula, stop, outer.high),
            ]
        return pieces

    def _with_silver_term(self, cubic: Piece) -> list[Piece]:
        """Above this thermometer's own W at aluminium, ΔW gains d·(W − W_Al)²."""
        d = self.coefficients["d"]
        w_al = cubic.solve(self._reference(fixed_point("Al").t90_k)[0])

        def above_aluminium(w: Real) -> tuple[Real, Real]:
            wr, slope = cubic.formula(w)
            return wr - d * (w - w_al) ** 2, slope - 2 * d * (w - w_al)

        if abs(d) > _LARGEST_DEVIATION:
            raise ValueError(f"d = {d} does not describe a platinum thermometer: check its power of ten")
        w_far = monotonic_until(above_aluminium, w_al, cubic.high)
        return [Piece(cubic.formula, 1.0, w_al), Piece(above_aluminium, w_al, w_far)]

    def _limit_k(self, w_end: float, wanted_k: float) -> float:
        """`wanted_k`, unless the deviation function ends before it."""
        wr_end, wr_wanted = self._wr_of_w(w_end)[0], self._reference(wanted_k)[0]
        return wanted_k if abs(wr_end - 1) >= abs(wr_wanted - 1) else self._reference.inverse(wr_end)
