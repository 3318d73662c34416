"""Vapour-pressure thermometers. The signal is the pressure at the liquid's surface.

Source: H. Preston-Thomas, Metrologia 27, 3 (1990), Eqs. 3 and 11 and Table 3.
"""

from collections.abc import Sequence

from daqd.scales.curve import Curve, Formula, Piece, Real, log, polynomial
from daqd.scales.scale import SignalScale, Span, branch, named

# Lowest and highest T90 / K, then B, C and the Aᵢ of T90 / K = Σ Aᵢ·((ln(p / Pa) − B) / C)ⁱ.
# fmt: off
_HELIUM = {
    "He-3": [(0.65, 3.2, 7.3, 4.3, (
        1.053447, 0.980106, 0.67638, 0.372692, 0.151656, -0.002263, 0.006596, 0.088966, -0.00477,
        -0.054943,
    ))],
    "He-4": [(1.25, 2.1768, 5.6, 2.9, (
        1.392408, 0.527153, 0.166756, 0.050988, 0.026514, 0.001975, -0.017976, 0.005409, 0.013259, 0.0,
    )), (2.1768, 5.0, 10.3, 1.9, (
        3.146631, 1.357655, 0.413923, 0.091159, 0.016349, 0.001826, -0.004325, -0.004973, 0.0, 0.0,
    ))],
}
# fmt: on
# T0, p0 and the slope of T90 / K = T0 + (p / kPa − p0) / slope; the window in which that defines the scale;
# and the wider window that the scale allows a gas thermometer, which serves here as the limits.
_HYDROGEN = {
    "e-H2 17 K": (17.035, 33.3213, 13.32, (17.025, 17.045), (16.9, 17.1)),
    "e-H2 20 K": (20.27, 101.292, 30.0, (20.26, 20.28), (20.2, 20.4)),
}
GASES = (*_HELIUM, *_HYDROGEN)

_REACH = 0.01
_SEARCHED_PA = (50.0, 3e5)


class VapourPressure(SignalScale):
    """`gas` is "He-3", "He-4", "e-H2 17 K" or "e-H2 20 K"."""

    margin_k = 0.001

    def __init__(self, gas: str) -> None:
        self.gas = named(gas, GASES, "a vapour of the ITS-90")
        super().__init__("Pa", *(_helium if self.gas in _HELIUM else _hydrogen)(self.gas))


def _helium(gas: str) -> tuple[Span, Curve]:
    rows = _HELIUM[gas]
    low_k, high_k = rows[0][0], rows[-1][1]
    pieces: list[Piece] = []
    for start_k, stop_k, b, c, a in rows:
        reach_k = (start_k * (1 - _REACH), stop_k * (1 + _REACH) if stop_k == high_k else stop_k)
        piece = branch(_series(a, b, c), _SEARCHED_PA, (start_k, stop_k), reach_k, rising=True)
        pieces.append(Piece(piece.formula, pieces[-1].high, piece.high) if pieces else piece)
    return (low_k, high_k), Curve(*pieces)


def _series(a: Sequence[float], b: float, c: float) -> Formula:
    def t90_k(p_pa: Real) -> tuple[Real, Real]:
        value, slope = polynomial(a, (log(p_pa) - b) / c)
        return value, slope / (c * p_pa)

    return t90_k


def _hydrogen(gas: str) -> tuple[Span, Curve]:
    t0_k, p0_kpa, kpa_per_k, range_k, limits_k = _HYDROGEN[gas]

    def t90_k(p_pa: Real) -> tuple[Real, Real]:
        return polynomial((t0_k, 1 / (1e3 * kpa_per_k)), p_pa - 1e3 * p0_kpa)

    return range_k, Curve(Piece(t90_k, *(1e3 * (p0_kpa + kpa_per_k * (t - t0_k)) for t in limits_k)))
