"""No reply of a well is on record; these have the forms that working drivers parse."""

import pytest

from daqd_drivers.capabilities import ControllerState
from daqd_drivers.errors import SettingsLost, WrongInstrument
from daqd_drivers.fluke_well import FlukeWell, WellSettings
from harness import converse


def talk_to(number, script, talk, unit="C", **settings):
    async def connected(well):
        await well.identify()
        await well.configure()
        return await talk(well)

    greeting = ("UNIT:TEMP?", unit) if settings else ("*IDN?", f"HART,{number},A79002,1.00")
    lines = [greeting, ("UNIT:TEMP?", unit), *script]
    transcript = [(f"{sent}\r\n".encode(), f"{heard}\r".encode()) for sent, heard in lines]
    return converse(FlukeWell(WellSettings(**settings)), transcript, connected)


def test_a_917x_reports_its_cutout_and_its_stray_1000_degrees_is_asked_again():
    script = [
        *[("SOUR:SENS:DAT? TEMP", "1000.00")] * 2,
        *[("SOUR:SENS:DAT? TEMP", "231.93")] * 3,
        *[("SOUR:SPO?", "232.00")] * 2,
        ("OUTP:STAT?", "1"),
        ("SOUR:PROT:TRIP?", "1"),
    ]
    assert talk_to("9173", script, FlukeWell.read_state) == ControllerState(231.93, 232.0, "cutout tripped")


@pytest.mark.parametrize("settings", [{}, {"model": "6109A"}])
def test_other_models_spell_data_in_full_and_are_asked_for_no_cutout_or_rate(settings):
    async def talk(well):
        return await well.read_state(), await well.write_ramp(0.01)

    script = [*[("SOUR:SENS:DATA?", "200.000C")] * 2, *[("SOUR:SPO?", "100.0")] * 2, ("OUTP:STAT?", "0")]
    assert talk_to("9144", script, talk, **settings) == (ControllerState(200.0, 100.0, None, False), False)


def test_a_panel_in_fahrenheit_is_written_in_fahrenheit_and_a_change_of_unit_is_noticed():
    async def talk(well):
        await well.write_setpoint(100.0)
        await well.verify()

    with pytest.raises(SettingsLost):
        talk_to("9173", [("SOUR:SPO 212.00", ""), ("UNIT:TEMP?", "C")], talk, unit="F")


def test_the_rate_that_it_came_with_is_put_back_when_no_ramp_is_wanted():
    async def talk(well):
        return [await well.write_ramp(rate) for rate in (1 / 60, 1 / 60, None, None)]

    script = [
        *[("SOUR:RATE?", "5.00")] * 2,
        ("SOUR:RATE 1.0", ""),
        *[("SOUR:RATE?", "1.00")] * 3,
        ("SOUR:RATE 5.0", ""),
        ("SOUR:RATE?", "5.00"),
    ]
    assert talk_to("9173", script, talk) == [True] * 4


def test_a_readout_of_the_same_make_is_not_taken_for_a_well():
    with pytest.raises(WrongInstrument):
        talk_to("1529", [], FlukeWell.read_state)
