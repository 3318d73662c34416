"""The same hotness on the ITS-90, on the scales before it, and as thermodynamic temperature.

Sources: for the IPTS-68, see `ipts68`. t68 − t48: T. B. Douglas, J. Res. NBS 73A, 451 (1969). T90 − T76:
Table 6 of the ITS-90. T − T90: J. Fischer et al., Int. J. Thermophys. 32, 12 (2011).
"""

import math
from collections.abc import Sequence
from functools import cache, partial
from typing import overload

from daqd.scales.curve import Array, Curve, Formula, Piece, Real, exp, log, polynomial
from daqd.scales.ipts68 import T90_MINUS_T68, moser_term, reference_w, t68_k
from daqd.scales.scale import ZERO_CELSIUS_K, Span, named, within

SCALES = ("ITS-90", "IPTS-68", "IPTS-48", "EPT-76", "thermodynamic")

_HIGHEST_K = 4300.0
_WATER_K = 273.16
# T − T90 in millikelvins.
# fmt: off
_FROM_0_65_K = (-14.0651, 40.997, -44.1079, 16.5315)
_FROM_1_K = (8.7999, -54.8216, 101.459, -83.5816, 32.2307, -4.7513)
_BELOW_WATER = (
    0.0, 44.2457, -176.311, -1539.85, -3636.85, -4198.98, -2613.19, -841.922, -110.322,
)
_ABOVE_WATER = (0.0497, -0.3032, 1.0254, -1.2895, 0.5176)
# fmt: on


@overload
def rescale(kelvin: float, source: str, target: str) -> float: ...
@overload
def rescale(kelvin: Array, source: str, target: str) -> Array: ...
def rescale(kelvin: float | Array, source: str, target: str) -> float | Array:
    """A temperature on one of `SCALES`, expressed on another. NaN where no difference is published."""
    for curve in reversed(_from_t90(scale_named(source))):
        kelvin = within((curve(curve.low)[0], curve(curve.high)[0]), curve.inverse, kelvin)
    for curve in _from_t90(scale_named(target)):
        kelvin = within((curve.low, curve.high), curve.value, kelvin)
    return kelvin


def scale_named(name: str) -> str:
    short = dict(zip(("90", "68", "48", "76", "t"), SCALES, strict=True))
    return short.get(name.lower()) or named(name, SCALES, "a temperature scale")


def known_range_k(name: str) -> Span:
    """Where the scale's difference from the ITS-90 is known, in its own kelvins."""
    last = _from_t90(scale_named(name))[-1]
    return last.value(last.low), last.value(last.high)


@cache
def _from_t90(name: str) -> tuple[Curve, ...]:
    """The curves that lead from T90 to this scale, one after the other."""
    match name:
        case "IPTS-68":
            edges = [*(row[0] for row in T90_MINUS_T68), _HIGHEST_K]
            return (_joined([partial(t68_k, piece) for piece in range(len(T90_MINUS_T68))], edges),)
        case "IPTS-48":
            terms = (_t48_below_ice, _t48_by_platinum, _t48_by_thermocouple, _t48_by_radiation)
            edges = [round(t + ZERO_CELSIUS_K, 9) for t in (-182.962, 0.0, 630.74, 1064.43)]
            return (*_from_t90("IPTS-68"), _joined([_plus(-1, term) for term in terms], [*edges, _HIGHEST_K]))
        case "EPT-76":  # the difference is tabulated from 5 K, and is below 0.1 mK under 4.2 K
            return (_joined([_plus(-1, partial(polynomial, (0, 0, -5.6e-06)))], [0.65, 27.0]),)
        case "thermodynamic":
            series: list[Formula] = [partial(polynomial, each) for each in (_FROM_0_65_K, _FROM_1_K, ())]
            series += [_t_below_water, _t_above_water]
            formulas = [_plus(1e-3, term) for term in series]
            return (_joined(formulas, [0.65, 1.0, 2.0, 8.0, _WATER_K, 1357.77]),)
    return (_joined([partial(polynomial, (0, 1))], [0.65, 1e5]),)


def _joined(formulas: Sequence[Formula], edges: Sequence[float]) -> Curve:
    return Curve(*map(Piece, formulas, edges, edges[1:]))


def _plus(factor: float, difference: Formula) -> Formula:
    def shifted(kelvin: Real) -> tuple[Real, Real]:
        value, slope = difference(kelvin)
        return kelvin + factor * value, 1 + factor * slope

    return shifted


def _quotient(above: tuple[Real, Real], below: tuple[Real, Real]) -> tuple[Real, Real]:
    return above[0] / below[0], (above[1] * below[0] - above[0] * below[1]) / below[0] ** 2


# Each of the next four gives t68 − t48 and its derivative.


def _t48_below_ice(t68_k: Real) -> tuple[Real, Real]:
    t_c, k, c, e = t68_k - ZERO_CELSIUS_K, 250.97, 4.35717e-12, 4.3741e-09
    w48, w48_slope = polynomial((1, 0.003984517, -5.855019e-07, 100 * c, -c), t_c)
    w68, w68_slope = reference_w(t68_k)
    return _quotient(
        (k * (w48 - w68), k * (w48_slope - w68_slope)), polynomial((1, -0.00029389, 75 * e, -e), t_c)
    )


def _t48_by_platinum(t68_k: Real) -> tuple[Real, Real]:
    t_c, a = t68_k - ZERO_CELSIUS_K, 4.904e-07
    value, slope = _quotient(polynomial((0, -100 * a, a), t_c), polynomial((1, -0.0002939), t_c))
    term, term_slope = moser_term(t_c)
    return value + term, slope + term_slope


def _t48_by_thermocouple(t68_k: Real) -> tuple[Real, Real]:
    t_c = t68_k - ZERO_CELSIUS_K
    return _quotient(polynomial((-1.3145, 0.0015016, 1.5625e-06), t_c), polynomial((1, 0.0004101), t_c))


def _t48_by_radiation(t68_k: Real) -> tuple[Real, Real]:
    a, b, c = 0.000556, 3.84e-07, 22135.0
    wien = exp(-c / t68_k)
    return a * t68_k + b * t68_k**2 * (1 - wien), a + 2 * b * t68_k * (1 - wien) - b * c * wien


def _t_below_water(t90_k: Real) -> tuple[Real, Real]:
    value, slope = polynomial(_BELOW_WATER, log(t90_k / _WATER_K) / math.log(10))
    return value, slope / (t90_k * math.log(10))


def _t_above_water(t90_k: Real) -> tuple[Real, Real]:
    x = (_WATER_K / t90_k) ** 2
    value, slope = polynomial(_ABOVE_WATER, x)
    return t90_k * value, value - 2 * x * slope
