import datetime
import math

import pytest

from daqd.config.sensors import SENSOR_TYPES, load_sensor, read_sensor
from daqd.config.tables import Mistakes
from daqd.errors import InputError

TODAY = datetime.date(2026, 3, 1)
CURVE_340 = """Sensor Model:   CX-1050
Serial Number:  X1
Data Format:    4      (Log Ohms/Kelvin)
Number of Breakpoints:   3

No.   Units      Temperature (K)

  1  2.0       300.0
  2  3.00000e0  20.0
  3  4.         2.0
"""
FILES = {
    "x1.340": CURVE_340,
    "short.340": CURVE_340.replace("  3  4.         2.0\n", ""),
    "typo.340": CURVE_340.replace("20.0", "2O.0"),
    "celsius.340": CURVE_340.replace(":    4", ":    5"),
    "ntc.csv": "t (°C);R (kΩ)\n0;32,65\n25;10\n50;3,603\n",
    "bare.csv": "T,R\n4.2,900\n77,200\n300,50\n",
    "hole.csv": "T (K),R\n4.2,900\n77,\n300,50\n",
    "order.csv": "T (K),R\n4.2,900\n770,200\n200,80\n300,50\n",
}
# For each type: its other keys, a signal, and the temperature in °C by hand or from the standard's table.
SENSORS = {
    "its90": ('rtpw = "25 ohm"', 25 * 1.89279768, 231.928),
    "cvd": ('r0 = "100 ohm"\nstandard = "GOST 6651"', 139.1059, 100),
    "ipts68": ('r0 = "25 ohm"\nalpha = 0.003926\ndelta = 1.497', 25, 0),
    "polynomial": ('coefficients_ohm = [100, 0.4]\nspan = ["0 °C", "200 °C"]', 140, 100),
    "nickel": ('r0 = "100 ohm"\nalpha = 0.00617', 161.7186, 100),
    "copper": ('r0 = "100 ohm"\nalpha = 0.00428', 142.8, 100),
    "thermocouple": ('kind = "K"', 5.206093e-3, 127),
    "steinhart-hart": ("coefficients = [1e-3, 2.5e-4]", math.exp(9), 1 / 3.25e-3 - 273.15),
    "beta": ('r0 = "10 kohm"\nbeta = "3950 K"', 1e4, 25),
    "chebyshev": (
        'variable = "log10 R"\n[[pieces]]\nlower = 2\nupper = 4\n'
        'coefficients = [30, -25]\nspan = ["6 K", "50 K"]',
        1000,
        30 - 273.15,
    ),
    "clement-quinnell": ('A = 6\nB = 9\nC = 7\nspan = ["1 K", "20 K"]', math.exp(7), 4.5 - 273.15),
    "curve": ('curve_file = "x1.340"', 10**2.5, 160 - 273.15),
    "vapour-pressure": ('gas = "he4"', 101325, 4.2221 - 273.15),
    "gas": ("a = 0\nb = 1e-3\nc = 0", 1e4, 10 - 273.15),
    "magnetic": ('A = 1\nB = 4\nspan = ["1 K", "4 K"]', 3, 2 - 273.15),
    "planck": ('wavelength = "650 nm"\nreference = "Cu"', 1, 1084.62),
    "sakuma-hattori": (
        'A = 1.4388e-6\nB = 0\nC = 1\nform = "planck"\nspan = ["500 K", "1200 K"]',
        1 / math.expm1(10),
        1000 - 273.15,
    ),
    "liquid-in-glass": (
        'span = ["0 °C", "150 °C"]\ncorrection_k = [0.1]\n'
        'stem = { liquid = "organic", immersed_to = "0 °C", temperature = "30 °C", calibrated_at = "40 °C" }',
        100,
        101.1,
    ),
}
PT100 = 'type = "cvd"\nr0 = "100 ohm"\n'


@pytest.fixture
def load(tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text, encoding="utf-8")

    def load(text):
        (tmp_path / "sensor.toml").write_text(text, encoding="utf-8")
        warnings = []
        return load_sensor(tmp_path / "sensor.toml", warnings.append, TODAY), "\n".join(warnings)

    return load


@pytest.mark.parametrize("kind", SENSOR_TYPES)
def test_every_type_converts(load, kind):
    keys, signal, t90_c = SENSORS[kind]
    sensor, warnings = load(f'type = "{kind}"\n{keys}')
    found = sensor.scale.convert(signal)
    assert (found.t90_k, found.flags, warnings) == (pytest.approx(t90_c + 273.15, abs=5e-5), (), "")


def test_the_certificate_the_rating_and_the_class(load):
    sensor, warnings = load(
        PT100 + 'serial = 4711\ncertificate = "C-1"\ndate = "2025-03-01"\ndue = 2026-03-01\n'
        'span = ["0 °C", "373.15 K"]\nmax_temperature = "250 °C"\ntolerance_class = "A"\nelement = "film"'
    )
    assert (sensor.serial, sensor.date, warnings) == ("4711", datetime.date(2025, 3, 1), "")
    assert (sensor.min_temperature, sensor.max_temperature) == (None, 250)
    assert (sensor.tolerance_k(100), sensor.tolerance_k(400)) == (pytest.approx(0.35), None)
    assert sensor.scale.convert(150).flags == ("extrapolated",)
    assert load('type = "thermocouple"\nkind = "t"\ntolerance_class = 2')[0].tolerance_k(200) == 1.5
    assert load(PT100 + 'tolerance = "50 mK"')[0].tolerance_k(20) == 0.05


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (PT100 + "due = 2026-02-28", "due: the calibration is overdue; it was due on 2026-02-28"),
        (PT100 + "simulated = true", "SIMULATED"),
        ('type = "steinhart-hart"\ncoefficients = [1.129e-3, 2.341e-4, 8.775e-8]', "[A, B, 0, C]"),
        ('type = "curve"\ncurve_file = "x1.340"\nserial = "X2"', "is the curve of 'X1'"),
        ('type = "curve"\ncurve_file = "ntc.csv"', "straight lines between its rows may err"),
    ],
)
def test_warnings(load, text, warning):
    assert warning in load(text)[1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PT100 + 'due = "01/02/2026"', "year, month and day"),
        (PT100 + "date = 2026-01-01\ndue = 2025-01-01", "before the calibration's date"),
        (PT100 + 'tolerance_class = "D"', "choose from AA, A, B, C"),
        (PT100 + 'span = "100 °C"', "its two ends"),
        (PT100 + 'span = ["100 °C", "0 °C"]', "runs upward"),
        ('type = "magnetic"\nA = 1\nB = 4', "span: missing"),
        ('type = "curve"\ncurve_file = "none.340"', "no such file"),
        ('type = "curve"\ncurve_file = "short.340"', "declares 3 breakpoints"),
        ('type = "curve"\ncurve_file = "typo.340"', "line 9: expected breakpoint 2"),
        ('type = "curve"\ncurve_file = "celsius.340"', "Data Format"),
        ('type = "curve"\ncurve_file = "bare.csv"', "does not say its unit"),
        ('type = "curve"\ncurve_file = "hole.csv"', "line 3"),
        ('type = "curve"\ncurve_file = "order.csv"', "line 4: the temperature is repeated or out of order"),
    ],
)
def test_mistakes(load, text, message):
    with pytest.raises(InputError, match=message):
        load(text)


def test_a_table_is_interpolated_as_asked(load):
    sensor, warnings = load('type = "curve"\ncurve_file = "ntc.csv"\ninterpolation = "log"')
    assert (sensor.scale.t90_k(math.sqrt(1e4 * 3603)), warnings) == (pytest.approx(310.65), "")


def test_a_curve_is_found_beside_its_sensor_file_and_kept_with_the_station(tmp_path):
    (tmp_path / "sensors").mkdir()
    (tmp_path / "sensors/x1.340").write_text(CURVE_340)
    (tmp_path / "sensors/x1.toml").write_text('type = "curve"\ncurve_file = "x1.340"\ndue = 2020-01-01')
    mistakes = Mistakes(tmp_path / "station.toml", today=TODAY)
    assert read_sensor(mistakes, ("sensors", "x1"), {"file": "sensors/x1.toml"})
    assert list(mistakes.files) == ["sensors/x1.toml", "sensors/x1.340"]
    assert mistakes.files["sensors/x1.340"] == CURVE_340
    assert "x1.toml: due" in mistakes.warnings[0]


def test_a_real_diode_curve_gives_its_breakpoints(load, recordings):
    scale = load(f'type = "curve"\ncurve_file = "{recordings}/lakeshore_dt670_D6068043.340"')[0].scale
    assert [scale.t90_k(v) for v in (0.0906, 0.110239, 1.63725)] == [500.0, 491.0, 1.201]
    assert scale.convert(1.64).t90_k is None
