"""What goes wrong with one instrument is flagged, and is no business of the others."""

import asyncio

import pytest

from daqd_sim.faults import Fault
from harness import simulate, station
from stations import BRIDGE, FULL_CYCLE, HEAD, VOLTMETER, on_bridge, on_voltmeter, sprt

QUIET = """
[sim]
noise = 0
furnaces.bath = { temperature = "100 °C", ripple = "0 K" }
sensors.x = { in = "bath" }
sensors.y = { in = "bath" }
"""


def two_channels(tmp_path, faults="", more=""):
    settled = f'settle = "50 s"\n{more}'
    channels = on_bridge("x", settled), on_voltmeter("y", settled)
    return station(
        tmp_path, HEAD, BRIDGE, VOLTMETER, sprt("x", "1 mA"), sprt("y", "1 mA"), *channels, QUIET, faults
    )


@pytest.mark.parametrize(("instrument", "hit", "spared"), [("bridge", "x", "y"), ("dvm", "y", "x")])
@pytest.mark.parametrize(
    ("kind", "flag"),
    [
        ("overload", "overload"),
        ("garbled_bytes", "garbled"),
        ("hang", "timeout"),
        ("disconnect", "disconnected"),
    ],
)
def test_a_fault_gives_a_bad_reading_and_an_event_and_the_other_channel_goes_on(
    tmp_path, instrument, hit, spared, kind, flag
):
    fault = f'faults = [{{ kind = "{kind}", instrument = "{instrument}", at = "100 s", duration = "60 s" }}]'
    scene, undisturbed = simulate(two_channels(tmp_path, fault), 400), simulate(two_channels(tmp_path), 400)

    bad = scene.readings(hit, "bad")
    assert bad[0].flags == flag
    assert all({"t90_c", "t90_k", "resistance_ohm"}.isdisjoint(reading.payload()) for reading in bad)
    assert instrument in scene.events("cycle_discarded")[0].message
    assert [event.source for event in scene.events("channel_back")] == [hit]
    assert max(abs(scene.error_k(reading)) for reading in scene.readings(quality="good")) < 5e-6
    assert scene.readings(hit)[-1].quality == "good"
    times_s = [[reading.time_s for reading in each.readings(spared)] for each in (scene, undisturbed)]
    assert times_s[0] == pytest.approx(times_s[1])


def test_a_dead_instrument_is_tried_seldom_and_told_of_once(tmp_path):
    sent = []

    def transports(scene):
        wire = scene.bench.wires["dvm"]
        wire.feed = sent.append
        return scene.bench.transport

    scene = simulate(two_channels(tmp_path), 3600, transports=transports)
    assert len(sent) < 3600 / 30 + 10
    assert [event.source for event in scene.events("instrument_lost")] == ["dvm"]
    assert scene.readings("y") == []
    assert len(scene.readings("x")) > 2000


def test_a_sensor_far_out_of_its_range_has_no_temperature_and_gets_no_higher_current(tmp_path):
    wrong = '[sim.sensors.x]\ntruth = { rtpw = "100 ohm" }'
    scene = simulate(station(tmp_path, HEAD, BRIDGE, sprt("x"), on_bridge("x", FULL_CYCLE), wrong), 300)
    assert {(reading.quality, reading.flags, reading.t90_c) for reading in scene.readings()} == {
        ("bad", "out_of_range", None)
    }
    assert {sample.current_a for reading in scene.readings() for sample in reading.samples} == {1e-3}


def test_a_source_at_its_compliance_is_noticed_by_the_standard_resistor(tmp_path):
    open_lead = '[sim.sensors.y]\nlead = "10 kohm"'
    scene = simulate(station(tmp_path, HEAD, VOLTMETER, sprt("y", "1 mA"), on_voltmeter("y"), open_lead), 60)
    assert {reading.flags for reading in scene.readings()} == {"wrong_reference"}
    assert "compliance" in scene.events("cycle_discarded")[0].message


def test_a_changed_digit_that_makes_a_jump_is_suspect_and_the_way_back_is_not(tmp_path):
    def transports(scene):
        bridge = scene.emulator("bridge")
        reply = bridge.reply
        bridge.reply = lambda text: reply(text.replace("1.4", "1.6") if 100 < bridge.time_s < 101.7 else text)
        return scene.bench.transport

    scene = simulate(two_channels(tmp_path), 200, transports=transports)
    assert [(r.flags, round(r.t90_c / 10)) for r in scene.readings("x") if r.quality != "good"] == [
        ("jump", 15)
    ]


@pytest.mark.parametrize(("channel", "meter"), [(on_bridge, "bridge"), (on_voltmeter, "dvm")])
@pytest.mark.parametrize("ending", ["overload", "garbled_bytes", "stop"])
def test_the_base_current_comes_back_however_a_cycle_ends(tmp_path, channel, meter, ending):
    def current_a(scene):
        return (
            scene.emulator("bridge")._current_a
            if meter == "bridge"
            else abs(scene.emulator("source")._level_a)
        )

    async def scenario(scene):
        await scene.clock.sleep(100)
        assert current_a(scene) == 2e-3
        if ending != "stop":
            heard = asyncio.Queue()
            scene.inject(meter, Fault(ending, 100))
            with scene.lab.channels["x"].listening(lambda reading: heard.put_nowait(current_a(scene))):
                assert await heard.get() == 1e-3

    scene = simulate(
        station(tmp_path, HEAD, BRIDGE, VOLTMETER, sprt("x"), channel("x", FULL_CYCLE)), scenario
    )
    assert current_a(scene) == 1e-3
    assert not scene.emulator("source")._on


def test_a_driver_that_raises_anything_else_costs_only_its_own_readings(tmp_path):
    async def scenario(scene):
        scene.lab.instruments["dvm"].driver.read_voltage = None
        await scene.clock.sleep(200)

    scene = simulate(two_channels(tmp_path), scenario)
    assert {reading.flags for reading in scene.readings("y")} == {"internal_error"}
    assert len(scene.readings("x", "good")) > 80
