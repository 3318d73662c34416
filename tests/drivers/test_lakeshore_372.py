"""The identity is a real one. Codes are those of the maker's driver and of frappy's."""

import pytest

from daqd_drivers.capabilities import Excitation
from daqd_drivers.errors import NoReading, Refused, SettingsLost
from daqd_drivers.lakeshore_372 import LakeShore370, LakeShore372
from daqd_drivers.settings import Settings
from harness import converse

SPRT = Excitation(1e-3, 110)


def lines(*exchanges):
    return [(f"{sent}\n".encode(), f"{reply}\r\n".encode() if reply else b"") for sent, reply in exchanges]


def taken(*commands):
    return [(f"{command};*ESR?", "000") for command in commands]


def reading(before="000", after="000", scan="03,0"):
    return [("RDGST? 3", before), *[("RDGR? 3", "+2.85393E+01")] * 2, ("RDGST? 3", after), ("SCAN?", scan)]


SELECTED = taken("INTYPE 3,1,19,0,11,0,2", "FILTER 3,0,1,10", "INSET 3,1,1,3,0,1", "SCAN 3,0")


async def read(bridge):
    return await bridge.read_resistance(3, SPRT)


async def configure_and_read(bridge):
    await bridge.configure()
    return await read(bridge)


def with_read_backs(inset, *changes):
    return [
        *[("INSET? 1", "1,010,003,00,1"), ("*ESR?", "128")],
        *[*SELECTED[:2], *[("INSET? 3", inset)] * 2, *taken(*changes, "SCAN 3,0"), *reading()],
    ]


def test_the_372_is_greeted_with_a_lone_line_feed():
    transcript = lines(("", ""), ("*IDN?", "LSCI,MODEL372,LSA2245,1.3"))
    assert converse(LakeShore372(Settings()), transcript, lambda b: b.identify()).serial == "LSA2245"


def test_it_works_without_read_backs_and_ignores_the_temperature_bits():
    transcript = lines(*[("INSET? 1", "")] * 2, ("*ESR?", "032"), *SELECTED, *reading(before="192"))
    assert converse(LakeShore372(Settings()), transcript, configure_and_read).value == 28.5393


def test_a_disabled_channel_is_enabled_with_its_own_curve_and_its_own_pause_is_waited_out():
    transcript = lines(
        *with_read_backs("0,010,012,21,2", "INSET 3,1,10,12,21,2"),
        *[("INTYPE? 3", "1,19,0,11,0,2"), ("FILTER? 3", "0,001,10")],
    )
    assert converse(LakeShore372(Settings()), transcript, configure_and_read).time_s > 12


@pytest.mark.parametrize(
    "found",
    [[("INTYPE? 3", "1,20,0,11,0,2")], [("INTYPE? 3", "1,19,0,11,0,2"), ("FILTER? 3", "1,018,10")]],
)
def test_another_current_or_a_filter_chosen_on_the_panel_spoils_the_reading(found):
    with pytest.raises(SettingsLost):
        converse(
            LakeShore372(Settings()), lines(*with_read_backs("1,010,003,00,1"), *found), configure_and_read
        )


@pytest.mark.parametrize("scan", ["04,0", "03,1"])
def test_another_channel_or_autoscan_spoils_the_reading(scan):
    with pytest.raises(SettingsLost):
        converse(LakeShore372(Settings()), lines(*SELECTED, *reading(scan=scan)), read)


@pytest.mark.parametrize("status", [{"before": "016"}, {"after": "016"}])
def test_a_bad_status_on_either_side_of_the_value_spoils_it(status):
    with pytest.raises(NoReading, match="over range"):
        converse(LakeShore372(Settings()), lines(*SELECTED, *reading(**status)), read)


def test_an_execution_error_is_a_refusal():
    with pytest.raises(Refused):
        converse(LakeShore372(Settings()), lines((SELECTED[0][0], "016")), read)


@pytest.mark.parametrize(
    ("current_a", "max_ohm", "codes"),
    [(1e-6, 600, "13,12"), (316e-6, 20, "18,9"), (3.16e-3, 400, "20,11"), (1e-12, 100, "1,19")],
)
def test_the_370_takes_range_before_auto_and_a_range_that_its_voltage_allows(current_a, max_ohm, codes):
    commands = (f"RDGRNG 3,1,{codes},0,0", "FILTER 3,0,1,10", "INSET 3,1,1,3,0,1", "SCAN 3,0")
    transcript = lines(*((f"{command};*OPC?", "1") for command in commands))
    converse(
        LakeShore370(Settings()), transcript, lambda b: b.set_excitation(3, Excitation(current_a, max_ohm))
    )
