import pytest

from daqd_drivers.capabilities import Excitation
from daqd_drivers.errors import Refused, SettingsLost
from daqd_drivers.keysight_34970a import Keysight34970A, Settings34970A
from dialogue import connect, follow

PT100 = Excitation(0.0, 390.0)
NO_ERROR = 'SYST:ERR? -> +0,"No error"\n'
CARDS = f"""
    *IDN? -> Agilent Technologies,34972A,MY49018071,1.16-1.12-02-02
    ABOR;*RST;*CLS
    {NO_ERROR}
    SYST:CTYP? 100 -> HEWLETT-PACKARD,34902A,0,2.3
    SYST:CTYP? 200 -> HEWLETT-PACKARD,0,0,0
    SYST:CTYP? 300 -> HEWLETT-PACKARD,34907A,0,1.0
"""
CONNECT = CARDS + "".join(f"FORM:READ:{field} OFF\n" for field in ("CHAN", "TIME", "UNIT", "ALAR")) + NO_ERROR
TO_103 = """
    CONF:FRES 1000,(@103)
    SENS:FRES:NPLC 10,(@103)
    ROUT:SCAN (@103)
    TRIG:SOUR IMM
    TRIG:COUN 1
"""
CLOSE = f"{NO_ERROR}ROUT:OPEN (@101:116)\nROUT:CLOS (@101,109)\n{NO_ERROR}"


def talk(dialogue, action, **settings):
    async def connected(unit):
        await connect(unit)
        return await action(unit)

    return follow(Keysight34970A(Settings34970A(**settings)), dialogue, connected)


async def route_twice(unit):
    await unit.route([101, 109])
    await unit.route([101, 109])


def test_offset_compensation_is_switched_on_last():
    dialogue = f"{CONNECT}{TO_103}FRES:OCOM ON,(@103)\n{NO_ERROR}READ? -> +4.27150000E+00"
    assert (
        talk(dialogue, lambda unit: unit.read_resistance(103, PT100), offset_compensation=True)[0] == 4.2715
    )


def test_no_reading_is_taken_after_an_error_since_it_would_be_another_channels():
    with pytest.raises(Refused, match="-221"):
        talk(
            f'{CONNECT}{TO_103}SYST:ERR? -> -221,"Settings conflict"\n*CLS',
            lambda unit: unit.read_resistance(103, PT100),
        )


@pytest.mark.parametrize(("channel", "why"), [(109, "101 to 108"), (201, "201"), (301, "301")])
def test_channels_are_held_to_the_cards_that_it_finds(channel, why):
    with pytest.raises(Refused, match=why):
        talk(CONNECT, lambda unit: unit.read_resistance(channel, PT100))


def test_another_card_than_the_one_listed_is_refused():
    with pytest.raises(Refused, match="slot 100 holds 34902A, not a 34901A"):
        talk(CARDS, None, cards=["34901A"])


def test_the_same_route_is_not_opened_again():
    again = f"{NO_ERROR}ROUT:CLOS? (@101) -> 1\nROUT:CLOS (@101,109)\n{NO_ERROR}"
    talk(CONNECT + CLOSE + again, route_twice)


def test_relays_that_opened_by_themselves_are_noticed_before_they_are_closed_again():
    with pytest.raises(SettingsLost, match="101"):
        talk(f"{CONNECT}{CLOSE}{NO_ERROR}ROUT:CLOS? (@101) -> 0", route_twice)


def test_it_routes_even_if_it_will_not_say_what_is_closed():
    again = f"{NO_ERROR}ROUT:CLOS? (@101)\n*CLS\nROUT:CLOS (@101,109)\n{NO_ERROR}"
    talk(CONNECT + CLOSE + again, route_twice)
