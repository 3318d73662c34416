"""`daqd analyze`. What the recordings are expected to show is model-labelled, from plots and medians."""

import json
import sys

import numpy as np
import pytest

from daqd.cli.main import main
from daqd.files.log import read_log
from daqd.metrology.survey import find_plateaus


@pytest.fixture
def daqd(monkeypatch, capsys):
    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["daqd", "analyze", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            main()
        return stopped.value.code, *capsys.readouterr()

    return run


@pytest.fixture
def report(daqd):
    def run(*arguments):
        status, out, err = daqd(*arguments, "--json")
        assert status == 0, err
        return json.loads(out)

    return run


def write(path, header, *columns):
    np.savetxt(path, np.column_stack(columns), fmt="%.7f", delimiter=",", header=header, comments="")
    return path


@pytest.fixture
def freeze(tmp_path):
    """Steady for 600 s, 2 K of supercool, and a tin plateau from 1000 to 3000 s."""
    time_s = np.arange(3500.0)
    t_c = 231.928 + np.interp(time_s, [600, 990, 1000, 3000, 3500], [5, -2, 0, -1e-4, -6])
    t_c += np.random.default_rng(0).normal(0, 20e-6, len(t_c))
    return write(tmp_path / "freeze.csv", "time_s,t_degC", time_s + 5000, t_c)


def test_json_gives_plateaus_and_stable_stretches_timed_from_the_first_row(report, freeze):
    found = report(freeze)
    [plateau], [stable] = found["plateaus"], found["stable"]
    assert (plateau["kind"], plateau["method"], plateau["ended"]) == ("freeze", "smoothed maximum", True)
    assert (plateau["start_s"], plateau["end_s"]) == pytest.approx((1000, 3000), abs=10)
    assert plateau["value_c"] == pytest.approx(231.928, abs=15e-6)
    assert plateau["supercool_k"] == pytest.approx(2, abs=0.02)
    assert plateau["slope_k_per_s"] == pytest.approx(-1e-4 / 2000, rel=0.15)
    assert (stable["start_s"], stable["end_s"]) == pytest.approx((0, 600), abs=10)
    assert stable["mean_c"] == pytest.approx(236.928, abs=5e-6)


def test_text_names_the_method_and_keeps_the_digits_that_matter(daqd, freeze):
    status, out, _ = daqd(freeze)
    assert status == 0
    assert "Freeze at 231.92799" in out
    assert "smoothed maximum" in out
    assert "236.92" in out.split("Stable")[1]


@pytest.mark.parametrize(("point", "count"), [("Sn", 1), ("231.7", 1), ("Zn", 0)])
def test_a_named_point_admits_only_its_own_plateau(report, freeze, point, count):
    assert len(report(freeze, "--point", point)["plateaus"]) == count


def test_rows_are_counted_where_there_is_no_time(report, freeze, tmp_path):
    bare = write(tmp_path / "bare.csv", "t_degC", np.loadtxt(freeze, delimiter=",", skiprows=1)[:, 1])
    assert report(bare, "--interval", 3)["plateaus"][0]["end_s"] == pytest.approx(9000, abs=30)


@pytest.mark.parametrize(("slope", "count"), [(7, 1), (5, 0)])
def test_stated_limits_replace_those_of_the_log(report, tmp_path, slope, count):
    time_s = np.arange(1000.0)
    ramp = write(tmp_path / "ramp.csv", "time_s,t_degC", time_s, 20 + 6e-3 / 60 * time_s)
    assert len(report(ramp, "--window", 100, "--slope", slope, "--scatter", 1)["stable"]) == count


def test_a_log_of_two_rows_has_nothing_in_it(daqd, tmp_path):
    status, out, err = daqd(write(tmp_path / "short.csv", "time_s,t_degC", [0, 1], [20, 21]))
    assert (status, "No plateau." in out, "too few readings" in err) == (0, True, True)


@pytest.mark.parametrize(
    "option", [("--point", "Sm"), ("--point", "nan"), ("--window", 0), ("--column", "x")]
)
def test_a_bad_option_is_named_with_status_2(daqd, freeze, option):
    status, out, err = daqd(freeze, *option)
    assert (status, out) == (2, "")
    assert option[0] in err


# File, column, and for each plateau its kind, start, end and median.
TIN = ("tin_freeze.csv", "t_degC", [("freeze", 80, 215, 230.24)])
EUTECTIC = ("sn47_bi53_freeze.csv", "t_degC", [("freeze", 465, 650, 134.66)])
WATER = ("water_freeze_two_samples.csv", "Ch5", [("freeze", 3900, 10106, 0.07)])
SUPERCOOLED = (
    "water_long_supercool.csv",
    "Ch1",
    [("freeze", 63300, 73500, 0.23), ("melt", 79600, 80900, 0.47)],
)
CYCLOHEXANE = ("cyclohexane_freeze.csv", "t_degC", [("freeze", 57, 178, 6.98)])
STEPPED_WATER = ("water_freeze_two_samples.csv", "Ch2", [("freeze", 2400, 10106, -0.15)])


def assert_as_labelled(found, labels):
    assert [each["kind"] for each in found] == [label[0] for label in labels]
    for each, (_, start_s, end_s, median_c) in zip(found, labels, strict=True):
        assert (each["start_s"], each["end_s"]) == pytest.approx((start_s, end_s), abs=(end_s - start_s) / 5)
        assert each["values_c"]["median"] == pytest.approx(median_c, abs=0.06)


@pytest.mark.parametrize(
    ("name", "column", "labels"), [TIN, EUTECTIC, WATER, SUPERCOOLED, CYCLOHEXANE, STEPPED_WATER]
)
def test_recorded_plateaus_are_found_without_hints(report, recordings, name, column, labels):
    assert_as_labelled(report(recordings / name, "--column", column)["plateaus"], labels)


@pytest.mark.parametrize(("every", "stretch"), [(2, 1), (5, 1), (1, 0.1), (3, 30)])
@pytest.mark.parametrize(("name", "column", "labels"), [TIN, EUTECTIC, WATER, SUPERCOOLED])
def test_they_are_found_thinned_and_on_another_time_scale(recordings, name, column, labels, every, stretch):
    log = read_log(recordings / name, column)
    found = find_plateaus(log.time_s[::every] * stretch, log.t_c[::every])
    scaled = [
        (kind, start_s * stretch, end_s * stretch, median_c) for kind, start_s, end_s, median_c in labels
    ]
    assert_as_labelled([vars(each) for each in found], scaled)


def test_the_long_supercool_is_no_plateau_even_if_the_log_stops_there(recordings):
    log = read_log(recordings / "water_long_supercool.csv", "Ch1")
    assert find_plateaus(log.time_s[log.time_s < 63000], log.t_c[log.time_s < 63000]) == []


@pytest.mark.parametrize(
    "arguments",
    [
        "water_freeze_two_samples.csv --column Ch3",
        "water_long_supercool.csv --column Ch2",
        "alloy_cooling_a.tsv --column 1 --time 2",
        "mi6010b_bridge_airbath.csv --column box_temp",
        "mi6010b_bridge_airbath.csv --column dut_temp",
        "mi6010b_bridge_airbath.csv --column sv_temp",
        "benchlink_34972a_utf16.csv",
    ],
)
def test_thermostats_ramps_and_a_domed_alloy_have_no_plateau(report, recordings, arguments):
    name, *options = arguments.split()
    assert report(recordings / name, *options)["plateaus"] == []


@pytest.mark.parametrize(
    ("name", "earliest_s", "latest_s", "mean_c"),
    [
        ("fluke1594a_bath_40C_settling.csv", 900, 1600, 39.5882),
        ("fluke1594a_bath_25C_steady.csv", 0, 150, 24.6126),
    ],
)
def test_a_stirred_bath_is_stable_and_no_plateau(report, recordings, name, earliest_s, latest_s, mean_c):
    found = report(recordings / name, "--column", 2, "--time", 1)
    [stable] = found["stable"]
    assert found["plateaus"] == []
    assert earliest_s <= stable["start_s"] <= latest_s
    assert stable["end_s"] > 0.95 * found["duration_s"]
    assert stable["mean_c"] == pytest.approx(mean_c, abs=0.3e-3)


def test_each_step_of_an_oven_is_stable_and_no_plateau(report, recordings):
    found = report(recordings / "hp34401a_10k_oven_steps.csv", "--column", "temp_c", "--interval", 0.25)
    assert found["plateaus"] == []
    assert [each["mean_c"] for each in found["stable"]] == pytest.approx([*range(25, 36), 25], abs=0.01)
