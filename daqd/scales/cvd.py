"""Industrial platinum thermometers by the Callendar–Van Dusen equation.

R = R0·(1 + A·t + B·t²), plus R0·C·(t − 100 °C)·t³ below 0 °C. Source: IEC 60751.
"""

import math
from functools import partial
from typing import Self

from daqd.scales.curve import Curve, Piece
from daqd.scales.scale import ZERO_CELSIUS_K, CurveScale, celsius_polynomial

STANDARDS = {
    "IEC 60751": (3.9083e-3, -5.775e-7, -4.183e-12),
    "GOST 6651": (0.003969, -5.841e-07, -4.33e-12),  # its curve of α = 0.00391
}
_LOW_K, _HIGH_K = 73.15, 1123.15  # −200 °C and 850 °C
_REACH_K = 50.0
_LOWEST_K = 63.15  # platinum leaves the equation fast below its range
# Far wider than any platinum needs, yet narrow enough to catch a lost sign or power of ten.
_BOUNDS = {"A": (3e-3, 4.5e-3), "B": (-1.5e-6, 0.0), "C": (-1e-10, 1e-10)}


class CallendarVanDusen(CurveScale):
    """With no coefficients, the standard's curve. With `a` and `b` alone, a calibration from 0 °C up."""

    def __init__(
        self, r0_ohm: float, a: float | None = None, b: float | None = None, c: float | None = None
    ) -> None:
        if not 0 < r0_ohm < math.inf:
            raise ValueError(f"r0 must be a resistance above zero, not {r0_ohm} ohm")
        if a is None and b is None and c is None:
            a, b, c = STANDARDS["IEC 60751"]
        if a is None or b is None:
            raise ValueError("give both A and B, and C for use below 0 °C; or none of them for IEC 60751")
        low_k = ZERO_CELSIUS_K if c is None else _LOW_K
        self.r0_ohm, self.a, self.b, self.c = r0_ohm, a, b, c or 0.0
        for (name, (least, most)), value in zip(_BOUNDS.items(), (a, b, self.c), strict=True):
            if not least <= value <= most:
                raise ValueError(
                    f"the coefficients give {name} = {value:.6g}, where platinum has {least:g} to {most:g}: "
                    "check their signs and powers of ten against the certificate"
                )
        above = [r0_ohm * term for term in (1.0, a, b)]
        below = [*above, -100 * r0_ohm * self.c, r0_ohm * self.c]
        cold = Piece(partial(celsius_polynomial, below), max(low_k - _REACH_K, _LOWEST_K), ZERO_CELSIUS_K)
        warm = Piece(partial(celsius_polynomial, above), ZERO_CELSIUS_K, _HIGH_K + _REACH_K)
        if cold.formula(cold.low)[0] <= 0:
            raise ValueError("the coefficients give a negative resistance near −200 °C: check C, or beta")
        super().__init__("ohm", (low_k, _HIGH_K), Curve(cold, warm))

    @classmethod
    def from_alpha(cls, r0_ohm: float, alpha: float, delta: float, beta: float | None = None) -> Self:
        """Callendar's notation: A = α·(1 + δ/100), B = −1e-4·α·δ, C = −1e-8·α·β."""
        c = None if beta is None else -1e-8 * alpha * beta
        return cls(r0_ohm, alpha * (1 + delta / 100), -1e-4 * alpha * delta, c)
