"""Replies are those printed in the CF31, Presto and CORIO manuals."""

import pytest

from daqd_drivers.capabilities import ControllerState
from daqd_drivers.errors import Garbled, Refused
from daqd_drivers.julabo import Julabo, JulaboSettings
from harness import converse

NUMBERS = [*[("IN_PV_00", "55.49")] * 2, *[("IN_SP_00", "55.5")] * 2]


def talk_to(script, talk, **settings):
    transcript = [(f"{sent}\r".encode(), f"\x11{heard}\r\n".encode()) for sent, heard in script]
    return converse(Julabo(JulaboSettings(**settings)), transcript, talk)


@pytest.mark.parametrize(
    ("status", "running"), [("03 REMOTE START", True), ("00 REMOTE START", True), ("00 MANUAL STOP", False)]
)
def test_a_state_is_known_by_its_words(status, running):
    state = talk_to([("STATUS", status), *NUMBERS], Julabo.read_state)
    assert state == ControllerState(55.49, 55.5, None, running)


@pytest.mark.parametrize(
    ("status", "alarm"),
    [
        ("-01 LOW LEVEL ALARM", "low level alarm (-1)"),
        ("-03 EXCESS TEMPERATURE WARNING", "excess temperature warning (-3)"),
        ("-99 SOMETHING NEW", "something new (-99)"),
        ("-108 ALARM LATCH", "alarm latch (-108)"),
        ("-04 LOW TEMPERATURE WARNING", None),
        ("-08 INVALID COMMAND", None),
        ("-13 VALUE EXCEEDS TEMPERATURE LIMITS", None),
    ],
)
def test_an_alarm_is_told_from_a_complaint_about_a_command(status, alarm):
    assert talk_to([("STATUS", status), *NUMBERS, ("IN_MODE_05", "1")], Julabo.read_state).alarm == alarm


def test_a_broken_sensor_gives_no_temperature():
    script = [("STATUS", "-05 WORKING SENSOR ALARM"), *NUMBERS[2:], ("IN_MODE_05", "0")]
    assert talk_to(script, Julabo.read_state).temperature_c is None


def test_a_panel_in_fahrenheit_is_read_and_written_in_fahrenheit():
    async def talk(bath):
        state = await bath.read_state()
        await bath.write_setpoint(100.0)
        return state.temperature_c

    status = ("STATUS", "03 REMOTE START")
    assert talk_to([status, *NUMBERS, ("OUT_SP_00 212.0", ""), status], talk, panel_unit="F") == 13.05


def test_a_write_under_panel_control_says_what_to_do():
    script = [("OUT_SP_00 55.5", ""), ("STATUS", "-09 COMMAND NOT ALLOWED IN CURRENT OPERATING MODE")]
    with pytest.raises(Refused, match="choose remote control"):
        talk_to(script, lambda bath: bath.write_setpoint(55.5))


def test_a_set_point_that_is_not_the_active_one_is_not_reported():
    async def talk(bath):
        await bath.configure()
        await bath.read_state()

    with pytest.raises(Refused, match="set point 2"):
        talk_to([("IN_MODE_01", "1"), ("STATUS", "03 REMOTE START"), *NUMBERS, ("IN_MODE_01", "1")], talk)


def test_on_rs485_another_units_reply_is_passed_over_and_a_bare_one_is_not_believed():
    script = [("STATUS", "03 REMOTE START"), *NUMBERS]
    prefixed = [(f"A032_{sent}", f"A033_20.00\nA032_{heard}\nA033_20.00") for sent, heard in script]
    assert talk_to(prefixed, Julabo.read_state, unit=32) == ControllerState(55.49, 55.5)
    with pytest.raises(Garbled):
        talk_to([("A032_STATUS", "03 REMOTE START")], Julabo.read_state, unit=32)
