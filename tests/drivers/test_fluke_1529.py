"""Replies are the examples printed in the user's guide, and variations on them."""

import pytest

from daqd_drivers.capabilities import Excitation
from daqd_drivers.errors import Garbled, NoReading
from daqd_drivers.fluke_1529 import Fluke1529
from daqd_drivers.scanning import ScanningSettings
from harness import converse

NO_ERROR = (b"SYST:ERR?\r", b'2 25.0012 C 14:05:35 2000-09-05\r\n0,"No error"\r\n')


def fetched(flags, shown="0.0011,mV", channel=2):
    replies = (f"{flag},{channel},{shown},14,5,35,2000,9,5\r\n".encode() for flag in flags)
    return [exchange for reply in replies for exchange in (NO_ERROR, (b"FETC? 2\r", reply))]


def whole(shown, raw, flags="10101"):
    return [*fetched(flags, shown), *[(b"SENS2:DATA?\r", f"{raw}\r\n".encode())] * 2, *fetched("0", shown)]


def ohms(transcript, max_ohm=400, **settings):
    readout = Fluke1529(ScanningSettings(**settings))
    return converse(readout, transcript, lambda r: r.read_resistance(2, Excitation(0, max_ohm))).value


def volts(transcript):
    return converse(Fluke1529(ScanningSettings()), transcript, lambda r: r.read_voltage(2, 0.02)).value


def test_the_second_new_reading_after_the_call_is_taken():
    assert ohms(whole("0.0745,C", "100.0291, 0.0000", flags="1001001")) == 100.0291


@pytest.mark.parametrize(
    ("shown", "raw", "max_ohm", "expected"),
    [
        ("25.0000,C", "10.0012", 3e5, 10001.2),
        ("0.1000,KO", "0.1000", 400, 100),
        ("0.0400,O", "0.0400", 110, 0.04),
    ],
)
def test_kilohms_are_told_from_ohms(shown, raw, max_ohm, expected):
    assert ohms(whole(shown, f"{raw}, 0.0000"), max_ohm) == pytest.approx(expected, rel=1e-12)


def test_a_value_that_could_be_either_is_no_reading():
    with pytest.raises(NoReading, match="Ω or kΩ"):
        ohms(whole("30.0000,C", "0.0285, 0.0000"), max_ohm=110)


def test_millivolts_become_volts_and_never_ohms():
    assert volts(whole("0.0011,mV", "0.0011, 0.0000")) == pytest.approx(0.0000011, rel=1e-12)
    with pytest.raises(NoReading, match="thermocouple"):
        ohms(whole("25.0011,mV", "25.0011, 0.0000"))


def test_a_voltage_against_a_warm_junction_is_no_reading():
    with pytest.raises(NoReading, match="ice point"):
        volts(whole("600.0000,C", "5.1080, 23.1000"))


def test_an_input_that_is_not_being_measured_is_given_up_on():
    with pytest.raises(NoReading, match="enable it"):
        ohms(fetched("000000"), scan_time=1.0)


def test_an_overload_is_no_reading():
    with pytest.raises(NoReading, match="OL"):
        ohms(fetched("111", "OL,C"))


def test_another_inputs_reply_is_not_believed():
    with pytest.raises(Garbled):
        ohms(fetched("1", channel=3))
