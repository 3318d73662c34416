"""Each kind of sensor's equation, as the shared fit takes it: F(p, T90, signal) = 0."""

from collections.abc import Iterable, Sequence
from typing import Literal

import numpy as np
from numpy.polynomial.chebyshev import chebval

from daqd import scales
from daqd.scales.chebyshev import LOG_OF_BASE, Gives, Variable
from daqd.scales.curve import Array
from daqd.scales.cvd import STANDARDS
from daqd.scales.fitting.least_squares import Data, Fit, Numbers, fit, solve
from daqd.scales.gas import defined_range_k, ideal_temperature
from daqd.scales.its90_reference import above_ice, below_water
from daqd.scales.its90_subranges import SUB_RANGES
from daqd.scales.radiation import C2_M_K
from daqd.scales.scale import ZERO_CELSIUS_K, Scale, worded

_WATER_K = scales.fixed_point("H2O").t90_k
_ALUMINIUM_K = scales.fixed_point("Al").t90_k
_COLD_ENOUGH_FOR_C_K = 243.15  # above −30 °C the C term is under 4 mK, and a fit of it would follow the noise
_PADDING = 0.02


def _powers(coefficients: Iterable[complex], x: Numbers, powers: Iterable[int]) -> Numbers:
    total: Numbers = np.sum([c * x**power for c, power in zip(coefficients, powers, strict=True)], axis=0)
    return total


def _spread(values: Sequence[float], powers: Sequence[int]) -> list[float]:
    """From the constant term up, with zero for each power that was not fitted."""
    by_power = dict(zip(powers, values, strict=True))
    return [by_power.get(power, 0.0) for power in range(max(powers) + 1)]


def _zeros(powers: Iterable[int]) -> dict[str, float]:
    return {f"c{power}": 0.0 for power in powers}


def _line(x: Array, y: Array) -> tuple[float, float]:
    """The intercept and the slope of a straight line, to start from."""
    slope = float(np.sum((x - x.mean()) * y) / np.sum((x - x.mean()) ** 2))
    return float(y.mean() - slope * x.mean()), slope


def _check_degree(degree: int, least: int, most: int) -> None:
    if not least <= degree <= most:
        raise ValueError(f"the degree must be from {least} to {most}, not {degree}")


def fit_its90(data: Data, sub_range: int, rtpw_ohm: float) -> Fit:
    """One sub-range's deviation function. The signals are in ohms, and all go with this Rtpw."""
    if not 1 <= sub_range <= len(SUB_RANGES):
        raise ValueError(f"there is no sub-range {sub_range}: they are numbered from 1 to {len(SUB_RANGES)}")
    chosen = SUB_RANGES[sub_range - 1]
    data.require_positive()
    data.require(len(chosen.terms), str(chosen), _WATER_K)
    if "d" in chosen.terms and data.span_k[1] < _ALUMINIUM_K + 50:
        raise ValueError(f"too few points: {chosen} needs one well above aluminium; use sub-range 7")
    powers = [each for each in chosen.terms.values() if each]

    def deviation(p: Numbers, w: Numbers) -> Numbers:
        terms = [c * (w - 1) ** m * np.log(w) ** n for c, (m, n) in zip(p, powers, strict=False)]
        total: Numbers = np.sum(terms, axis=0)
        return total

    def equation(p: Numbers, t_k: Numbers, r_ohm: Array) -> Numbers:
        w = r_ohm / rtpw_ohm
        is_low = (t_k.real < _WATER_K) & (sub_range <= 5)
        misfit: Numbers = w - deviation(p, w) - np.where(is_low, below_water(t_k)[0], above_ice(t_k)[0])
        if "d" not in chosen.terms:
            return misfit
        w_al = wr_al = above_ice(np.array([_ALUMINIUM_K]))[0]
        for _ in range(15):
            w_al = wr_al + deviation(p, w_al)
        return misfit - np.where(w > w_al.real, p[-1] * (w - w_al) ** 2, 0)

    def build(*values: float) -> Scale:
        return scales.Its90(rtpw_ohm, dict(zip(chosen.terms, values, strict=True)))

    # Sub-range 2 is calibrated at hydrogen, far below where it may be used.
    return fit(equation, dict.fromkeys(chosen.terms, 0.0), data, build, beyond_limits=sub_range == 2)


def fit_cvd(data: Data) -> Fit:
    """R0, A and B; C too, given four temperatures that go below −30 °C. Otherwise C is that of IEC 60751."""
    data.require(3, "the Callendar–Van Dusen equation")
    data.require_positive()
    a, b, standard_c = STANDARDS["IEC 60751"]
    r0_ohm = float(np.median(data.signal / (1 + a * np.maximum(data.t90_k - ZERO_CELSIUS_K, -200))))
    fits_c = data.span_k[0] < _COLD_ENOUGH_FOR_C_K and data.distinct() > 3
    held_c = standard_c if data.span_k[0] < ZERO_CELSIUS_K else None

    def equation(p: Numbers, t_k: Numbers, r_ohm: Array) -> Numbers:
        t = t_k - ZERO_CELSIUS_K
        below = (p[3] if fits_c else standard_c) * (t - 100) * t**3 * (t.real < 0)
        misfit: Numbers = p[0] * (1 + p[1] * t + p[2] * t**2 + below) - r_ohm
        return misfit

    def build(r0_ohm: float, a: float, b: float, c: float | None = held_c) -> Scale:
        return scales.CallendarVanDusen(r0_ohm, a, b, c).certified(data.span_k)

    return fit(equation, {"r0": r0_ohm, "A": a, "B": b} | ({"C": standard_c} if fits_c else {}), data, build)


def fit_polynomial(data: Data, degree: int = 2) -> Fit:
    """R as a polynomial in t90 / °C."""
    _check_degree(degree, 1, 6)
    data.require(degree + 1, f"a polynomial of degree {degree}")
    powers = range(degree + 1)
    c0, c1 = _line(data.t90_k - ZERO_CELSIUS_K, data.signal)
    return fit(
        lambda p, t_k, r_ohm: _powers(p, t_k - ZERO_CELSIUS_K, powers) - r_ohm,
        _zeros(powers) | {"c0": c0, "c1": c1},
        data,
        lambda *values: scales.ResistancePolynomial(values, data.span_k),
    )


def fit_thermocouple(data: Data, kind: str, degree: int = 2, *, offset: bool = False) -> Fit:
    """The deviation, in millivolts. It is zero at 0 °C, as any thermocouple's emf is, unless `offset`."""
    _check_degree(degree, 1, 4)
    powers = range(0 if offset else 1, degree + 1)
    data.require(len(powers), f"a deviation of degree {degree}", None if offset else ZERO_CELSIUS_K)
    standard = scales.Thermocouple(kind)
    reference_v, slope = standard.signal(data.t90_k), standard.sensitivity(data.t90_k)
    if np.isnan(reference_v).any():
        raise ValueError(
            f"type {standard.kind} holds only {worded(standard.range_k)}: leave out the other points"
        )
    if (off_k := np.abs((data.signal - reference_v) / slope)).max() > 50:
        raise ValueError(
            f"the point at {data.t90_k[off_k.argmax()] - ZERO_CELSIUS_K:.6g} °C is {off_k.max():.3g} K from "
            f"the curve of type {standard.kind}: check the kind, the unit and the reference junction"
        )

    def equation(p: Numbers, t_k: Numbers, emf_v: Array) -> Numbers:
        deviation_v = _powers(p, t_k - ZERO_CELSIUS_K, powers) / 1e3
        misfit: Numbers = reference_v + slope * (t_k - data.t90_k) + deviation_v - emf_v
        return misfit

    # A deviation from one point is a line to it from the ice point.
    ends_k = data.span_k if data.distinct() > 1 else (*data.span_k, max(ZERO_CELSIUS_K, standard.range_k[0]))

    def build(*values: float) -> Scale:
        return scales.Thermocouple(kind, _spread(values, powers)).certified((min(ends_k), max(ends_k)))

    return fit(equation, _zeros(powers), data, build)


def fit_thermistor(data: Data, degree: int | None = None) -> Fit:
    """1/T as a polynomial in ln R; with no degree, Steinhart and Hart's cubic, which has no square."""
    _check_degree(3 if degree is None else degree, 1, 5)
    powers = (0, 1, 3) if degree is None else range(degree + 1)
    data.require(len(powers), f"an equation of {len(powers)} terms")
    data.require_positive()
    return fit(
        lambda p, t_k, r_ohm: _powers(p, np.log(r_ohm), powers) - 1 / t_k,
        _zeros(powers),
        data,
        lambda *values: scales.Thermistor(_spread(values, powers), data.span_k),
    )


def chebyshev_bounds(data: Data, variable: Variable) -> tuple[float, float]:
    """`lower` and `upper` of a fitted series: a little beyond the points, so that the last ones convert."""
    z = _variable(data.signal, variable)
    low, high = float(z.min()), float(z.max())
    lower = low - _PADDING * (high - low)
    return lower if variable in LOG_OF_BASE else max(lower, low / 2), high + _PADDING * (high - low)


def _variable(signal: Array, variable: Variable) -> Array:
    return np.log(signal) / LOG_OF_BASE[variable] if variable in LOG_OF_BASE else signal


def fit_chebyshev(data: Data, variable: Variable, gives: Gives, degree: int) -> Fit:
    """A series in one piece."""
    _check_degree(degree, 1, 25)
    data.require(degree + 1, f"a series of degree {degree}")
    data.require_positive()
    lower, upper = chebyshev_bounds(data, variable)

    def equation(p: Numbers, t_k: Numbers, signal: Array) -> Numbers:
        x = (2 * _variable(signal, variable) - lower - upper) / (upper - lower)
        misfit: Numbers = chebval(x, p) - {"T": t_k, "ln T": np.log(t_k), "1/T": 1 / t_k}[gives]
        return misfit

    def build(*values: float) -> Scale:
        return scales.Chebyshev(variable, gives, [scales.Series(lower, upper, values, data.span_k)])

    return fit(equation, _zeros(range(degree + 1)), data, build)


def fit_clement_quinnell(data: Data) -> Fit:
    data.require(3, "the Clement–Quinnell equation")
    data.require_positive()
    a, b = _line(1 / data.t90_k, np.log(data.signal))
    return fit(
        lambda p, t_k, r_ohm: np.log(r_ohm) + p[2] / np.log(r_ohm) - p[0] - p[1] / t_k,
        {"A": a, "B": b, "C": 0.0},
        data,
        lambda a, b, c: scales.ClementQuinnell(a, b, c, data.span_k),
    )


def fit_gas(data: Data, gas: str = "He-4", density_mol_m3: float | None = None) -> Fit:
    data.require(3, "a gas thermometer")
    defined_range_k(gas, density_mol_m3)
    return fit(
        lambda p, t_k, p_pa: _powers(p, p_pa, range(3)) - ideal_temperature(t_k, gas, density_mol_m3)[0],
        dict.fromkeys("abc", 0.0),
        data,
        lambda a, b, c: scales.GasThermometer(a, b, c, gas, density_mol_m3).certified(data.span_k),
    )


def fit_magnetic(data: Data) -> Fit:
    data.require(4, "a magnetic thermometer")
    a, b = _line(1 / data.t90_k, data.signal)
    return fit(
        lambda p, t_k, x: p[0] + p[1] / (t_k + p[2] + p[3] / t_k) - x,
        {"A": a, "B": b, "delta": 0.0, "gamma": 0.0},
        data,
        lambda a, b, delta, gamma: scales.Magnetic(a, b, delta, gamma, data.span_k),
    )


def fit_sakuma_hattori(
    data: Data, form: Literal["wien", "planck"] = "wien", unit: Literal["V", "1"] = "V"
) -> Fit:
    data.require(3, "the Sakuma–Hattori equation")
    data.require_positive()

    def equation(p: Numbers, t_k: Numbers, signal: Array) -> Numbers:
        misfit: Numbers = p[0] * t_k + p[1] - C2_M_K / np.log(p[2] / signal + (form == "planck"))
        return misfit

    ln_c, slope = _line(1 / data.t90_k, np.log(data.signal))
    if not (slope < 0 and ln_c < 500):
        raise ValueError("the signal does not rise with temperature as a radiance does")
    # C can be far from its first guess, and a step in its logarithm cannot make it negative.
    (a, b, ln_c), _ = solve(
        lambda p, t_k, signal: equation(np.array([p[0], p[1], np.exp(p[2])]), t_k, signal),
        (-C2_M_K / slope, 0.0, ln_c),
        data,
    )
    return fit(
        equation,
        {"A": a, "B": b, "C": np.exp(ln_c)},
        data,
        lambda a, b, c: scales.SakumaHattori(a, b, c, data.span_k, form, unit),
    )


def fit_liquid_in_glass(data: Data, degree: int = 1) -> Fit:
    """The correction as a polynomial in the reading."""
    _check_degree(degree, 0, 4)
    data.require(max(degree + 1, 2), f"a correction of degree {degree}")
    powers = range(degree + 1)
    return fit(
        lambda p, t_k, reading_c: reading_c + _powers(p, reading_c, powers) - (t_k - ZERO_CELSIUS_K),
        _zeros(powers),
        data,
        lambda *values: scales.LiquidInGlass(data.span_k, values),
    )
