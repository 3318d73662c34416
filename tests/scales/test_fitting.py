"""Points are made here from each equation as it is published, never by the scales themselves."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.polynomial.chebyshev import chebval
from thermocouple_its90 import TypeS

from daqd.scales import fitting
from daqd.scales.fitting import Data
from its90_table import TABLE_1


def cvd(k, extra):
    true = {"r0": 100 * k[0], "A": 3.9e-3 * k[1], "B": -5.8e-7 * k[2], "C": -4e-12 * k[3]}
    t = np.linspace(-190, 600, 4 + extra)
    r = true["r0"] * (1 + true["A"] * t + true["B"] * t**2 + true["C"] * (t - 100) * t**3 * (t < 0))
    return fitting.fit_cvd(Data(t + 273.15, r)), true.values()


def polynomial(k, extra):
    true, t = k * [100, 0.39, -6e-5, 1e-8], np.linspace(-40, 400, 4 + extra)
    return fitting.fit_polynomial(Data(t + 273.15, np.polyval(true[::-1], t)), 3), true


def thermocouple(k, extra):
    true, t = k[:2] * [4e-6, -3e-9], np.linspace(400, 1100, 2 + extra)
    emf_mv = np.array([TypeS.emf(each) for each in t]) + true[0] * t + true[1] * t**2
    return fitting.fit_thermocouple(Data(t + 273.15, emf_mv / 1e3), "S"), true


def thermistor(k, extra):
    true, x = k[:3] * [1.13e-3, 2.34e-4, 8.8e-8], np.linspace(7, 11, 3 + extra)
    return fitting.fit_thermistor(Data(1 / (true[0] + true[1] * x + true[2] * x**3), np.exp(x))), true


def germanium(k, extra):
    true = np.array([1.6 * k[0], -1.7 * k[1], 0.1 * k[2], *(0.02 * k[3] / (-3) ** i for i in range(10))])
    x = np.cos(np.linspace(0, np.pi, 13 + 8 * extra)) / 1.04  # the fit's bounds lie 2 % beyond the points
    data = Data(np.exp(chebval(x, true)), np.exp(5 + 3 * x))
    return fitting.fit_chebyshev(data, "ln R", "ln T", 12), true


def carbon(k, extra):
    true, x = k[:3] * [5, 9, 7], np.linspace(4.5, 11, 3 + extra)
    return fitting.fit_clement_quinnell(Data(true[1] / (x + true[2] / x - true[0]), np.exp(x))), true


def gas(k, extra):
    true, t = k[:3] * [0.01, 1e-3, 1e-11], np.linspace(3.5, 24.5561, 3 + extra)
    virial = 16.708 - 374.05 / t - 383.53 / t**2 + 1799.2 / t**3 - 4033.2 / t**4 + 3252.8 / t**5
    p = [np.roots([true[2], true[1], true[0] - each]).max() for each in t * (1 + 150e-6 * virial)]
    return fitting.fit_gas(Data(t, p), "He-4", 150.0), true


def magnetic(k, extra):
    true, t = k * [0.2, 3, 0.05, 0.004], np.geomspace(0.6, 20, 4 + extra)
    return fitting.fit_magnetic(Data(t, true[0] + true[1] / (t + true[2] + true[3] / t))), true


def pyrometer(k, extra):
    true, t = k[:3] * [1.6e-6, 6e-6, 40], np.linspace(430, 1235, 3 + extra)
    return fitting.fit_sakuma_hattori(Data(t, true[2] * np.exp(-0.014388 / (true[0] * t + true[1])))), true


def broadband_pyrometer(k, extra):
    true, t = k[:3] * [9.4e-6, 1.8e-4, 3], np.linspace(253, 773, 3 + extra)
    signal = true[2] / np.expm1(0.014388 / (true[0] * t + true[1]))
    return fitting.fit_sakuma_hattori(Data(t, signal), "planck"), true


def glass(k, extra):
    true, reading = k[:2] * [0.05, -1e-3], np.linspace(0, 100, 2 + extra)
    return fitting.fit_liquid_in_glass(Data(273.15 + reading + true[0] + true[1] * reading, reading)), true


factors = st.lists(st.floats(0.95, 1.05), min_size=4, max_size=4).map(np.array)
CASES = [cvd, polynomial, thermocouple, thermistor, germanium, carbon, gas, magnetic, pyrometer]


@pytest.mark.parametrize("case", [*CASES, broadband_pyrometer, glass])
@settings(max_examples=15)
@given(k=factors, extra=st.integers(0, 5))
def test_a_fit_recovers_known_coefficients(case, k, extra):
    fit, true = case(k, extra)
    assert list(fit.coefficients.values()) == pytest.approx(list(true), rel=1e-6, abs=0)
    assert np.abs(fit.residuals_k).max() < 1e-6
    assert (fit.degrees_of_freedom == 0) == (extra == 0) == (fit.covariance is None)


SUB_RANGES = {
    2: ("e-H2 Ne O2 Ar Hg", lambda w: [w - 1, (w - 1) ** 2, np.log(w), np.log(w) ** 2, np.log(w) ** 3]),
    3: ("O2 Ar Hg", lambda w: [w - 1, (w - 1) ** 2, np.log(w) ** 2]),
    4: ("Ar Hg", lambda w: [w - 1, (w - 1) * np.log(w)]),
    5: ("Hg Ga", lambda w: [w - 1, (w - 1) ** 2]),
    6: ("Sn Zn Al Ag", lambda w: [w - 1, (w - 1) ** 2, (w - 1) ** 3, (w - w[2]) ** 2 * (w > w[2])]),
    8: ("Ga In Sn Zn", lambda w: [w - 1, (w - 1) ** 2]),
    10: ("In", lambda w: [w - 1]),
}


@pytest.mark.parametrize("number", SUB_RANGES)
@settings(max_examples=5)
@given(k=factors)
def test_an_sprt_fit_recovers_its_deviation_function(number, k):
    symbols, terms = SUB_RANGES[number]
    t90_k, wr = np.array([TABLE_1[symbol] for symbol in symbols.split()]).T
    true = np.array([-2e-4 * k[0], -2e-5 * k[1], 3e-6 * k[2], 2e-6 * k[3], 1e-7])[: len(terms(wr))]
    w = wr
    for _ in range(10):
        w = wr + true @ terms(w)
    fit = fitting.fit_its90(Data(t90_k, 25 * w), number, 25.0)
    # Table 1 rounds Wr by up to 5e-9, which the nearly dependent terms of a sub-range magnify.
    assert list(fit.coefficients.values()) == pytest.approx(true, abs=5e-7)
    assert np.abs(fit.residuals_k).max() < 2e-6


def test_weights_and_covariance_are_those_of_a_weighted_mean():
    """Corrections of 0.1 ± 0.01 K and 0.2 ± 0.02 K have the mean 0.12 K, of variance 1 / 12500."""
    fit = fitting.fit_liquid_in_glass(Data([283.25, 323.35], [10, 50], [0.01, 0.02]), 0)
    assert fit.coefficients["c0"] == pytest.approx(0.12)
    assert fit.residuals_k == pytest.approx([0.02, -0.08])
    assert (fit.covariance[0, 0], fit.birge_ratio) == pytest.approx((1 / 12500, 20**0.5))
    unweighted = fitting.fit_liquid_in_glass(Data([283.25, 323.35], [10, 50]), 0)
    assert (unweighted.coefficients["c0"], unweighted.covariance[0, 0]) == pytest.approx((0.15, 0.05**2))


def test_the_squares_made_least_are_of_kelvins_and_not_of_the_equations_own_variable():
    t_k, r_ohm = np.array([250.0, 300.0, 350.0, 400.0]), np.array([1.2e5, 9.2e3, 1.4e3, 3.3e2])
    fit = fitting.fit_thermistor(Data(t_k, r_ohm), 1)
    slope, intercept = np.polyfit(np.log(r_ohm), 1 / t_k, 1, w=t_k**2)
    assert list(fit.coefficients.values()) == pytest.approx([intercept, slope], rel=1e-9)


@pytest.mark.parametrize(
    ("attempt", "reason"),
    [
        (lambda: fitting.fit_cvd(Data([273.15, 373.15, 373.16], [100, 138.5, 138.51])), "needs 3 .* are 2"),
        (lambda: fitting.fit_its90(Data([273.16, 505.078], [25, 47.3]), 8, 25), "apart from 0 °C"),
        (lambda: fitting.fit_its90(Data([430, 505, 693, 933.5], [40, 47, 64, 84]), 6, 25), "above aluminium"),
        (lambda: fitting.fit_polynomial(Data([300, 350, 400], [100, 120, 110])), "monotonic"),
        (lambda: fitting.fit_thermistor(Data([280, 300, 320], [1e4, 3e3, 9e3])), "monotonic"),
        (lambda: fitting.fit_chebyshev(Data([2, 4, 8, 16], [9, 5, 6, 2]), "R", "T", 3), "monotonic"),
        (lambda: fitting.fit_thermocouple(Data([700, 1000], [3.4, 6.5]), "S"), "check the kind, the unit"),
        (lambda: Data([300, np.nan], [1, 2]), "finite"),
    ],
)
def test_refusals_give_the_reason(attempt, reason):
    with pytest.raises(ValueError, match=reason):
        attempt()
