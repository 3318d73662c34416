"""Identities and commands are from a published driver. No real reading is on record."""

import math

import pytest

from daqd_drivers.capabilities import Excitation
from daqd_drivers.errors import NoReading, Refused, SettingsLost
from daqd_drivers.isotech_millik import MilliK, MilliKSettings
from harness import converse

MILLIK = b"Isothermal Technology,milliK,21-P2460,4.0.0\r"
SCANNER = b"Isothermal Technology,millisKanner,21-P2593,2.01\r"
REMOTE = (b"MILLIK:REMOTE\r", b"")
LIST = (b"MILL:LIST?\r", SCANNER + MILLIK)
WIRES = (b"SENS:RES:WIR?\r", b"4\r")
NORMAL, ROOT2 = Excitation(1e-3, 130), Excitation(math.sqrt(2) * 1e-3, 130)


def read(current, ohms=460):
    return (
        f"SENSE:CHANNEL 10;SENSE:FUNCTION RESISTANCE;SENSE:RESISTANCE:RANGE {ohms};"
        f"SENSE:RESISTANCE:WIRES 4;SENSE:CURRENT {current};READ?\r"
    ).encode()


def reading(current, reply=b"100.02910\r", reported=None):
    return [*[(read(current), reply)] * 2, WIRES, (b"SENS:CURR?\r", (reported or current).encode() + b"\r")]


def connected(transcript, talk):
    async def whole(meter):
        await meter.configure()
        return await talk(meter)

    return converse(MilliK(MilliKSettings()), [REMOTE, LIST, *transcript], whole)


def test_the_settings_go_with_the_reading_and_it_is_handed_back_to_its_panel():
    async def talk(meter):
        found = (await meter.identify()).serial, (await meter.read_resistance(10, NORMAL)).value
        await meter.release()
        return found

    transcript = [(b"*IDN?\r", MILLIK), *reading("NORMAL", reported="0.001"), (b"MILLIK:LOCAL\r", b"")]
    assert connected(transcript, talk) == ("21-P2460", 100.0291)


def test_a_new_current_is_made_to_flow_by_a_reading():
    connected([(read("ROOT2"), b"100.02910\r")], lambda meter: meter.set_excitation(10, ROOT2))


@pytest.mark.parametrize(("input", "why"), [(2, "taken it over"), (20, "not connected")])
def test_an_input_that_is_not_there_is_never_selected(input, why):
    with pytest.raises(Refused, match=why):
        connected([LIST], lambda meter: meter.read_resistance(input, NORMAL))


@pytest.mark.parametrize(
    "transcript", [reading("ROOT2", reported="NORM"), [*reading("ROOT2")[:2], (WIRES[0], b"3\r")]]
)
def test_a_setting_that_was_ignored_is_found_out(transcript):
    with pytest.raises(Refused):
        connected(transcript, lambda meter: meter.read_resistance(10, ROOT2))


def test_a_power_cycle_while_the_higher_current_settles_is_noticed():
    async def talk(meter):
        await meter.read_resistance(10, ROOT2)
        await meter.read_resistance(10, ROOT2)

    with pytest.raises(SettingsLost):
        connected([*reading("ROOT2"), (b"SENS:CURR?\r", b"NORMAL\r")], talk)


def test_the_top_range_goes_with_two_microamperes_and_with_no_other_current():
    transcript = [*[(read("NORMAL", 500000), b"10000.12\r")] * 2, WIRES]
    assert connected(transcript, lambda m: m.read_resistance(10, Excitation(2e-6, 4e3))).value == 10000.12
    with pytest.raises(NoReading, match="2 uA"):
        connected(reading("NORMAL", b"460.00000\r"), lambda m: m.read_resistance(10, Excitation(1e-3, 4e3)))


def test_a_voltage_is_read_in_remote_mode_without_junction_compensation():
    query = b"SENSE:CHANNEL 1;SENSE:FUNCTION VOLTAGE;SENSE:PROBE NONE;SENSE:RJC NONE;READ?\r"
    transcript = [REMOTE, *[(query, b"0.00523971\r")] * 2]
    assert connected(transcript, lambda meter: meter.read_voltage(1, 0.02)).value == 0.00523971
