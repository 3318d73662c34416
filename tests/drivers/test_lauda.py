"""Replies have the forms printed in the ECO, PRO and LOOP manuals."""

import pytest

from daqd_drivers.capabilities import ControllerState
from daqd_drivers.errors import Refused
from daqd_drivers.lauda import Lauda, LaudaSettings
from harness import converse

NUMBERS = [*[("IN_PV_00", "-012.34")] * 2, *[("IN_SP_00", "030.00")] * 2]


def talk_to(script, talk, **settings):
    transcript = [(f"{sent}\r".encode(), f"{heard}\r\n".encode()) for sent, heard in script]
    return converse(Lauda(LaudaSettings(**settings)), transcript, talk)


@pytest.mark.parametrize(
    ("probe", "query", "reply"), [("25.503", "IN_PV_10", "25.503"), ("ERR_3", "IN_PV_00", "25.50")]
)
def test_millikelvins_are_read_where_the_model_has_them_and_mode_1_is_standby(probe, query, reply):
    async def talk(bath):
        identity = await bath.identify()
        await bath.configure()
        return identity.text, await bath.read_state()

    script = [("TYPE", "OK\r\nRP  845"), ("IN_PV_10", probe), *[(query, reply)] * 2, *NUMBERS[2:]]
    script += [("IN_MODE_02", "1"), ("STATUS", "0")]
    assert talk_to(script, talk) == ("Lauda RP 845", ControllerState(float(reply), 30.0, None, False))


@pytest.mark.parametrize(
    ("flags", "alarm"),
    [("0100100", "alarm, low level"), ("100000", "error"), ("0010000", None), ("ERR_3", "fault")],
)
def test_a_fault_is_named_from_its_flags(flags, alarm):
    script = [*NUMBERS, ("STATUS", "-1"), ("STAT", flags)]
    assert talk_to(script, Lauda.read_state, reports_standby=False) == ControllerState(-12.34, 30.0, alarm)


def test_a_refusal_gives_its_reason_on_rs485_too():
    async def talk(bath):
        await bath.write_setpoint(25.5)
        await bath.write_setpoint(-5.0)

    script = [("A015_OUT_SP_00_25.50", "A015_OK"), ("A015_OUT_SP_00_-5.00", "A016_OK\r\nA015_ERR_36")]
    with pytest.raises(Refused, match="program is running"):
        talk_to(script, talk, unit=15)
