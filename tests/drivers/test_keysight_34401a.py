import pytest

from daqd_drivers.capabilities import Excitation
from daqd_drivers.errors import NoReading, Refused, SettingsLost, WrongInstrument
from daqd_drivers.keysight_34401a import Keysight34401A, Settings34401A
from dialogue import follow

AT_VOLTS = 'CONF? -> "VOLT +1.000000E+01,+1.000000E-05"\n'
TO_OHMS = AT_VOLTS + "CONF:FRES 1000\nFRES:NPLC 10\n"


def talk(dialogue, action, **settings):
    return follow(Keysight34401A(Settings34401A(**settings)), dialogue, action)


async def cycle(meter):
    measured = await meter.read_resistance(1, Excitation(0.0, 390.0))
    await meter.verify()
    return measured.value


@pytest.mark.parametrize(
    ("reply", "serial"),
    [
        ("HEWLETT-PACKARD,34401A,0,11-5-2", None),
        ("Keysight Technologies,34465A,MY54505281,A.03.00-02.40-03.00-00.52-02-01", "MY54505281"),
    ],
)
def test_either_generation_is_known(reply, serial):
    assert talk(f"SYST:REM\n*IDN? -> {reply}", Keysight34401A.identify).serial == serial


def test_a_relative_is_not_taken_for_it():
    with pytest.raises(WrongInstrument):
        talk("SYST:REM\n*IDN? -> HEWLETT-PACKARD,34420A,0,3.0-5.0-2.0", Keysight34401A.identify)


def test_a_reading_that_has_lost_a_digit_is_taken_again():
    async def twice(meter):
        await meter.read_voltage(1, 0.05)
        return (await meter.read_voltage(1, 0.05)).value

    dialogue = f"""{AT_VOLTS}
        CONF:VOLT:DC 0.1
        VOLT:DC:NPLC 10
        READ? -> +1.09734560E-02
        READ? -> +1.9734570E-02
        READ? -> +1.09734580E-02
    """
    assert talk(dialogue, twice) == 1.0973458e-2


def test_ohms_are_believed_only_while_it_is_still_set_to_them():
    reading = TO_OHMS + "READ? -> +1.09734560E+02\n"
    assert talk(reading + 'CONF? -> "FRES +1.000000E+03,+1.000000E-03"', cycle) == 109.73456
    with pytest.raises(SettingsLost, match="VOLT"):
        talk(reading + AT_VOLTS, cycle)


def test_an_overload_is_no_reading():
    with pytest.raises(NoReading):
        talk(TO_OHMS + "READ? -> -9.90000000E+37", cycle)


def test_the_wrong_terminals_are_refused():
    with pytest.raises(Refused, match="not at rear"):
        talk(AT_VOLTS + "ROUT:TERM? -> FRON", cycle, terminals="rear")
