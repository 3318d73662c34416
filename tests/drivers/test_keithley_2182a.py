import pytest

from daqd_drivers.errors import NoReading, SettingsLost
from daqd_drivers.keithley_2182a import Keithley2182A, NanovoltmeterSettings
from dialogue import connect, follow

AT_VOLTS = ':SENS:FUNC? -> "VOLT:DC"\n'


def talk(dialogue, action, reply_end="\n"):
    return follow(Keithley2182A(NanovoltmeterSettings()), dialogue, action, reply_end=reply_end)


def selecting(channel, size):
    return f"""{AT_VOLTS}
        :SENS:VOLT:NPLC 5
        :SENS:VOLT:CHAN{channel}:RANG {size}
        :SENS:VOLT:CHAN{channel}:LPAS:STAT OFF
        :SENS:VOLT:CHAN{channel}:DFIL:STAT OFF
        :SENS:CHAN {channel}
    """


@pytest.mark.parametrize("reply_end", ["\r", "\n"])
def test_either_line_end_will_do(reply_end):
    dialogue = f"""
        *IDN? -> KEITHLEY INSTRUMENTS INC.,MODEL 2182A,1340129,C02  /A02
        :SENS:FUNC 'VOLT'
        :SYST:AZER:STAT ON
        {AT_VOLTS}
    """
    assert talk(dialogue, connect, reply_end).serial == "1340129"


@pytest.mark.parametrize(("channel", "size"), [(1, 0.01), (2, 0.1)])
def test_it_reads_unfiltered_on_the_lowest_range_that_the_channel_has(channel, size):
    dialogue = selecting(channel, size) + ":READ? -> -2.55443210E-03"
    assert talk(dialogue, lambda meter: meter.read_voltage(channel, 0.003)).value == -2.5544321e-3


def test_an_overflow_is_no_reading():
    with pytest.raises(NoReading):
        talk(selecting(2, 10) + ":READ? -> +9.9E37", lambda meter: meter.read_voltage(2, 50))


def test_degrees_are_not_taken_for_volts():
    with pytest.raises(SettingsLost, match="TEMP"):
        talk(':SENS:FUNC? -> "TEMP"', Keithley2182A.verify)
