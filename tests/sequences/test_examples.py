"""Every example station is run, and what it finds is set beside the simulator's hidden truth."""

import json
import shutil

import numpy as np
import pytest

from daqd.config.sensors import load_sensor
from daqd.errors import InputError
from daqd.simulation.rehearsal import rehearse
from daqd.station_file import load_station
from harness import CONFIG, daqd, simulate, station, write_station
from stations import BRIDGE, HEAD, on_bridge, sequence, sprt

REHEARSED = {
    "demo": "freeze",
    "tin-freeze": "tin",
    "gallium-melt": "melt",
    "sprt-water-to-zinc": "calibrate",
    "bath-comparison": "compare",
    "thermocouple-comparison": "compare",
    "cryostat": "compare",
}
LOGGED = {"logging": 2e-3, "starter": 1e-4}


def rehearsed(name, tmp_path):
    file = load_station(CONFIG / f"{name}.toml")
    report = rehearse(file, REHEARSED[name], tmp_path / "rehearsal.db")
    assert report["state"] == "done", report["message"]
    assert [event["message"] for event in report["timeline"] if event["level"] in ("error", "alarm")] == []
    return file, report


def of_kind(report, kind):
    return [result for result in report["results"] if result["kind"] == kind]


def assert_measurements_are_true(report, count):
    measurements = of_kind(report, "measurement")
    assert len(measurements) == count
    for each in measurements:
        assert abs(each["t90_c"] - each["true_c"]) < 4 * each["standard_error_k"] + 10e-6, each


def assert_errors_are_true(file, report, tolerance_k):
    """A unit's true error is what its true curve gives, read through the curve that the station believes."""
    points = of_kind(report, "calibration_point")
    assert points
    for point in points:
        believed, true = (
            sensors[point["sensor"]].scale for sensors in (file.station.sensors, file.true_sensors)
        )
        true_k = point["true_c"] + 273.15
        signal = true.signal(true_k)
        if believed.unit == "V":  # a junction in the room has its share of the deviation, which is not known
            signal += believed.junction_v(296.15) - true.junction_v(296.15)
        assert point["error_k"] == pytest.approx(believed.t90_k(signal) - true_k, abs=tolerance_k), point


def test_no_example_is_left_out():
    assert {path.stem for path in CONFIG.glob("*.toml")} == {*REHEARSED, *LOGGED}


@pytest.mark.parametrize("name", LOGGED)
def test_plain_logging_reads_true(name):
    scene = simulate(load_station(CONFIG / f"{name}.toml"), 900)
    assert len(scene.readings(quality="good")) == len(scene.readings()) >= 30
    assert np.median([abs(scene.error_k(reading)) for reading in scene.readings()]) < LOGGED[name]


def test_the_demo(tmp_path):
    _, report = rehearsed("demo", tmp_path)
    assert_measurements_are_true(report, 2)
    assert [each["self_heating_k"] for each in of_kind(report, "measurement")] == pytest.approx(
        [1.4e-3, 2e-3], abs=2e-5
    )
    assert report["attendance"] == []


def test_the_tin_freeze(tmp_path):
    _, report = rehearsed("tin-freeze", tmp_path)
    assert_measurements_are_true(report, 4)
    tin, water = of_kind(report, "calibration_point")
    # ITS-90 Table 2: 2.2 mK/m and 3.3e-8 K/Pa for tin, −0.73 mK/m for water.
    assert tin["reference_c"] == pytest.approx(231.928 + 0.18 * 2.2e-3 + (99200 - 101325) * 3.3e-8, abs=1e-6)
    assert water["reference_c"] == pytest.approx(0.01 - 0.26 * 0.73e-3, abs=1e-9)
    assert tin["error_k"] == pytest.approx(-55e-6, abs=25e-6)  # the cell's impurity
    assert any("nucleates" in prompt for visit in report["attendance"] for prompt in visit["prompts"])


def test_the_gallium_melt(tmp_path):
    _, report = rehearsed("gallium-melt", tmp_path)
    assert_measurements_are_true(report, 4)
    assert all(abs(each["deviation_k"]) < 0.3e-3 for each in of_kind(report, "measurement"))


def test_the_bath_comparison(tmp_path):
    file, report = rehearsed("bath-comparison", tmp_path)
    assert_errors_are_true(file, report, 0.5e-3)  # the bath's ripple
    assert all(
        abs(each["reference_c"] - each["nominal_c"]) < 0.02 for each in of_kind(report, "calibration_point")
    )
    assert [each["sensor"] for each in of_kind(report, "comparison") if not each["within_tolerance"]] == [
        "pt7"
    ]


def test_the_thermocouple_comparison(tmp_path):
    file, report = rehearsed("thermocouple-comparison", tmp_path)
    assert_errors_are_true(file, report, 0.03)  # a microvolt
    assert [each["within_tolerance"] for each in of_kind(report, "comparison")] == [1, 1, 0]


def test_the_cryostat(tmp_path):
    file, report = rehearsed("cryostat", tmp_path)
    assert_errors_are_true(file, report, 1e-3)


def test_the_sprt_calibration_gives_a_sensor_file_within_0_2_millikelvins_of_the_truth(tmp_path):
    file, report = rehearsed("sprt-water-to-zinc", tmp_path)
    (annealing,) = of_kind(report, "annealing")
    assert (annealing["cycles"], annealing["total_change_k"]) == (2, pytest.approx(-1e-3, abs=5e-5))
    assert [each["agrees"] for each in of_kind(report, "check")] == [1, 1, 1]

    options = ["--sensor", "unit", "--type", "its90", "--subrange", "8"]
    fit = daqd(
        "fit",
        file.station.path,
        *options,
        "--database",
        tmp_path / "rehearsal.db",
        "--output",
        tmp_path / "new.toml",
    )
    assert fit.returncode == 0, fit.stderr
    t90_k = np.linspace(273.15, 692.677, 200)
    found_k = load_sensor(tmp_path / "new.toml").scale.t90_k(file.true_sensors["unit"].scale.signal(t90_k))
    assert np.abs(found_k - t90_k).max() < 0.2e-3


SHORT = (
    HEAD,
    BRIDGE.replace("ttyUSB0", "no-such-port"),
    sprt("x", "1 mA"),
    on_bridge("x"),
    sequence('step = "measure", channel = "x"'),
)


def test_the_same_seed_gives_the_same_output_and_leaves_the_real_database_alone(tmp_path):
    path = write_station(tmp_path, *SHORT)
    first, again = (daqd("rehearse", path, "--sequence", "s", "--seed", 5, "--json").stdout for _ in range(2))
    assert first == again
    other = rehearse(load_station(path), "s", tmp_path / "other.db", 6)
    assert json.loads(first)["results"][0]["t90_c"] != other["results"][0]["t90_c"]
    assert not (tmp_path / "lab.db").exists()


def test_a_rehearsal_never_replaces_real_data(tmp_path):
    file = station(tmp_path, *SHORT)
    assert daqd("run", file.station.path, "--duration", "0.1s").returncode == 0
    shutil.copy(tmp_path / "lab.db", tmp_path / "copy.db")
    for name, said in (("lab.db", "station's own database"), ("copy.db", "holds real data")):
        before = (tmp_path / name).read_bytes()
        with pytest.raises(InputError, match=said):
            rehearse(file, "s", tmp_path / name)
        assert (tmp_path / name).read_bytes() == before
