import pytest

from daqd_drivers.driver import Identity
from daqd_drivers.errors import NoReading, Refused, SettingsLost
from daqd_drivers.settings import Settings
from daqd_drivers.vaisala import Vaisala
from dialogue import connect, follow

LISTING = (
    "? -> ?|PTB330 / 1.01|Serial number  : A1234567|Adjust. date   : 2007-05-03|Module 1       : BARO-1\n"
)
OURS = 'FORM ? -> >FORM ?|Output format  : 4.3 P " " U5 \\r \\n\n'
THEIRS = "FORM ? -> Output format  : 4.2 QNH \\r \\n\n"
SET = 'FORM 4.3 P " " U5 #r #n -> OK\n'
UNIT = "UNIT P hPa -> >UNIT P hPa|P               : hPa|P3h             : hPa\n"
SOUND = "ERRS -> >ERRS|PASS|No errors\n"


def talk(dialogue, action=Vaisala.read_pressure):
    return follow(Vaisala(Settings()), dialogue, action, reply_end="\r\n")


@pytest.mark.parametrize("formatting", [OURS, THEIRS + SET + OURS], ids=["kept", "written"])
def test_the_format_is_written_only_if_it_is_another(formatting):
    assert talk(LISTING + formatting + UNIT + OURS, connect) == Identity("PTB330 / 1.01", "A1234567")


def test_a_format_that_is_not_taken_or_is_changed_later_is_an_error():
    with pytest.raises(Refused):
        talk(LISTING + THEIRS + SET + THEIRS, connect)
    with pytest.raises(SettingsLost):
        talk(THEIRS, Vaisala.verify)


@pytest.mark.parametrize("reply", [">SEND| 998.765 hPa  ", "> 998.765 hPa", "998.765 hPa"])
def test_a_reading_may_come_behind_an_echo_or_a_prompt(reply):
    assert talk(f"SEND -> {reply}\nERRS -> No errors").value == pytest.approx(99876.5)


def test_a_lost_decimal_is_read_again():
    async def twice(barometer):
        await barometer.read_pressure()
        return (await barometer.read_pressure()).value

    dialogue = f"SEND -> 1013.052 hPa\n{SOUND}SEND -> 1013.52 hPa\nSEND -> 1013.053 hPa\n{SOUND}"
    assert talk(dialogue, twice) == pytest.approx(101305.3)


@pytest.mark.parametrize(
    ("dialogue", "error", "words"),
    [
        ("SEND -> 760.000 mmHg", SettingsLost, "mmHg"),
        (f"SEND -> ****.*** hPa\n{SOUND}", NoReading, "no pressure"),
        (f"SEND -> 113.250 hPa\n{SOUND}", NoReading, "113.250"),
        ("SEND -> 1013.250 hPa\nERRS -> FAIL|Something unfamiliar", NoReading, "Something unfamiliar"),
    ],
)
def test_what_is_no_pressure_is_not_given_as_one(dialogue, error, words):
    with pytest.raises(error, match=words):
        talk(dialogue)
