"""What every kind of sensor promises."""

import math

import numpy as np
import pytest

from daqd.scales.curve import Curve, Piece
from daqd.scales.cvd import CallendarVanDusen
from daqd.scales.its90 import Its90
from daqd.scales.scale import Conversion, in_words
from daqd.scales.thermocouple import KINDS, Thermocouple

SCALES = {
    "reference": Its90(25.0, {}),
    "sprt 4 and 6": Its90(2.5, {"a4": -1e-4, "b4": 1e-5, "a6": -3e-4, "b6": -2e-5, "c6": 5e-6, "d": 4e-5}),
    "sprt 5 and 8": Its90(25.0, {"a5": -2.8e-4, "b5": -3.2e-4, "a8": -3e-4, "b8": -1e-5}),
    "pt100": CallendarVanDusen(100.0),
    **{kind: Thermocouple(kind) for kind in KINDS},
}
every_scale = pytest.mark.parametrize("scale", SCALES.values(), ids=SCALES)


def temperatures(scale, count):
    return np.random.default_rng(1).uniform(*scale.limits_k, count)


@every_scale
def test_round_trips_hold_to_a_microkelvin_out_to_the_limits(scale):
    t90_k = temperatures(scale, 40_000)
    assert np.abs(scale.t90_k(scale.signal(t90_k)) - t90_k).max() < 1e-6


@every_scale
def test_floats_and_arrays_agree(scale):
    t90_k = temperatures(scale, 200)
    signal = scale.signal(t90_k)
    assert [scale.signal(t) for t in t90_k.tolist()] == pytest.approx(signal, rel=1e-12)
    assert [scale.t90_k(s) for s in signal.tolist()] == pytest.approx(t90_k, abs=1e-6)
    assert type(scale.signal(400)) is type(scale.t90_k(signal[0])) is float
    assert scale.t90_k(signal.reshape(20, 10).T).T.ravel() == pytest.approx(t90_k, abs=1e-6)
    assert scale.t90_k(np.array([])).shape == (0,)


@every_scale
def test_sensitivity_is_the_slope_of_the_signal(scale):
    t90_k = np.linspace(scale.range_k[0] + 10.3, scale.range_k[1], 97)
    slope = (scale.signal(t90_k + 0.005) - scale.signal(t90_k - 0.005)) / 0.01
    assert scale.sensitivity(t90_k) == pytest.approx(slope, rel=1e-5)


@every_scale
@pytest.mark.parametrize("value", [math.nan, math.inf, -math.inf, 9.9e37, -1.0, 1e4])
def test_nonsense_never_gives_a_number(scale, value):
    assert scale.convert(value) == Conversion(None, ("out_of_range",))
    for function in scale.t90_k, scale.signal, scale.sensitivity:
        assert math.isnan(function(value))
        assert np.isnan(function(np.array([value]))).all()


def test_a_falling_curve_is_inverted_too():
    def reciprocal(x):
        return 1 / x, -1 / x**2

    curve = Curve(Piece(reciprocal, 1.0, 3.0), Piece(reciprocal, 3.0, 10.0))
    assert [curve.inverse(0.5), *curve.inverse(np.array([0.8, 0.125]))] == pytest.approx(
        [2, 1.25, 8], abs=1e-12
    )


def test_a_curve_that_turns_over_is_refused():
    with pytest.raises(ValueError, match="not monotonic"):
        Piece(lambda x: (x**2, 2 * x), -1.0, 2.0)


@pytest.mark.parametrize(
    ("t90_c", "text"), [(231.928, "231.928 °C"), (-196.0, "-196 °C"), (-268.95, "4.2 K"), (-273.14, "0.01 K")]
)
def test_a_cryogenic_temperature_is_spoken_of_in_kelvins(t90_c, text):
    assert in_words(t90_c) == text
