import pytest

from daqd_drivers.capabilities import Excitation
from daqd_drivers.errors import Garbled, NoReading, Refused, SettingsLost
from daqd_drivers.keithley_2000 import (
    FRONT,
    Keithley2000,
    Keithley2700,
    KeithleyDmm6500,
    KeithleySettings,
    Settings2000,
    SettingsDmm6500,
)
from dialogue import connect, follow

PT100, THERMISTOR = Excitation(0.0, 390.0), Excitation(0.0, 9e4)
IDENTIFY = "*IDN? -> KEITHLEY INSTRUMENTS INC.,MODEL 2010,0636735,A10  /A02  \n"
READ = ":READ? -> +1.09734560E+02\n"


def set_up(size, function="FRES"):
    return f"""
        :SENS:{function}:RANG:AUTO 0
        :SENS:{function}:RANG {size}
        :SENS:FUNC '{function}'
        :SENS:{function}:NPLC 5
        :SENS:{function}:AVER:STAT 0
    """


def halted(size, function="FRES"):
    return ":INIT:CONT OFF" + set_up(size, function)


def with_2000(dialogue, action, **settings):
    return follow(Keithley2000(Settings2000(**settings)), IDENTIFY + dialogue, action, reply_end="\r\n")


def with_2700(dialogue, action):
    return follow(Keithley2700(KeithleySettings()), f"{IDENTIFY}:FORM:ELEM READ\n{dialogue}", action)


async def cycle(meter, input=1):
    measured = await meter.read_resistance(input, PT100)
    await meter.verify()
    return measured.value


def test_a_2010_is_known_in_spite_of_its_trailing_spaces():
    assert with_2000("*RST\n" + IDENTIFY, connect).serial == "0636735"


def test_a_thermistor_never_has_the_current_of_the_channel_before_or_after_it():
    async def scan(meter):
        for channel, sensor in ((1, PT100), (2, THERMISTOR), (1, PT100)):
            await meter.read_resistance(channel, sensor)

    dialogue = f"""
        {halted(1000)} ROUT:CLOS (@1)\n{READ}
        {halted(100000)} ROUT:CLOS (@2)\n{READ}
        ROUT:CLOS (@1)\n{halted(1000)}{READ}
    """
    with_2000(dialogue, scan)


def test_a_power_cycle_shows_in_its_running_freely_but_that_query_is_not_needed():
    reading = f"{halted(1000)}ROUT:CLOS (@1)\n{READ}"
    assert with_2000(f"{reading}:INIT:CONT?\n{IDENTIFY}", cycle) == 109.73456
    with pytest.raises(SettingsLost):
        with_2000(f"{reading}:INIT:CONT? -> 1", cycle)


@pytest.mark.parametrize(("poles", "function"), [(4, halted(100000000)), (2, halted(10, "VOLT:DC"))])
def test_as_a_scanner_its_function_is_chosen_first_for_the_poles(poles, function):
    with_2000(f"{function}ROUT:CLOS (@3)\n:INIT:CONT? -> 0", lambda meter: meter.route([3]), poles=poles)


def front_reply(reply):
    dialogue = f"{halted(1000)}ROUT:OPEN:ALL\n" + f":READ? -> {reply}\n"
    return with_2700(dialogue, lambda meter: meter.read_resistance(FRONT, PT100)).value


def test_a_2700_may_add_fields_but_not_another_unit():
    assert front_reply("+6.97856784E-01OHM,+201938.582SECS,+1846490RDNG#") == 0.697856784
    with pytest.raises(Garbled):
        front_reply("-1.25629986E-02VDC,+2319.404SECS,+10155RDNG#")


@pytest.mark.parametrize(
    "reply", ["+9.9E37,+201975.327SECS,+1846855RDNG#", "+9.9E37,+45775778+9.9E37SECS,+45775991RDNG#"]
)
def test_a_2700s_overflow_has_no_unit(reply):
    with pytest.raises(NoReading, match="overload"):
        front_reply(reply)


def test_a_2700_does_not_read_a_channel_that_failed_to_close():
    dialogue = f"{halted(1000)}ROUT:CLOS (@115)\nROUT:CLOS:STAT? (@115) -> 0"
    with pytest.raises(Refused, match="115"):
        with_2700(dialogue, lambda meter: cycle(meter, 115))


def test_a_dmm6500_in_another_language_is_refused():
    with pytest.raises(Refused, match="TSP"):
        follow(
            KeithleyDmm6500(SettingsDmm6500()),
            "*IDN? -> KEITHLEY INSTRUMENTS,MODEL DMM6500,04438044,1.0.04b\n*LANG? -> TSP",
            connect,
        )


def test_a_dmm6500s_card_channel_is_believed_only_with_the_switch_at_rear():
    dialogue = f"""
        ROUT:TERM? -> REAR
        {set_up(1000)}
        :SENS:FUNC 'FRES', (@1)
        :SENS:FRES:RANG 1000, (@1)
        :SENS:FRES:NPLC 5, (@1)
        ROUT:CLOS (@1)
        :READ? -> 1.097346E+02
        :READ? -> 1.097347E+02
        :SENS:FRES:NPLC? -> 5
        ROUT:TERM? ->"""
    assert follow(KeithleyDmm6500(SettingsDmm6500()), dialogue + " REAR", cycle) == 109.7347
    with pytest.raises(Refused, match="rear"):
        follow(KeithleyDmm6500(SettingsDmm6500()), dialogue + " FRON", cycle)
