"""Replies are the examples printed in the user's guides."""

import pytest

from daqd_drivers.capabilities import ControllerState
from daqd_drivers.fluke_hart import FlukeHart
from daqd_drivers.settings import Settings
from harness import converse


def twice(command, reply):
    """The first number from a source is asked for again, to learn its layout."""
    return [(command, reply)] * 2


def test_echo_and_unasked_samples_are_passed_over():
    async def talk(furnace):
        identity = await furnace.identify()
        await furnace.configure()
        return identity.text, await furnace.read_state()

    transcript = [
        (b"*ver\r", b"t: 55.68 C\r\n*ver\r\nver.7341,1.08\r\n"),
        (b"c\r", b"c\r\ncu: 160 C, in\r\n"),
        (b"sc\r", b"sc\r\nscan:ON\r\n"),
        *twice(b"t\r", b"t\r\nt: 55.69 C\r\n"),
        *twice(b"s\r", b"s\r\nt: 55.70 C\r\nset: 150.00 C\r\n"),
        (b"c\r", b"c\r\ncu: 160 C, in\r\n"),
    ]
    assert converse(FlukeHart(Settings()), transcript, talk) == (
        "ver.7341,1.08",
        ControllerState(55.69, 150.0),
    )


def test_a_panel_set_to_fahrenheit_is_read_and_written_in_fahrenheit():
    async def talk(bath):
        state = await bath.read_state()
        await bath.write_setpoint(100.0)
        return state

    transcript = [
        *twice(b"t\r", b"t: 122.0 F\r"),
        *twice(b"s\r", b"set: 140.0 F\r"),
        (b"s\r", b"set: 140.0 F\r"),
        (b"s=212.0\r", b""),
    ]
    state = converse(FlukeHart(Settings()), transcript, talk)
    assert (state.temperature_c, state.setpoint_c) == pytest.approx((50.0, 60.0))


def test_the_set_point_is_written_to_the_resolution_that_the_instrument_shows():
    transcript = [*twice(b"s\r", b"set: 150.0000 C\r"), (b"s=156.5985\r", b"")]
    converse(FlukeHart(Settings()), transcript, lambda bath: bath.write_setpoint(156.5985))


def test_an_unfamiliar_cutout_state_is_an_alarm_and_a_model_without_a_ramp_says_so():
    async def talk(bath):
        await bath.configure()
        return (await bath.read_state()).alarm, await bath.write_ramp(0.01)

    transcript = [
        (b"c\r", b"c: 620 C, in\r"),
        *[(b"sc\r", b""), (b"*ver\r", b"ver.2100,3.56\r")] * 2,
        *twice(b"t\r", b"t: 55.6 C\r"),
        *twice(b"s\r", b"set: 150.0 C\r"),
        (b"c\r", b"c: 620 C, open\r"),
    ]
    assert converse(FlukeHart(Settings()), transcript, talk) == ("cutout tripped", False)


def test_the_tail_of_a_stale_set_point_is_not_taken_for_the_temperature():
    async def talk(bath):
        await bath.identify()
        return (await bath.read_state()).temperature_c

    transcript = [
        (b"*ver\r", b"ver.9009,1.21\rse"),
        (b"t\r", b"t: 150.00 C\rt: 55.69 C\r"),
        (b"t\r", b"t: 55.69 C\r"),
        *twice(b"s\r", b"set: 150.00 C\r"),
    ]
    assert converse(FlukeHart(Settings()), transcript, talk) == 55.69
