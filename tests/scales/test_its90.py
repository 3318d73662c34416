import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from daqd.scales.its90 import COEFFICIENT_NAMES, Its90
from daqd.scales.scale import Conversion
from its90_table import TABLE_1

# Isotech's sample SPRT certificate ("Demo", November 2004): coefficients, and t90 / °C with R / Ω.
ISOTECH_RTPW = 25.544261
ISOTECH_5 = {"a5": -2.796694757957740e-4, "b5": -3.199472366290438e-4}
ISOTECH_7 = {"a7": -2.982376094442697e-4, "b7": -2.347216136920800e-5, "c7": 5.058518332814592e-6}
POINTS_5 = [(-38.8344, 21.563901), (29.7646, 28.561074)]
POINTS_7 = [(231.927, 48.342838), (419.527, 65.608169), (660.32, 86.217653)]

# For each sub-range: its ends, and coefficients of a usual size.
SUB_RANGES = {
    1: (
        "e-H2",
        "H2O",
        {"a1": -1e-4, "b1": 2e-5, "c1": 1e-6, "c2": 5e-7, "c3": 1e-7, "c4": 1e-8, "c5": 4e-10},
    ),
    2: ("Ne", "H2O", {"a2": -1e-4, "b2": 2e-5, "c1": 1e-5, "c2": 3e-6, "c3": 2e-7}),
    3: ("O2", "H2O", {"a3": -1e-4, "b3": 2e-5, "c1": 3e-6}),
    4: ("Ar", "H2O", {"a4": -1e-4, "b4": 1e-5}),
    5: ("Hg", "Ga", {"a5": -1e-4, "b5": -3e-5}),
    6: ("H2O", "Ag", {"a6": -3e-4, "b6": -2e-5, "c6": 5e-6, "d": 4e-5}),
    7: ("H2O", "Al", {"a7": -3e-4, "b7": -2e-5, "c7": 5e-6}),
    8: ("H2O", "Zn", {"a8": -1e-4, "b8": -1e-5}),
    9: ("H2O", "Sn", {"a9": -1e-4, "b9": -1e-5}),
    10: ("H2O", "In", {"a10": -1e-4}),
    11: ("H2O", "Ga", {"a11": -1e-4}),
}


def deviation(number, w):
    """ΔW without the d term, written out from section 3.3 of the scale."""
    a, b, *c = [*SUB_RANGES[number][2].values(), 0, 0]
    if number == 4:
        return a * (w - 1) + b * (w - 1) * math.log(w)
    if number < 4:
        n = {1: 2, 2: 0, 3: 1}[number]
        return a * (w - 1) + b * (w - 1) ** 2 + sum(ci * math.log(w) ** (i + n) for i, ci in enumerate(c, 1))
    return a * (w - 1) + b * (w - 1) ** 2 + c[0] * (w - 1) ** 3


def w_at(point, delta_w):
    w = wr = TABLE_1[point][1]
    for _ in range(200):
        w = wr + delta_w(w)
    return w


def thermometer(*numbers):
    return Its90(25.0, {name: value for n in numbers for name, value in SUB_RANGES[n][2].items()})


@pytest.mark.parametrize(("t90_k", "wr"), TABLE_1.values(), ids=TABLE_1)
def test_the_reference_function_gives_table_1(t90_k, wr):
    scale = Its90(1.0, {})
    assert scale.signal(t90_k) == pytest.approx(wr, abs=5e-9)
    assert scale.t90_k(wr) == pytest.approx(t90_k, abs=5e-9 / scale.sensitivity(t90_k))
    assert scale.convert(wr).flags == ()


@pytest.mark.parametrize(
    ("coefficients", "points"),
    [(ISOTECH_5, POINTS_5), (ISOTECH_7, POINTS_7), (ISOTECH_5 | ISOTECH_7, POINTS_5 + POINTS_7)],
)
def test_the_isotech_certificate_is_reproduced(coefficients, points):
    scale = Its90(ISOTECH_RTPW, coefficients)
    for t90_c, r_ohm in points:
        assert scale.convert(r_ohm) == Conversion(pytest.approx(t90_c + 273.15, abs=1e-8), ())
        assert scale.signal(t90_c + 273.15) == pytest.approx(r_ohm, abs=1e-9)


def test_the_isotech_point_below_mercury_is_extrapolated():
    result = Its90(ISOTECH_RTPW, ISOTECH_5).convert(20.410617)
    assert result == Conversion(pytest.approx(223.15, abs=1e-5), ("extrapolated",))


@pytest.mark.parametrize(
    ("t90_c", "delta_w"), [(-189.3442, 0.000111482), (-100, 0.000053258), (-38.8344, 0.000019889), (0, 5e-9)]
)
def test_the_nist_sample_calibration_is_reproduced(t90_c, delta_w):
    """Attributed to NIST SP 250-81. Its answers put Wr for W in the deviation function: up to 2e-8."""
    scale = Its90(1.0, {"a4": -1.2579994e-4, "b4": 1.0678395e-5})
    t90_k = t90_c + 273.15
    assert scale.signal(t90_k) - Its90(1.0, {}).signal(t90_k) == pytest.approx(delta_w, abs=3e-8)


@pytest.mark.parametrize("number", SUB_RANGES)
def test_each_deviation_function_is_that_of_the_scale(number):
    scale = thermometer(number)
    low_k, high_k = (TABLE_1[point][0] for point in SUB_RANGES[number][:2])
    for point, (t90_k, _) in TABLE_1.items():
        if low_k <= t90_k <= high_k and point != "Ag":
            w = w_at(point, lambda w: deviation(number, w))
            assert scale.signal(t90_k) / 25 == pytest.approx(w, abs=6e-9)


def test_d_acts_only_above_the_thermometers_own_w_at_aluminium():
    a, d = -0.02, 1e-3  # large, so that W and Wr at aluminium are far apart
    scale = Its90(1.0, {"a6": a, "b6": 0, "c6": 0, "d": d})
    w_al = (TABLE_1["Al"][1] - a) / (1 - a)
    assert scale.signal(692.677) == pytest.approx((TABLE_1["Zn"][1] - a) / (1 - a), abs=6e-9)
    assert scale.signal(1234.93) == pytest.approx(
        w_at("Ag", lambda w: a * (w - 1) + d * (w - w_al) ** 2), abs=6e-9
    )


@pytest.mark.parametrize("numbers", [*((n,) for n in SUB_RANGES), (1, 6), (4, 8), (5, 7), (4, 5, 9)], ids=str)
@given(size=st.floats(-2, 2), shares=st.lists(st.floats(0, 1), min_size=1, max_size=8))
def test_round_trips_hold_to_a_tenth_of_a_microkelvin(numbers, size, shares):
    scale = Its90(25.0, {name: size * value for name, value in thermometer(*numbers).coefficients.items()})
    t90_k = np.interp(shares, [0, 1], scale.range_k)
    assert np.abs(scale.t90_k(scale.signal(t90_k)) - t90_k).max() < 1e-7
    assert abs(scale.t90_k(scale.signal(float(t90_k[0]))) - t90_k[0]) < 1e-7


@pytest.mark.parametrize("numbers", [(), (4,), (5,), (8,), (4, 8), (5, 7), (4, 5), (5, 11)], ids=str)
def test_there_is_no_jump_at_the_water_point(numbers):
    scale = thermometer(*numbers)
    assert scale.convert(25.0) == Conversion(pytest.approx(273.16, abs=1.2e-6), ())
    steps_k = np.diff(scale.t90_k(25 * np.linspace(1 - 6e-5, 1 + 2e-5, 80_001)))  # 0.25 µK each
    assert steps_k.min() >= 0
    assert steps_k.max() < 3e-7


def test_sub_range_5_gives_way_to_7_above_gallium_without_a_step():
    both, five, seven = (Its90(ISOTECH_RTPW, c) for c in (ISOTECH_5 | ISOTECH_7, ISOTECH_5, ISOTECH_7))
    assert both.signal(302.96) == pytest.approx(five.signal(302.96), abs=1e-12)
    assert both.signal(304.0) == pytest.approx(seven.signal(304.0), abs=1e-12)
    r_ohm = np.linspace(28.5, 28.8, 10_001)
    assert np.diff(both.t90_k(r_ohm)) == pytest.approx(np.diff(seven.t90_k(r_ohm)), rel=1e-3)


@pytest.mark.parametrize(("numbers", "below", "above"), [((4, 8), 4, 8), ((4, 5), 4, 5), ((5, 11), 5, 11)])
def test_two_sub_ranges_meet_at_water(numbers, below, above):
    assert thermometer(*numbers).signal(250.0) == pytest.approx(thermometer(below).signal(250.0), abs=1e-12)
    assert thermometer(*numbers).signal(290.0) == pytest.approx(thermometer(above).signal(290.0), abs=1e-12)


@pytest.mark.parametrize(
    ("number", "t90_c", "flags"),
    [
        (4, 0.015, ()),
        (8, 419.532, ()),
        (8, -0.005, ()),
        (8, 419.6, ("extrapolated",)),
        (8, 434.527, ("extrapolated",)),
        (8, -10, ("extrapolated",)),
        (4, -195.8, ("extrapolated",)),
        (8, 471, ("out_of_range",)),
        (8, -51, ("out_of_range",)),
        (4, -211, ("out_of_range",)),
    ],
)
def test_a_value_is_flagged_outside_its_range_and_withheld_far_outside(number, t90_c, flags):
    ideal = Its90(25.0, dict.fromkeys(SUB_RANGES[number][2], 0.0))
    result = ideal.convert(Its90(25.0, {}).signal(t90_c + 273.15))
    assert result.flags == flags
    assert (result.t90_k is None) == (flags == ("out_of_range",))


def test_extrapolation_stops_where_the_deviation_function_turns_over():
    # Wr = W − c3·(ln W)³ falls to 0.0043 at W = 0.0013, where 3·c3·(ln W)² = W, and then rises again.
    # Taken further, a short circuit would read as a good temperature.
    scale = Its90(1.0, {"a2": 0, "b2": 0, "c1": 0, "c2": 0, "c3": 1e-5})
    w = np.geomspace(1e-6, 0.02, 5000)
    t90_k = scale.t90_k(w)
    assert np.isnan(t90_k[w < 0.0013]).all()
    assert not np.isnan(t90_k[w > 0.0014]).any()
    assert np.all(np.diff(t90_k[~np.isnan(t90_k)]) > 0)


@pytest.mark.parametrize(
    ("coefficients", "cause"),
    [
        ({"a8": -1e-4}, r"sub-range 8 \(a8, b8\) lacks b8"),
        ({"a6": 0, "b6": 0, "c6": 0}, "lacks d"),
        ({"a7": 0, "b7": 0, "c7": 0, "d": 1e-5}, "d belongs to sub-range 6"),
        ({"c1": 1e-6}, "c1 belongs to sub-range 1 .* or sub-range 3"),
        ({"a3": 0, "b3": 0, "c1": 0, "c2": 0}, "c2 belongs to"),
        ({"a8": 0, "b8": 0, "a10": 0}, "both lie above"),
        ({"a3": 0, "b3": 0, "c1": 0, "a4": 0, "b4": 0}, "both lie below"),
        ({"a4": 0, "b4": 0, "a5": 0, "b5": 0, "a11": 0}, "leave nothing to sub-range 5"),
        ({"a12": 0}, "not an ITS-90 coefficient"),
        ({"a10": math.nan}, "finite"),
        ({"a8": -1.2, "b8": -1e-5}, "powers of ten"),
        ({"a8": -1.2e-4, "b8": 9.9}, "powers of ten"),
        ({"a4": 1.2e4, "b4": 0}, "powers of ten"),
        ({"a4": 1e308, "b4": -1e308}, "powers of ten"),
        ({"a6": 0, "b6": 0, "c6": 0, "d": 4.0}, "power of ten"),
    ],
)
def test_a_bad_certificate_is_refused_with_the_reason(coefficients, cause):
    with pytest.raises(ValueError, match=cause):
        Its90(25.0, coefficients)


@pytest.mark.parametrize("rtpw_ohm", [0.0, -25.0, math.nan, math.inf])
def test_rtpw_must_be_a_resistance(rtpw_ohm):
    with pytest.raises(ValueError, match="rtpw"):
        Its90(rtpw_ohm, {})


def test_every_coefficient_is_exported():
    assert set(COEFFICIENT_NAMES) == {name for *_, names in SUB_RANGES.values() for name in names}
