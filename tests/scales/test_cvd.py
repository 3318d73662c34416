import pytest

from daqd.scales.cvd import CallendarVanDusen

# R / Ω at t90 / °C: IEC 60751, Table 1.
PT100 = {
    -200: 18.52, -190: 22.83, -185: 24.97, -180: 27.10, -177: 28.37, -170: 31.34, -163: 34.28,
    -160: 35.54, -156: 37.22, -146: 41.39, -140: 43.88, -135: 45.94, -130: 48.00, -127: 49.24,
    -119: 52.52, -107: 57.41, -100: 60.26, -92: 63.49, -84: 66.72, -77: 69.53, -63: 75.13,
    -55: 78.32, -46: 81.89, -39: 84.67, -27: 89.40, -20: 92.16, -15: 94.12, -11: 95.69, -7: 97.26,
    -1: 99.61, 0: 100.00, 100: 138.51, 172: 165.51, 203: 176.96, 330: 222.68, 361: 233.56,
    380: 240.18, 409: 250.19, 432: 258.06, 449: 263.84, 455: 265.87, 493: 278.64, 604: 314.99,
    658: 332.16, 718: 350.84, 805: 377.19, 822: 382.24, 850: 390.48,
}  # fmt: skip


def test_the_iec_table_is_reproduced():
    scale = CallendarVanDusen(100.0)
    for t90_c, r_ohm in PT100.items():
        assert scale.signal(t90_c + 273.15) == pytest.approx(r_ohm, abs=0.005)
        assert scale.convert(r_ohm).flags == ()


@pytest.mark.parametrize(("t", "beta"), [(-100, 0.11), (100, 0), (400, 0)])
def test_callendars_notation_follows_his_equation(t, beta):
    x = t / 100
    r_ohm = 100 * (1 + 0.00385 * (t - 1.5 * x * (x - 1) - beta * x**3 * (x - 1)))
    scale = CallendarVanDusen.from_alpha(100.0, 0.00385, 1.5, 0.11)
    assert scale.t90_k(r_ohm) == pytest.approx(t + 273.15, abs=1e-9)


def test_without_c_the_calibration_starts_at_the_ice_point():
    scale = CallendarVanDusen(100.0, 3.9083e-3, -5.775e-7)
    flags = [scale.convert(r_ohm).flags for r_ohm in (100.0, 92.16, 60.26)]
    assert flags == [(), ("extrapolated",), ("out_of_range",)]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((0.0,), "r0"),
        ((100.0, 3.9e-3), "both A and B"),
        ((100.0, 3.9e-3, 5.8e-7, -4e-12), "B = 5.8e-07"),
        ((100.0, 3.9, -5.8e-7, -4e-12), "A = 3.9,"),
    ],
)
def test_bad_coefficients_are_refused(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        CallendarVanDusen(*arguments)
