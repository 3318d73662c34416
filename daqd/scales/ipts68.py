"""A platinum thermometer certified on the IPTS-68, giving T90.

Sources: the IPTS-68 and its reference function, CCT-68, as given by Riddle (NBS, 1969). T90 − T68:
R. L. Rusby (1991), and between 630 °C and gold Rusby, Hudson and Durieux (1994).
"""

from functools import cache, partial

from daqd.scales.curve import Curve, Piece, Real, exp, polynomial
from daqd.scales.scale import ZERO_CELSIUS_K, CurveScale

# fmt: off
_CCT_68 = (
    273.15, 250.8462096788033, 135.0998699649997, 52.78567590085172, 27.67685488541052,
    39.10532053766837, 65.56132305780693, 80.80358685598667, 70.5242118234052, 44.78475896389657,
    21.25256535560578, 7.679763581708458, 2.1368945938285, 0.4598433489280693, 0.0763614629231648,
    0.009693286203731213, 0.0009230691540070076, 6.381165909526537e-05, 3.022932378746192e-06,
    8.775513913037602e-08, 1.177026131254774e-09,
)
# From this T90 up, (T90 − T68) / K = Σ cᵢ·((T90 − centre) / width)ⁱ.
T90_MINUS_T68 = (
    (13.8, 40.0, 40.0, (
        -0.005903, 0.008174, -0.061924, -0.193388, 1.490793, 1.252347, -9.835868, 1.411912, 25.277595,
        -19.183815, -18.437089, 27.000895, -8.716324,
    )),
    (83.8, 273.15, 630.0, (
        0.0, -0.148759, -0.267408, 1.08076, 1.269056, -4.089591, -1.871251, 7.438081, -3.536296,
    )),
    (903.765, 273.15, 1.0, (
        78.687209, -0.47135991, 0.0010954715, -1.2357884e-06, 6.7736583e-10, -1.4458081e-13,
    )),
    (1337.33, 0.0, 1337.33, (0.0, 0.0, -0.25)),
)
# fmt: on
_ALPHA_OF_CCT_68 = 0.0039259668
_OXYGEN_K, _TOP_K = 90.188, 903.765
_REACH_K = 10.0


def t68_k(piece: int, t90_k: Real) -> tuple[Real, Real]:
    """T68 and its derivative, by one row of `T90_MINUS_T68`."""
    _, centre_k, width_k, coefficients = T90_MINUS_T68[piece]
    difference, slope = polynomial(coefficients, (t90_k - centre_k) / width_k)
    return t90_k - difference, 1 - slope / width_k


@cache
def _cct_68() -> Curve:
    """T68 / K = Σ Aᵢ·(ln W*)ⁱ, as a curve in ln W*, from about 60 K to just above the ice point."""
    return Curve(Piece(partial(polynomial, _CCT_68), -2.2, 0.01))


def reference_w(t68_k: Real) -> tuple[Real, Real]:
    """W* of CCT-68, and dW*/dT68."""
    ln_w = _cct_68().inverse(t68_k)
    return exp(ln_w), exp(ln_w) / _cct_68()(ln_w)[1]


def moser_term(t_c: Real) -> tuple[Real, Real]:
    """t68 − t′ = 0.045·(t′/100)·(t′/100 − 1)·(t′/419.58 − 1)·(t′/630.74 − 1), and its derivative."""
    value, slope = 0.045 * t_c / 100, 0.045 / 100 + 0 * t_c
    for root_c in (100.0, 419.58, 630.74):
        value, slope = value * (t_c / root_c - 1), slope * (t_c / root_c - 1) + value / root_c
    return value, slope


def _t68_of_callendar(t_c: Real) -> tuple[Real, Real]:
    term, slope = moser_term(t_c)
    return ZERO_CELSIUS_K + t_c + term, 1 + slope


class Ipts68Platinum(CurveScale):
    """W = R / R(0 °C). With `c4` the range starts at the oxygen point, and without it at 0 °C.

    Above 0 °C, W = 1 + α·(1 + δ/100)·t′ − 1e-4·α·δ·t′². Below, W = W* + A4·t68 + C4·t68³·(t68 − 100).
    A4 follows from α unless it is given.
    """

    def __init__(
        self, r0_ohm: float, alpha: float, delta: float, a4: float | None = None, c4: float | None = None
    ) -> None:
        implied = alpha - _ALPHA_OF_CCT_68
        linear = implied if a4 is None else a4
        if not (r0_ohm > 0 and 3.8e-3 < alpha < 3.94e-3 and 1.4 < delta < 1.6 and abs(c4 or 0) < 1e-11):
            raise ValueError(
                "platinum has alpha near 0.003926, delta near 1.5 and C4 within ±1e-11: "
                "check their signs and powers of ten against the certificate"
            )
        if not abs(linear - implied) < 1e-7:
            raise ValueError(f"A4 is alpha − {_ALPHA_OF_CCT_68} = {implied:.6g}, not {linear:g}: check both")
        callendar = Curve(Piece(_t68_of_callendar, -1.0, 700.0))

        def below(t90_k: Real) -> tuple[Real, Real]:
            t68, per_k = t68_k(1, t90_k)
            w, w_slope = reference_w(t68)
            dw, dw_slope = polynomial((0, linear, 0, -100 * (c4 or 0), c4 or 0), t68 - ZERO_CELSIUS_K)
            return r0_ohm * (w + dw), r0_ohm * (w_slope + dw_slope) * per_k

        def above(t90_k: Real) -> tuple[Real, Real]:
            t68, per_k = t68_k(1, t90_k)
            t_c = callendar.inverse(t68)
            w, slope = polynomial((1, alpha * (1 + delta / 100), -1e-4 * alpha * delta), t_c)
            return r0_ohm * w, r0_ohm * slope / callendar(t_c)[1] * per_k

        low_k = ZERO_CELSIUS_K if c4 is None else _OXYGEN_K
        cold = Piece(below, low_k - _REACH_K, ZERO_CELSIUS_K)
        super().__init__("ohm", (low_k, _TOP_K), Curve(cold, Piece(above, ZERO_CELSIUS_K, _TOP_K + _REACH_K)))
