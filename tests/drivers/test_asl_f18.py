"""No reply of a real F18 is on record. These have the form that a published driver parses."""

import math

import pytest

from daqd_drivers.asl_f18 import AslF18, F18Settings
from daqd_drivers.capabilities import Excitation
from daqd_drivers.errors import Garbled, NoReading
from harness import converse

DUMP = (b"Q\r\n", b"1" * 70 + b"\r\n")
SETTLING = 19


def sent(*commands):
    return [(f"{command}\r\n".encode(), b"") for command in commands]


def set_up(current="C3", rest=("SRC1", "B0", "G5")):
    return [*sent("ONL", "AU", "CHK0", "MET0", *rest, current), DUMP]


def polled(*replies):
    return [(b"?\r\n", f"{reply}\r\n".encode()) for reply in replies]


SETTLED = [*set_up(), *polled(*["1.0216000B"] * SETTLING, "1.0217704B")]


async def ratio(bridge):
    return (await bridge.read_ratio(1, 2, 25.0, Excitation(1e-3, 110))).value


async def second_ratio(bridge):
    await ratio(bridge)
    return await ratio(bridge)


def test_it_is_known_by_a_reading_and_left_at_its_least_current_until_one_is_wanted():
    async def talk(bridge):
        identity = await bridge.identify()
        await bridge.configure()
        await bridge.release()
        return identity.serial

    transcript = [*sent("ONL"), *polled("0.9000000L"), *sent("C0", "OFL")]
    assert converse(AslF18(F18Settings()), transcript, talk) is None


@pytest.mark.parametrize(
    ("milliamperes", "code"), [(0.1, "C0"), (math.sqrt(2), "C13"), (2, "C4"), (50, "C8")]
)
def test_currents_and_settings_have_their_codes(milliamperes, code):
    bridge = AslF18(F18Settings(bandwidth="0.02 Hz", gain=1000, source_impedance="100 ohm"))
    excitation = Excitation(milliamperes * 1e-3, 110)
    converse(bridge, set_up(code, ("SRC2", "B2", "G3")), lambda bridge: bridge.set_excitation(1, excitation))


def test_a_balance_is_not_believed_until_ten_response_times_after_a_new_current():
    assert converse(AslF18(F18Settings()), SETTLED, ratio) == 1.0217704


def test_it_takes_five_balances_in_a_row():
    replies = [*["1.0217000B"] * 4, "1.0217100L", *["1.0217200B"] * 4, "1.0217300B"]
    assert converse(AslF18(F18Settings()), [*SETTLED, DUMP, *polled(*replies)], second_ratio) == 1.02173


def test_a_changed_settings_dump_has_it_set_up_and_settle_again():
    transcript = [*SETTLED, (DUMP[0], b"2" * 70 + b"\r\n"), *SETTLED]
    assert converse(AslF18(F18Settings()), transcript, second_ratio) == 1.0217704


@pytest.mark.parametrize(
    ("replies", "flag"), [(["1.0217704H"] * 21, "unbalanced"), (["1.0217704E"], "overload")]
)
def test_a_plausible_number_with_another_letter_is_no_reading(replies, flag):
    with pytest.raises(NoReading) as raised:
        converse(AslF18(F18Settings()), [*SETTLED, DUMP, *polled(*replies)], second_ratio)
    assert raised.value.flag == flag


def test_a_reading_in_place_of_the_dump_means_that_replies_are_one_behind():
    with pytest.raises(Garbled):
        converse(AslF18(F18Settings()), [(DUMP[0], b"1.0217704B\r\n")], lambda bridge: bridge.verify())
