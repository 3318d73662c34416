"""Frames are the examples in Huber's Data Communication manual."""

import pytest

from daqd_drivers.capabilities import ControllerState
from daqd_drivers.errors import Garbled, Refused
from daqd_drivers.huber import Huber
from daqd_drivers.settings import Settings
from harness import converse


def talk_to(script, talk):
    transcript = [(f"{{M{sent}\r\n".encode(), f"{{S{heard}\r\n".encode()) for sent, heard in script]
    return converse(Huber(Settings()), transcript, talk)


@pytest.mark.parametrize(
    ("bath", "state"),
    [
        ("1010", ControllerState(41.12, -0.52)),
        ("C4F8", ControllerState(504.24, -0.52)),
        ("C504", ControllerState(None, -0.52, "its bath sensor is faulty")),
        ("7FFF", ControllerState(None, -0.52)),
    ],
)
def test_codes_for_no_sensor_and_no_such_address_are_no_temperatures(bath, state):
    script = [("01****", f"01{bath}"), ("00****", "00FFCC"), ("0A****", "0A4001")]
    assert talk_to(script, Huber.read_state) == state


@pytest.mark.parametrize(("setpoint_c", "word"), [(20.0, "07D0"), (-23.15, "F6F5"), (0.29, "001D")])
def test_a_set_point_is_rounded_and_not_truncated(setpoint_c, word):
    talk_to([(f"00{word}", f"00{word}")], lambda bath: bath.write_setpoint(setpoint_c))


@pytest.mark.parametrize("setpoint_c", [-160.0, 510.0])
def test_a_set_point_that_would_wrap_round_is_never_sent(setpoint_c):
    with pytest.raises(Refused):
        talk_to([], lambda bath: bath.write_setpoint(setpoint_c))


def test_an_error_is_named():
    script = [("01****", "011010"), ("00****", "0007D0"), ("0A****", "0A4100"), ("05****", "05FFFF")]
    assert talk_to(script, Huber.read_state) == ControllerState(
        41.12, 20, "over-temperature protection", False
    )


def test_a_restart_is_counted_once():
    async def talk(bath):
        return [await bath.verify() or bath.restarts for _ in range(4)]

    assert talk_to([("0A****", f"0A{word}") for word in ("4001", "0000", "0000", "4000")], talk) == [
        0,
        1,
        1,
        1,
    ]


def test_a_reply_for_another_address_is_not_believed():
    with pytest.raises(Garbled):
        talk_to([("01****", "0007D0")], Huber.read_state)
