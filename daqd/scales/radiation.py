"""Radiation thermometers.

Sources: H. Preston-Thomas, Metrologia 27, 3 (1990), Eq. 15; and the equation of Sakuma and Hattori.
"""

import math
from typing import Literal

from daqd.scales.curve import Curve, Piece, Real, exp
from daqd.scales.fixed_points import fixed_point
from daqd.scales.scale import CurveScale, Span, checked_span

C2_M_K = 0.014388

_SILVER_K = fixed_point("Ag").t90_k
_USUAL_TOP_K = 3300.0
_REACH = 0.05


class PlanckRatio(CurveScale):
    """The signal is L(T90) / L(Tx) = (exp(c2 / λTx) − 1) / (exp(c2 / λT90) − 1), λ being that in vacuum.

    `reference` is "Ag", "Au" or "Cu". Below silver the ratio does not define the scale, and is flagged.
    """

    def __init__(self, wavelength_m: float, reference: str, range_k: Span | None = None) -> None:
        point = fixed_point(reference)
        if point.symbol not in ("Ag", "Au", "Cu"):
            raise ValueError(f"the reference must be Ag, Au or Cu, not {point.symbol}")
        _check_wavelength("the wavelength", wavelength_m)
        low_k, high_k = checked_span(range_k or (_SILVER_K, _USUAL_TOP_K))
        if high_k <= _SILVER_K:
            raise ValueError("a radiance ratio defines T90 only above silver; below it, use sakuma-hattori")
        at_reference = math.expm1(C2_M_K / (wavelength_m * point.t90_k))
        curve = _radiance(wavelength_m, 0.0, at_reference, 1.0, (low_k, high_k))
        super().__init__("1", (max(low_k, _SILVER_K), high_k), curve)


class SakumaHattori(CurveScale):
    """Signal = C·exp(−c2 / (A·T90 + B)); or, in Planck's form, C / (exp(c2 / (A·T90 + B)) − 1)."""

    def __init__(
        self,
        a_m: float,
        b_m_k: float,
        c: float,
        range_k: Span,
        form: Literal["wien", "planck"] = "wien",
        unit: Literal["V", "1"] = "V",
    ) -> None:
        _check_wavelength("A", a_m)
        if not (0 < c < math.inf and abs(b_m_k) < 0.9 * a_m * checked_span(range_k)[0]):
            raise ValueError("C must be above zero, and B, in metre kelvins, smaller than A·T")
        super().__init__(unit, range_k, _radiance(a_m, b_m_k, c, float(form == "planck"), range_k))


def _check_wavelength(name: str, metres: float) -> None:
    if not 2e-7 <= metres <= 3e-5:
        raise ValueError(f"{name} must lie between 2e-7 m and 3e-5 m, not {metres:g} m")


def _radiance(a_m: float, b_m_k: float, c: float, less: float, range_k: Span) -> Curve:
    def signal(t90_k: Real) -> tuple[Real, Real]:
        x_m_k = a_m * t90_k + b_m_k
        wien = exp(-C2_M_K / x_m_k)
        value = c * wien / (1 - less * wien)
        return value, value / (1 - less * wien) * C2_M_K * a_m / x_m_k**2

    return Curve(Piece(signal, range_k[0] * (1 - _REACH), range_k[1] * (1 + _REACH)))
