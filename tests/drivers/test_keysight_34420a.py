import pytest
from pydantic import ValidationError

from daqd_drivers.capabilities import Excitation
from daqd_drivers.errors import NoReading
from daqd_drivers.keysight_34420a import Keysight34420A, Settings34420A
from dialogue import connect, follow

IDENTIFY = "*IDN? -> HEWLETT-PACKARD,34420A,0,3.0-5.0-2.0\n"
VOLTS_ON_2 = """
    FUNC "VOLT:DC"
    ROUT:TERM FRON2
    SENS2:VOLT:DC:RANG 10
    VOLT:NPLC 10
    INP:FILT:STAT OFF
"""


def talk(dialogue, action):
    return follow(Keysight34420A(Settings34420A()), dialogue, action, reply_end="\r\n")


def test_on_a_serial_line_it_is_made_remote_first_and_local_last():
    async def visit(meter):
        identity = await connect(meter)
        await meter.release()
        return identity

    assert talk(f"SYST:REM\n{IDENTIFY}*RST\n{IDENTIFY}SYST:LOC", visit).serial is None


@pytest.mark.parametrize(
    ("max_ohm", "ranging", "compensation"),
    [
        (5, "FRES:POW:LIM ON\nFRES:RANG 100", "ON"),
        (390, "FRES:RANG 1000\nFRES:POW:LIM OFF", "ON"),
        (9e4, "FRES:RANG 100000\nFRES:POW:LIM OFF", "OFF"),
    ],
)
def test_the_range_is_set_before_any_current_flows_and_never_gives_ten_milliamperes(
    max_ohm, ranging, compensation
):
    dialogue = f"""{IDENTIFY}{ranging}
        FUNC "FRES"
        FRES:NPLC 10
        FRES:OCOM {compensation}
        INP:FILT:STAT OFF
        READ? -> +2.55443210E+00
    """
    assert talk(dialogue, lambda meter: meter.read_resistance(1, Excitation(0, max_ohm))).value == 2.5544321


def test_an_overload_without_a_sign_is_no_reading():
    with pytest.raises(NoReading, match="overload"):
        talk(IDENTIFY + VOLTS_ON_2 + "READ? -> 9.90000000E+37", lambda meter: meter.read_voltage(2, 50))


def test_settings_are_sent_again_only_after_a_silence_that_could_hide_a_power_cycle():
    async def three_readings(meter):
        await meter.read_voltage(2, 5)
        await meter.read_voltage(2, 5)
        await meter.line.clock.sleep(30)
        return await meter.read_voltage(2, 5)

    first = IDENTIFY + VOLTS_ON_2 + "READ? -> +1.00000000E+00\n" * 2
    assert talk(first + IDENTIFY + VOLTS_ON_2 + "READ? -> -2.00000000E+00", three_readings).value == -2


def test_an_integration_time_that_it_lacks_is_refused():
    with pytest.raises(ValidationError, match=r"one of 0\.02, 0\.2, 1, 2, 10, 20, 100, 200, not 5"):
        Settings34420A(nplc=5)
