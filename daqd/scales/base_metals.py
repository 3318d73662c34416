"""Industrial nickel and copper thermometers, and a resistance that is any polynomial in t90 / °C.

Sources: DIN 43760 for nickel of α = 0.00618; GOST 6651 for the others.
"""

from collections.abc import Sequence
from functools import partial

from daqd.scales.curve import Curve, Piece
from daqd.scales.scale import ZERO_CELSIUS_K, CurveScale, Span, celsius_polynomial, checked_span

_Segments = list[tuple[float, float, tuple[float, ...]]]
"""Each is its lowest and highest t90 / °C, and the coefficients of R / R0 from the constant term up."""

_REACH_K = 10.0


def _nickel_617(a: float, b: float, c: float) -> _Segments:
    """1 + A·t + B·t², plus C·(t − 100)·t² above 100 °C."""
    return [(-60.0, 100.0, (1.0, a, b)), (100.0, 180.0, (1.0, a, b - 100 * c, c))]


def _copper_428(a: float, b: float, c: float) -> _Segments:
    """1 + A·t, plus B·t·(t + 6.7) + C·t³ below 0 °C."""
    return [(-180.0, 0.0, (1.0, a + 6.7 * b, b, c)), (0.0, 200.0, (1.0, a))]


_CURVES: dict[str, dict[float, _Segments]] = {
    "nickel": {
        0.00618: [(-60.0, 250.0, (1.0, 0.005485, 6.65e-06, 0.0, 2.805e-11, 0.0, -2e-17))],
        0.00617: _nickel_617(0.0054963, 6.7556e-06, 9.2004e-09),
    },
    "copper": {
        0.00428: _copper_428(0.00428, -6.2032e-07, 8.5154e-10),
        0.00426: [(-50.0, 200.0, (1.0, 0.00426))],
    },
}


class BaseMetal(CurveScale):
    """`metal` is "nickel" or "copper". Each has two standard curves, which `alpha` tells apart."""

    def __init__(self, metal: str, r0_ohm: float, alpha: float) -> None:
        if alpha not in _CURVES.get(metal, ()):
            known = "; ".join(f"{name} has {' or '.join(map(str, its))}" for name, its in _CURVES.items())
            raise ValueError(f"there is no standard curve for {metal} with alpha = {alpha}: {known}")
        if not r0_ohm > 0:
            raise ValueError(f"r0 must be a resistance above zero, not {r0_ohm} ohm")
        segments = _CURVES[metal][alpha]
        low_k, *seams_k, high_k = (t + ZERO_CELSIUS_K for t in (segments[0][0], *(s[1] for s in segments)))
        edges = [low_k - _REACH_K, *seams_k, high_k + _REACH_K]
        formulas = [partial(celsius_polynomial, [r0_ohm * c for c in terms]) for _, _, terms in segments]
        super().__init__("ohm", (low_k, high_k), Curve(*map(Piece, formulas, edges, edges[1:])))


class ResistancePolynomial(CurveScale):
    """R / Ω = Σ coefficients_ohm[i]·(t90 / °C)ⁱ."""

    def __init__(self, coefficients_ohm: Sequence[float], range_k: Span) -> None:
        low_k, high_k = checked_span(range_k)
        formula = partial(celsius_polynomial, tuple(coefficients_ohm))
        piece = Piece.reaching(formula, range_k, (max(low_k - _REACH_K, 0.9 * low_k), high_k + _REACH_K))
        if min(formula(piece.low)[0], formula(piece.high)[0]) <= 0:
            raise ValueError(
                "the coefficients give a negative resistance: write them from the constant term up"
            )
        super().__init__("ohm", range_k, Curve(piece))
