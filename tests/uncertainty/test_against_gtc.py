"""From calibration points, through the fit and the sensor file, to the uncertainty of a reading.

GTC propagates the same inputs through equations that are written out again here, and solved its own way.
"""

import numpy as np
import pytest
import tomli_w
from GTC import linear_algebra, log, reporting, ureal

from daqd.calibration import report
from daqd.calibration.calibration import calibrate
from daqd.calibration.outcome import Request
from daqd.calibration.points import Point, Points
from daqd.config.sensors import load_sensor
from daqd.metrology.budget import widening
from daqd.scales import Its90, fixed_point

REFERENCE = Its90(1.0, {})
SPRT = Its90(25.5, {"a7": -1.2e-4, "b7": -9.9e-6, "c7": 2e-6})


def fitted(tmp_path, points, unit="ohm", keys=None, **options):
    """The sensor as it is read back from the text of its file."""
    calibration = calibrate(Points("test", points, unit), Request(keys, **options))
    (tmp_path / "sensor.toml").write_text(report.sensor_file(calibration), encoding="utf-8")
    return load_sensor(tmp_path / "sensor.toml")


def u_k(sensor, t90_k):
    return sensor.calibration_budget(t90_k)["calibration"]


def least_squares(rows, values, weights):
    design = linear_algebra.uarray([[w * each for each in row] for row, w in zip(rows, weights, strict=True)])
    wanted = linear_algebra.uarray([w * value for value, w in zip(values, weights, strict=True)])
    return linear_algebra.solve(design.T @ design, design.T @ wanted)


@pytest.mark.parametrize("freedom", [1, 1.3, 2, 2.5, 5, 8, 14, 40, 1000])
def test_few_degrees_of_freedom_widen_by_students_t(freedom):
    assert 2 * widening(freedom) == pytest.approx(reporting.k_factor(freedom, 95.45), rel=0.01)


@pytest.mark.parametrize("t90_k", [273.16, 300.0, 400.0, 505.078, 600.0, 800.0, 933.473])
def test_an_sprt_with_a_water_point_after_each_metal(tmp_path, t90_k):
    cells_k = {"Al": 0.9e-3, "Zn": 0.5e-3, "Sn": 0.3e-3, "H2O": 0.06e-3}
    cells = {name: ureal(0, u) for name, u in cells_k.items()}  # one water cell serves three times
    drift, points, ohm = ureal(0, 0.4e-6), [], []
    for name in ("Al", "H2O", "Zn", "H2O", "Sn", "H2O"):
        at_k = fixed_point(name).t90_k
        r, slope = SPRT.signal(at_k), SPRT.sensitivity(at_k)
        budget = {"cell": cells_k[name], "noise": 0.1e-3, "resistor_drift": 0.4e-6 * r / slope}
        points.append(Point("", at_k - 273.15, r, 1e-3, name, budget=budget))
        ohm.append((r + slope * (cells[name] + ureal(0, 0.1e-3))) * (1 + drift))
    sensor = fitted(tmp_path, points, keys={"type": "its90"}, sub_ranges=[7])

    ws = [ohm[at] / ohm[at + 1] for at in (0, 2, 4)]
    deviations = [w - REFERENCE.signal(points[at].t90_k) for w, at in zip(ws, (0, 2, 4), strict=True)]
    a, b, c = least_squares([[(w - 1) ** n for n in (1, 2, 3)] for w in ws], deviations, [1, 1, 1])
    w = SPRT.signal(t90_k) / ohm[-1]
    wr = w - a * (w - 1) - b * (w - 1) ** 2 - c * (w - 1) ** 3
    assert u_k(sensor, t90_k) == pytest.approx(wr.u / REFERENCE.sensitivity(t90_k), rel=0.01)


@pytest.mark.parametrize("kind", ["cvd", "polynomial"])
def test_a_pt100_fitted_by_weighted_least_squares_against_one_reference(tmp_path, kind):
    t_c, noise_k = [0, 20, 45, 70, 100, 150, 200], [1e-3, 1e-3, 2e-3, 2e-3, 3e-3, 4e-3, 8e-3]
    reference, points, ohm = ureal(0, 1), [], []
    for t, u in zip(t_c, noise_k, strict=True):
        r, slope = 100 * (1 + 3.9083e-3 * t - 5.775e-7 * t * t), 100 * (3.9083e-3 - 2 * 5.775e-7 * t)
        points.append(Point("", t, r, u, budget={"noise": u, "reference": 1e-3 + 1e-5 * t}))
        ohm.append((r + slope * (ureal(0, u) + (1e-3 + 1e-5 * t) * reference), slope))
    sensor = fitted(tmp_path, points, keys={"type": kind})

    weights = [1 / (u * slope) for u, (_, slope) in zip(noise_k, ohm, strict=True)]
    c = least_squares([[1, t / 100, (t / 100) ** 2] for t in t_c], [r for r, _ in ohm], weights)
    for t in (0, 33, 120, 200):
        u_ohm = (c[0] + c[1] * t / 100 + c[2] * (t / 100) ** 2).u
        assert u_k(sensor, t + 273.15) == pytest.approx(u_ohm / (0.39083 - 1.155e-4 * t), rel=0.01)


@pytest.mark.parametrize(
    ("keys", "degree", "powers", "key"),
    [
        ({"type": "beta"}, None, (0, 1), "covariance"),
        ({"type": "steinhart-hart"}, None, (0, 1, 3), "covariance"),
        ({"type": "steinhart-hart"}, 5, range(6), "u_calibration"),
        ({"type": "chebyshev", "gives": "1/T"}, 3, range(4), "covariance"),
    ],
)
def test_a_thermistor(tmp_path, keys, degree, powers, key):
    t_k = np.linspace(283.15, 323.15, 9).tolist()
    ohm = [1e4 * np.exp(3900 * (1 / t - 1 / 298.15)) for t in t_k]
    points = [Point("", t - 273.15, r, 2e-3) for t, r in zip(t_k, ohm, strict=True)]
    sensor = fitted(tmp_path, points, keys=keys, degree=degree)
    assert getattr(sensor, key)

    def terms(r):  # a full polynomial is the same about any origin, and better conditioned about this one
        x = log(float(r)) - (0 if powers == (0, 1, 3) else log(1e4))
        return [x**power for power in powers]

    c = least_squares(list(map(terms, ohm)), [1 / ureal(t, 2e-3) for t in t_k], [t * t / 1e5 for t in t_k])
    for t in (283.15, 291.15, 310.15):
        inverse = sum(
            each * x for each, x in zip(c, terms(1e4 * np.exp(3900 * (1 / t - 1 / 298.15))), strict=True)
        )
        assert u_k(sensor, t) == pytest.approx((1 / inverse).u, rel=0.01)


@pytest.mark.parametrize(
    ("table", "unit", "t_k", "options"),
    [
        ({"type": "thermocouple", "kind": "S", "deviation_mv": [0, 2e-6, 1e-9]}, "V", [700, 1200], {}),
        (
            {"type": "clement-quinnell", "A": 2.9, "B": 3.5, "C": 1.2, "span": ["1 K", "5 K"]},
            "ohm",
            [1.5, 2.5, 4],
            {},
        ),
        ({"type": "gas", "a": 0.01, "b": 2e-4, "c": 1e-13}, "Pa", [4.5, 13.8, 24.5], {}),
        (
            {"type": "sakuma-hattori", "A": 9e-7, "B": 2e-6, "C": 3e3, "span": ["600 K", "1400 K"]},
            "V",
            [700, 950, 1300],
            {},
        ),
        (
            {"type": "liquid-in-glass", "correction_k": [0.1, 1e-3], "span": ["0 °C", "99 °C"]},
            "°C",
            [280, 360],
            {},
        ),
    ],
    ids=lambda each: each["type"] if isinstance(each, dict) and each else "",
)
def test_an_exact_fit_has_at_each_point_the_uncertainty_of_that_point(tmp_path, table, unit, t_k, options):
    (tmp_path / "true.toml").write_text(tomli_w.dumps(table), encoding="utf-8")
    scale = load_sensor(tmp_path / "true.toml").scale
    points = [Point("", t - 273.15, scale.signal(float(t)), 1e-5 * t) for t in t_k]
    keys = {key: table[key] for key in table.keys() & {"type", "kind"}}
    sensor = fitted(tmp_path, points, unit, keys, **options)
    assert [u_k(sensor, t) for t in t_k] == pytest.approx([1e-5 * t for t in t_k], rel=0.01)


def test_scatter_stands_in_for_uncertainties_that_are_missing_or_too_small(tmp_path):
    def corrected(u):  # a constant from four errors of ±0.1 K: s = 0.1155 K, and s / √4 = 0.0577 K
        points = [
            Point("", t, t + error, u) for t, error in zip((10, 20, 30, 40), (0.1, -0.1) * 2, strict=True)
        ]
        return fitted(tmp_path, points, "°C", {"type": "liquid-in-glass"}, degree=0).calibration_budget(300)

    assert corrected(0.2) == {"calibration": pytest.approx(0.1)}
    assert corrected(0.01) == {"calibration": pytest.approx(0.0577, rel=1e-3)}
    t_over_2 = 3.307 / 2
    assert corrected(None) == {
        "calibration": pytest.approx(0.0577 * t_over_2, rel=1e-3),
        "calibration_points": None,
    }


def test_an_exact_fit_to_points_with_no_uncertainty_claims_none(tmp_path):
    points = [Point("", t, 100 + 0.39 * t - 5.8e-5 * t * t) for t in (0, 50, 100)]
    assert fitted(tmp_path, points, keys={"type": "cvd"}).calibration_budget(300) == {"calibration": None}
