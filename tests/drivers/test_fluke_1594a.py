"""Replies are the examples printed in the user's manual, and variations on them."""

import pytest

from daqd_drivers.capabilities import Excitation
from daqd_drivers.errors import NoReading, WrongInstrument
from daqd_drivers.fluke_1594a import Fluke1594A
from daqd_drivers.scanning import ScanningSettings
from harness import converse

START = [(b"STAT:OPER:COND?\n", b"16\r"), (b"STAT:OPER?\n", b"16\r")]
NOTHING_NEW = (b"STAT:OPER?\n", b"0\r")


def fetched(value, second):
    return (b"FETC? 4\n", f"{value},4,2009-03-23 14:33:{second}\r".encode())


def flagged(*fetches, doubt=b"0\r", latched=b"0\r"):
    return [(b"STAT:OPER?\n", b"16\r"), (b"STAT:QUES:COND?\n", doubt), *fetches, (b"STAT:QUES?\n", latched)]


OLD = [*flagged(fetched("44.2215,O", 20)), (b"SENS:AVER2:CLEA\n", b"")]
NEW = [*flagged(fetched("44.221571,O", 28)), fetched("44.221571,O", 28)]


def ohms(transcript):
    readout = Fluke1594A(ScanningSettings())
    return converse(readout, transcript, lambda r: r.read_resistance(4, Excitation(0, 110))).value


def test_a_flag_raised_by_another_channel_does_not_make_a_reading_new():
    others = flagged(fetched("44.2215,O", 20), doubt=b"16\r", latched=b"16\r")
    assert ohms([*START, NOTHING_NEW, *OLD, *others, NOTHING_NEW, *NEW]) == 44.221571


def test_a_channel_that_shows_degrees_is_turned_to_ohms_or_given_up_on():
    def degrees(second):
        return [*flagged(fetched("231.92811,C", second)), (b"CALC4:TYPE RES\n", b"")]

    assert ohms([*START, *degrees(18), *OLD, *NEW]) == 44.221571
    with pytest.raises(NoReading, match="stays in C"):
        ohms([*START, *degrees(18), *degrees(20), *degrees(22)])


def test_silence_before_the_first_reading_is_no_dead_link():
    silent = flagged((b"FETC? 4\n", b""), (b"*IDN?\n", b"FLUKE,1595A,A1,1.0\r"))
    assert ohms([*START, *silent, *OLD, *NEW]) == 44.221571


def test_a_lost_digit_is_told_from_a_dropped_zero_by_asking_again():
    damaged = [*flagged(fetched("44.21571,O", 24)), fetched("44.221571,O", 24)]
    short = [*flagged(fetched("44.2,O", 28)), fetched("44.2,O", 28)]
    assert ohms([*START, *OLD, *damaged, *short]) == 44.2


@pytest.mark.parametrize("register", ["doubt", "latched"])
def test_a_questionable_reading_is_no_reading(register):
    with pytest.raises(NoReading, match="not valid"):
        ohms([*START, *OLD, *flagged(fetched("44.221571,O", 28), **{register: b"16\r"})])


def test_it_says_when_measuring_is_switched_off():
    with pytest.raises(NoReading, match="not measuring"):
        ohms([(b"STAT:OPER:COND?\n", b"0\r")])


def test_another_fluke_is_not_taken_for_it():
    with pytest.raises(WrongInstrument):
        converse(Fluke1594A(ScanningSettings()), [(b"*IDN?\n", b"FLUKE,1586A,1,1\r")], lambda r: r.identify())
