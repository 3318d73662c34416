import pytest

from daqd_drivers.errors import Refused, SettingsLost
from daqd_drivers.keithley_6221 import Keithley6221, SourceSettings
from dialogue import connect, follow

START = """
    :SOUR:CURR 0
    :SOUR:CURR:RANG 2.000000000e-03
    :SOUR:CURR 1.000000000e-03
    OUTP ON
    OUTP? -> 1
    :SOUR:CURR -1.414213562e-03
"""


def talk(dialogue, action):
    return follow(Keithley6221(SourceSettings()), dialogue, action)


async def reverse(source):
    await source.set_current(1e-3, 2e-3)
    await source.set_current(-(2**0.5) * 1e-3, 2e-3)


@pytest.mark.parametrize(
    ("rest", "serial"), [("6221,4358011,D03  /700x ", "4358011"), ("6220,4555659,D04 /700x", "4555659")]
)
def test_connecting_starts_no_current(rest, serial):
    dialogue = f"""
        *IDN? -> KEITHLEY INSTRUMENTS INC.,MODEL {rest}
        :SOUR:CURR:COMP 10
        :SOUR:CURR:RANG:AUTO 0
        OUTP? -> 0
    """
    assert talk(dialogue, connect).serial == serial


def test_it_starts_from_zero_and_reverses_on_one_range():
    talk(START + "OUTP? -> 1", reverse)


def test_an_output_that_has_gone_off_is_noticed():
    with pytest.raises(SettingsLost, match="output"):
        talk(START + "OUTP? -> 0", reverse)


def test_an_output_that_stays_on_at_the_end_is_an_error():
    with pytest.raises(Refused):
        talk("OUTP OFF\nOUTP? -> 1", Keithley6221.release)
