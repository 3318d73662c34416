"""Ratio replies are from a published raw log. No real identity is on record, so that one is made up."""

import pytest

from daqd.station_file import load_station
from daqd_drivers.capabilities import Excitation
from daqd_drivers.errors import Garbled, Timeout
from daqd_drivers.isotech_microk import MicroK
from daqd_drivers.settings import Settings
from daqd_sim.faults import Fault
from harness import CONFIG, converse, simulate

IDENTITY = (b"*IDN?\r\n", b"Isothermal Technology, microK 70, 11-P031, 1.24\r")
SILENCE = (b"*IDN?\r\n", b"")
NAMELESS = [SILENCE, (b"MEAS:VOLT3?\r\n", b"1.2000000000E-006\r"), SILENCE]
CURRENT = (b"CURR 0.56\r\n", b"")
RATIO = b"MEAS:RAT2:REF1? 100,0.56\r\n"


async def ratio(bridge):
    return (await bridge.read_ratio(2, 1, 100.0, Excitation(0.56e-3, 100))).value


def test_the_current_is_sent_before_every_reading_since_a_power_cycle_leaves_no_sign():
    async def talk(bridge):
        return await ratio(bridge), await ratio(bridge)

    transcript = [CURRENT, (RATIO, b"2.5040680462E-001\r"), CURRENT, (RATIO, b"2.4998882660E-001\n")]
    assert converse(MicroK(Settings()), transcript, talk) == (0.25040680462, 0.2499888266)


def test_a_reply_that_has_lost_a_digit_is_measured_again():
    transcript = [CURRENT, (RATIO, b"2.540680462E-001\r"), (RATIO, b"2.5040680462E-001\r")]
    assert converse(MicroK(Settings()), transcript, ratio) == 0.25040680462


def test_a_resistance_on_the_scanner_is_read_against_an_internal_reference():
    transcript = [(b"CURR 1\r\n", b""), (b"MEAS:FRES10:REF204? 125,1\r\n", b"1.0002910000E+002\r")]
    reading = converse(MicroK(Settings()), transcript, lambda b: b.read_resistance(10, Excitation(1e-3, 125)))
    assert reading.value == 100.0291


def test_a_unit_that_ignores_the_identity_query_is_known_by_its_readings():
    async def talk(bridge):
        identity = await bridge.identify()
        await bridge.verify()
        return identity.serial, await ratio(bridge)

    transcript = [*NAMELESS, CURRENT, (RATIO, b"2.5040680462E-001\r")]
    assert converse(MicroK(Settings()), transcript, talk) == (None, 0.25040680462)


def test_such_a_unit_spoils_its_cycle_with_one_line_too_many():
    async def talk(bridge):
        await bridge.identify()
        await ratio(bridge)
        await bridge.verify()

    transcript = [*NAMELESS, CURRENT, (RATIO, b"2.4998882660E-001\r2.5040680462E-001\r")]
    with pytest.raises(Garbled, match="unasked"):
        converse(MicroK(Settings()), transcript, talk)


def test_such_a_unit_never_falls_one_reply_behind():
    def transports(scene):
        scene.emulator("dut").identity = None
        return scene.bench.transport

    async def scenario(scene):
        for at_s in range(60, 600, 61):
            scene.inject("dut", Fault("unasked_output", at_s))
        await scene.clock.sleep(700)

    file = load_station(CONFIG.parent / "tests/drivers/stations/isotech-microk.toml")
    scene = simulate(file, scenario, transports=transports)
    good = scene.readings(quality="good")
    assert len(scene.readings(quality="bad")) >= 9
    assert len(good) > 50
    assert max(abs(scene.error_k(reading)) for reading in good) < 1e-6


def test_a_unit_that_once_gave_its_identity_must_give_it_again():
    async def talk(bridge):
        assert (await bridge.identify()).serial == "11-P031"
        await bridge.identify()

    with pytest.raises(Timeout):
        converse(MicroK(Settings()), [IDENTITY, SILENCE], talk)
