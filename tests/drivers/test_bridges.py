"""Bridges and readouts on the simulated bench, against its hidden truth."""

import re
from pathlib import Path

import pytest

from daqd_sim.faults import Fault
from harness import simulate, station

RATIO = 'input = 1\nreference = { resistor = "rs", input = 2 }'
DOCS = Path(__file__).parents[2] / "docs/instruments/bridges.md"


def lab(folder, driver, channel, keys="", sensor='type = "its90"\nrtpw = "25.5 ohm"\ncurrent = "0 mA"'):
    """The sensor is warmed by 2 mK at 1 mA, in a bath that drifts by as much in 20 s."""
    return station(
        folder,
        '[station]\nname = "test"\n[resistors.rs]\nvalue = "25.0001 ohm"',
        f'[instruments.dut]\ndriver = "{driver}"\naddress = "tcp://192.0.2.1:1234"\n{keys}',
        f'[channels.probe]\nsensor = "probe"\ninstrument = "dut"\n{channel}',
        f"[sensors.probe]\n{sensor}",
        """
        [sim]
        noise = 0
        furnaces.bath = { temperature = "30 °C", drift = "0.1 mK/s", ripple = "0 K" }
        sensors.probe = { in = "bath", lag = "0 s", self_heating = "2 mK", emf = "0 V" }
        """,
    )


def heated(channel, factor):
    return f'{channel}\ncurrent = "1 mA"\nself_heating = {{ factor = {factor}, settle = "30 s" }}'


# Tolerance: one reading's error from rounding and timing, times (n² + 1) / (n² - 1), and 2 µK unsettled.
@pytest.mark.parametrize(
    ("driver", "keys", "channel", "factor", "tolerance_k"),
    [
        ("isotech-microk", "", RATIO, 2, 2e-6),
        ("isotech-millik", "", "input = 10", '"sqrt2"', 4e-6),
        ("asl-f18", "", RATIO, '"sqrt2"', 4e-5),
        ("asl-f18", 'prologix = 4\nbandwidth = "0.1 Hz"', 'reference = { resistor = "rs" }', 2, 2.3e-5),
        ("lakeshore-370", "", "input = 2", 3.16, 6.2e-4),
        ("lakeshore-372", "", "input = 2", 3.16, 6.2e-4),
        ("mi-6010", "", RATIO, '"sqrt2"', 7.7e-5),
        ("mi-6010", 'prologix = 15\nreversal = "4 s"', RATIO, 2, 4.4e-5),
    ],
)
def test_self_heating_is_extrapolated_away(tmp_path, driver, keys, channel, factor, tolerance_k):
    scene = simulate(lab(tmp_path, driver, heated(channel, factor), keys), 1200)
    assert len(scene.readings()) >= 2
    for reading in scene.readings():
        assert reading.quality == "good"
        assert scene.error_k(reading) == pytest.approx(0, abs=tolerance_k)
        assert reading.self_heating_k == pytest.approx(2e-3, abs=tolerance_k)
    assert list(scene.emulator("dut").rejected) == []


@pytest.mark.parametrize(("driver", "flag"), [("asl-f18", "unbalanced"), ("mi-6010", "overload")])
def test_an_unbalanced_bridge_gives_bad_readings_and_then_right_ones_again(tmp_path, driver, flag):
    async def scenario(scene):
        scene.inject("dut", Fault("unbalanced", 300, 200))
        await scene.clock.sleep(1200)

    scene = simulate(lab(tmp_path, driver, heated(RATIO, 2)), scenario)
    assert {reading.flags for reading in scene.readings(quality="bad")} == {flag}
    assert scene.readings()[-1].quality == "good"
    assert max(abs(scene.error_k(reading)) for reading in scene.readings(quality="good")) < 4.4e-5


def test_the_1529_reads_a_thermocouple_to_its_last_digit(tmp_path):
    scene = simulate(lab(tmp_path, "fluke-1529", "input = 3", sensor='type = "thermocouple"\nkind = "K"'), 30)
    assert scene.readings() == scene.readings(quality="good") != []
    assert max(abs(scene.error_k(reading)) for reading in scene.readings()) < 1.3e-3


def test_the_documented_examples_make_a_station_that_reads(tmp_path):
    examples = re.findall(r"```toml\n(.*?)```", DOCS.read_text(encoding="utf-8"), re.DOTALL)
    file = station(tmp_path, *examples)
    scene = simulate(file, 300)
    assert {reading.channel for reading in scene.readings()} == set(file.station.channels)
    assert scene.readings(quality="bad") == []
    assert len(file.station.channels) == 8
