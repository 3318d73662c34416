"""The magnetic thermometer: X = A + B / (T + Δ + γ/T), X being the bridge's reading of a salt."""

from daqd.scales.curve import Curve, Piece, Real
from daqd.scales.scale import CurveScale, Span, checked_span

_REACH = 0.1


class Magnetic(CurveScale):
    def __init__(self, a: float, b: float, delta_k: float, gamma_k2: float, range_k: Span) -> None:
        def reading(t90_k: Real) -> tuple[Real, Real]:
            curie_k = t90_k + delta_k + gamma_k2 / t90_k
            return a + b / curie_k, -b * (1 - gamma_k2 / t90_k**2) / curie_k**2

        low_k, high_k = checked_span(range_k)
        piece = Piece.reaching(reading, range_k, (low_k * (1 - _REACH), high_k * (1 + _REACH)))
        super().__init__("1", range_k, Curve(piece))
