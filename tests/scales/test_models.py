"""Each model against a publication or a hand calculation, and the properties that all of them share."""

import math
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from daqd import scales
from daqd.scales import Series, Stem
from daqd.scales.cvd import STANDARDS
from daqd.scales.tolerance import platinum_classes, thermocouple_classes

SBE_45 = (5.724520e-5, 2.658577e-4, -1.827700e-6, 1.335867e-7)
MODELS = {
    "sprt": scales.Its90(25.0, {"a4": -1e-4, "b4": 1e-5, "a8": -3e-4, "b8": -1e-5}),
    "pt100": scales.CallendarVanDusen(100.0),
    "type S": scales.Thermocouple("S", (0, 1e-6)),
    "nickel 618": scales.BaseMetal("nickel", 1000.0, 0.00618),
    "nickel 617": scales.BaseMetal("nickel", 100.0, 0.00617),
    "copper 428": scales.BaseMetal("copper", 100.0, 0.00428),
    "copper 426": scales.BaseMetal("copper", 50.0, 0.00426),
    "polynomial": scales.ResistancePolynomial((100.0, 0.39, -5.8e-5), (273.15, 673.15)),
    "ipts68": scales.Ipts68Platinum(25.5, 0.0039265, 1.4965, c4=2e-14),
    "thermistor": scales.Thermistor(SBE_45),
    "beta": scales.Thermistor.from_beta(1e4, 3950.0),
    "carbon": scales.ClementQuinnell(6.0, 9.0, 7.0, (1.0, 20.0)),
    "germanium": scales.Chebyshev("ln R", "ln T", [Series(2.0, 9.0, (1.6, -1.7, 0.1, -0.02))]),
    "rhodium-iron": scales.Chebyshev("R", "T", [Series(2.0, 4.0, (15.0, 13.0, 0.8), (3.0, 27.0))]),
    "diode": scales.Chebyshev("V", "T", [Series(0.5, 1.0, (200.0, -100.0)), Series(0.9, 1.2, (80.1, -60.0))]),
    "breakpoints": scales.Breakpoints("V", [0.5, 1.0, 1.6], [300.0, 80.0, 2.0]),
    "log breakpoints": scales.Breakpoints("ohm", [50, 200, 9000], [300.0, 40.0, 1.0], logarithmic=True),
    **{gas: scales.VapourPressure(gas) for gas in ("He-3", "He-4", "e-H2 17 K", "e-H2 20 K")},
    "gas": scales.GasThermometer(0.01, 1e-3, 1e-11),
    "gas with virial": scales.GasThermometer(0.01, 1e-3, -1e-11, "He-3", 120.0),
    "magnetic": scales.Magnetic(0.2, 3.0, 0.01, 0.002, (0.5, 20.0)),
    "planck": scales.PlanckRatio(650e-9, "Au"),
    "sakuma-hattori": scales.SakumaHattori(1.6e-6, 5e-6, 40.0, (430.0, 1235.0)),
    "glass": scales.LiquidInGlass((263.15, 473.15), (0.02, 1e-4), Stem(20.0, 35.0)),
    "partial immersion": scales.LiquidInGlass((263.15, 473.15), (), Stem(20.0, 35.0, 45.0)),
}
every_model = pytest.mark.parametrize("scale", MODELS.values(), ids=MODELS)


@every_model
@settings(max_examples=25)
@given(share=st.floats(0, 1), signal=st.floats())
def test_round_trips_hold_and_no_signal_gives_an_unflagged_wrong_temperature(scale, share, signal):
    low_k, high_k = scale.range_k
    t90_k = min(low_k + share * (high_k - low_k), high_k)
    assert scale.convert(scale.signal(t90_k)) == scales.Conversion(pytest.approx(t90_k, abs=1e-6))

    found = scale.convert(signal)
    least, most = sorted(scale.signal(end) for end in scale.range_k)
    if not least - 0.5 * (most - least) < signal < most + 0.5 * (most - least):
        assert found.flags
    if found.t90_k is not None:
        assert scale.signal(found.t90_k) == pytest.approx(
            signal, abs=1e-6 * abs(scale.sensitivity(found.t90_k))
        )


@every_model
def test_arrays_round_trip_and_agree_with_floats_and_with_the_slope(scale):
    t90_k = np.random.default_rng(2).uniform(*scale.limits_k, 3000)
    signal = scale.signal(t90_k)
    assert np.abs(scale.t90_k(signal) - t90_k).max() < 1e-6
    assert [scale.t90_k(each) for each in signal[:20].tolist()] == pytest.approx(t90_k[:20], abs=1e-6)
    t90_k = np.random.default_rng(3).uniform(*scale.range_k, 30)
    step_k = 1e-6 * t90_k
    slope = (scale.signal(t90_k + step_k) - scale.signal(t90_k - step_k)) / (2 * step_k)
    assert scale.sensitivity(t90_k) == pytest.approx(slope, rel=1e-5)


@every_model
def test_nonsense_gives_no_temperature(scale):
    for value in (math.nan, math.inf, -math.inf, 9.9e37, -1e3):
        assert scale.convert(value) == scales.Conversion(None, ("out_of_range",))
        assert np.isnan(scale.t90_k(np.array([value]))).all()
    if scale.unit in ("ohm", "Pa"):
        assert scale.convert(0.0).t90_k is None


# TE's Ni1000SOT table, and the tables of GOST 6651.
@pytest.mark.parametrize(
    ("scale", "table"),
    [
        (
            MODELS["nickel 618"],
            {
                -60: 695.2,
                -40: 791.3,
                -20: 893.0,
                20: 1112.4,
                50: 1291.1,
                100: 1617.8,
                150: 1986.3,
                160: 2065.9,
            },
        ),
        (MODELS["nickel 617"], {-60: 69.45, 50: 129.17, 100: 161.72, 150: 198.68, 180: 223.21}),
        (MODELS["copper 428"], {-180: 20.53, -100: 56.54, 50: 121.4, 100: 142.8, 200: 185.6}),
        (
            scales.CallendarVanDusen(100.0, *STANDARDS["GOST 6651"]),
            {-200: 17.24, -100: 59.64, 100: 139.11, 200: 177.04, 500: 283.85, 850: 395.16},
        ),
    ],
)
def test_base_metals_meet_their_standards_tables(scale, table):
    for t90_c, r_ohm in table.items():
        assert scale.signal(t90_c + 273.15) == pytest.approx(r_ohm, abs=5e-5 * scale.signal(273.15))


def test_a_thermistor_meets_the_sheet_in_the_sbe_45_manual():
    sheet = {
        744013.0: 1.0,
        634618.6: 4.5,
        401693.2: 15.0,
        347069.1: 18.5,
        277505.6: 24.0,
        227834.0: 29.0001,
        199120.0: 32.5001,
    }
    for count, t90_c in sheet.items():
        assert MODELS["thermistor"].t90_k(count) == pytest.approx(t90_c + 273.15, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "signal", "t90_k", "within_k"),
    [
        ("He-4", 5041.8, 2.17680, 1e-5),  # the lambda point
        ("He-4", 101325.0, 4.22210, 1e-5),
        ("He-3", 101325.0, 3.19684, 1e-5),
        ("e-H2 17 K", 33321.3 + 133.2, 17.045, 1e-9),
        ("e-H2 20 K", 101292.0 - 300.0, 20.26, 1e-9),
        ("copper 426", 50 * 1.426, 373.15, 1e-9),
        ("polynomial", 100 + 39 - 0.58, 373.15, 1e-9),
        ("beta", 1e4 * math.exp(3950 * (1 / 273.15 - 1 / 298.15)), 273.15, 1e-9),
        ("carbon", math.exp(7), 9 / (7 + 1 - 6), 1e-9),
        ("germanium", math.exp(7.25), math.exp(1.6 - 0.85 - 0.05 + 0.02), 1e-9),  # T₁₋₃(½) = ½, −½, −1
        ("rhodium-iron", 3.5, 15 + 6.5 - 0.4, 1e-9),
        ("diode", 0.75, 200.0, 1e-9),
        ("diode", 0.95, (120 + 120.1) / 2, 1e-9),
        ("diode", 1.05, 80.1, 1e-9),
        ("breakpoints", 0.75, 190.0, 1e-9),
        ("log breakpoints", 100.0, 170.0, 1e-9),
        ("gas", 2e4, 0.01 + 20 + 0.004, 1e-9),
        ("magnetic", 0.2 + 3 / 2.011, 2.0, 1e-9),
        ("planck", 1.0, 1337.33, 1e-9),
        (
            "planck",
            math.expm1(0.014388 / 650e-9 / 1337.33) / math.expm1(0.014388 / 650e-9 / 2000),
            2000,
            1e-8,
        ),
        ("sakuma-hattori", 40 * math.exp(-0.014388 / 1.605e-3), 1000.0, 1e-8),
        ("glass", 10.0, 283.171, 1e-9),
        ("glass", 120.0, 273.15 + 120.032 + 0.016 * (121.4146 - 35), 1e-5),
        ("partial immersion", 120.0, 393.15 + 1.6e-4 * 100 * 10, 1e-9),
    ],
)
def test_published_and_hand_calculated_values(name, signal, t90_k, within_k):
    assert MODELS[name].t90_k(signal) == pytest.approx(t90_k, abs=within_k)


@pytest.mark.parametrize("step_k", [-0.01, 0.01])
def test_pieces_whose_spans_touch_are_each_used_as_certified(step_k):
    warm = Series(0.5, 1.0, (200.0, -100.0), (120.0, 290.0))
    diode = scales.Chebyshev("V", "T", [Series(0.9, 1.2, (80 + step_k, -60.0), (30.0, 120.0)), warm])
    assert [diode.t90_k(0.9499), diode.t90_k(0.9501)] == pytest.approx([120.04, 119.96 + step_k], abs=1e-9)
    assert diode.range_k == (30.0, 290.0)


def test_the_virial_term_is_that_of_equation_5():
    virial_m3_mol = 1e-6 * (16.69 - 33.698 + 0.9104 - 0.01382)  # helium-3 at 10 K
    p_pa = 10 * (1 + 120 * virial_m3_mol) / 1e-3
    assert scales.GasThermometer(0, 1e-3, 0, "He-3", 120.0).t90_k(p_pa) == pytest.approx(10, abs=1e-9)


def test_hydrogen_is_flagged_outside_its_twenty_millikelvins():
    assert MODELS["e-H2 20 K"].convert(101292.0 + 600).flags == ("extrapolated",)


def test_an_ipts_68_thermometer_gives_t90():
    ideal = scales.Ipts68Platinum(1.0, 0.0039259668, 1.496334, c4=0.0)
    # The IPTS-68's reference W at oxygen and at steam, then T90 − T68 from Table 6 of the ITS-90.
    assert scales.rescale(ideal.t90_k(0.24379909), "ITS-90", "IPTS-68") == pytest.approx(90.188, abs=5e-6)
    assert ideal.t90_k(1.39259668) == pytest.approx(373.15 - 0.026, abs=1e-3)
    # Zinc was 419.58 °C, where t′ = t68.
    w_zinc = 1 + 0.0039259668 * (419.58 - 1.496334 * 4.1958 * 3.1958)
    assert ideal.t90_k(w_zinc) == pytest.approx(692.677, abs=1e-3)
    # At t′ = 200 °C the correction is 0.045·2·1·(−0.52333)·(−0.68291) = 0.03217 K.
    assert ideal.t90_k(1 + 0.0039259668 * (200 - 2 * 1.496334)) == pytest.approx(473.1822 - 0.040, abs=1e-3)
    other = scales.Ipts68Platinum(1.0, 0.0039259668 + 1e-6, 1.496334, c4=1e-13)
    t90_k = scales.rescale(173.15, "IPTS-68", "ITS-90")
    assert other.signal(t90_k) - ideal.signal(t90_k) == pytest.approx(-1e-4 + 2e-5, abs=1e-12)


def test_a_span_narrows_the_range_and_not_the_limits():
    scale = MODELS["pt100"].certified((273.15, 373.15))
    assert [scale.convert(r).flags for r in (120.0, 150.0, 90.0)] == [(), *[("extrapolated",)] * 2]
    assert MODELS["pt100"].convert(150.0).flags == ()


def test_junction_emfs_meet_the_nist_tables():
    assert scales.Thermocouple("K").junction_v(298.15) == pytest.approx(1.000e-3, abs=5e-7)
    assert scales.Thermocouple("B").junction_v(294.15) == pytest.approx(-0.003e-3, abs=5e-7)
    assert scales.Thermocouple("B").junction_v(333.15) == pytest.approx(0.006197e-3, abs=1e-9)
    assert scales.Thermocouple("S", (0.5, 1e-4)).junction_v(248.15) == pytest.approx(-0.129331e-3, abs=1e-9)
    for t90_k in (math.nan, 200.0, 3000.0):
        assert math.isnan(scales.Thermocouple("B").junction_v(t90_k))


def test_tolerance_classes():
    assert platinum_classes()["A"].tolerance_k(-100) == pytest.approx(0.35)
    assert platinum_classes("film")["A"].tolerance_k(-100) is None
    assert [thermocouple_classes("K")["1"].tolerance_k(t) for t in (100, 1000, 1100)] == [1.5, 4.0, None]
    assert [thermocouple_classes("S")["1"].tolerance_k(t) for t in (1000, 1600)] == pytest.approx([1, 2.5])


@pytest.mark.parametrize(
    ("build", "reason"),
    [
        (lambda: scales.Thermistor([-each for each in SBE_45]), "no monotonic curve"),
        (lambda: scales.BaseMetal("nickel", 120.0, 0.00672), "0.00618 or 0.00617"),
        (lambda: scales.GasThermometer(0, 1e-3, 0, "He-3"), "density"),
        (lambda: scales.PlanckRatio(650.0, "Ag"), "wavelength"),
        (lambda: scales.Magnetic(0, 1, -1.0, 0, (0.5, 4.0)), "monotonic"),
        (lambda: scales.Ipts68Platinum(25, 0.003926, 1.5, a4=1e-5), "A4 is alpha"),
        (lambda: scales.Breakpoints("V", [1, 2, 1.5, 3], [1, 2, 3, 4]), "between 2 K and 3 K"),
        (lambda: scales.Chebyshev("R", "T", [Series(1, 2, (10, 1, 1))]), "not monotonic"),
        (lambda: scales.Chebyshev("R", "T", [Series(1, 2, (10, 5)), Series(3, 4, (30, 5))]), "gap"),
        (lambda: scales.Chebyshev("R", "T", [Series(1, 2, (10, 5)), Series(1.5, 4, (20, 9))]), "one reading"),
        (lambda: MODELS["pt100"].certified((273.15, 1500.0)), "holds from -200 °C to 850 °C"),
    ],
)
def test_what_cannot_be_a_thermometer_is_refused(build, reason):
    with pytest.raises(ValueError, match=reason):
        build()


def test_the_manuals_examples_run_without_the_service():
    manual = (Path(__file__).parents[2] / "docs/python.md").read_text(encoding="utf-8")
    examples = re.findall(r"```python\n(.*?)```", manual, re.DOTALL)
    script = "".join(examples) + "import sys; print(*sys.modules)"
    ran = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    loaded = {name for name in ran.stdout.split() if not name.startswith("daqd.scales")}
    assert len(examples) > 1
    assert {name for name in loaded if name.startswith(("daqd", "pydantic", "sqlalchemy", "typer"))} == {
        "daqd"
    }
    assert all(f"`{name}" in manual for name in scales.__all__)
