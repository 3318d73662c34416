"""No message of a real 6010 is on record but the state "RSq". The rest are as two drivers parse them."""

import asyncio

import pytest

from daqd_drivers.capabilities import Excitation
from daqd_drivers.errors import LinkError, Refused, SettingsLost
from daqd_drivers.mi_6010 import Mi6010, Mi6010Settings
from harness import converse

STANDING_BY = [(b"S\n", b""), (b"Q\n", b"Rsq\r"), (b"Q\n", b"RSq\r")]
ONE_MILLIAMPERE = Excitation(1e-3, 110)


def started(*commands):
    commands = commands or ("s", "G1", "I1.000", "T8", "A25.000123", "r25.000123")
    settings = [
        each for c in (*commands, "M80000") for each in ((f"{c}\n".encode(), b""), (b"Q\n", b"RSq\r"))
    ]
    return [(b"R\n", b""), *STANDING_BY, *settings, (b"J2\n", b""), (b"Q\n", b"Rsq\r")]


async def ratio(bridge, *messages, reference_ohm=25.000123):
    """Reads while the bridge pushes these, one for each reversal of 8 s, beginning after any set-up."""
    pushes = [
        asyncio.get_running_loop().call_later(24 + 8 * i, bridge.line.link._transport.arrived, message)
        for i, message in enumerate(messages)
    ]
    value = (await bridge.read_ratio(1, 2, reference_ohm, ONE_MILLIAMPERE)).value
    for push in pushes:
        push.cancel()
    return value


def read(transcript, *messages, **settings):
    return converse(Mi6010(Mi6010Settings(**settings)), transcript, lambda bridge: ratio(bridge, *messages))


TWO = (b"#1\r&1.1415001\r", b"#2\r&1.1415002\r")


def test_the_first_result_and_other_messages_are_passed_over():
    assert read(started(), *TWO) == 1.1415002


def test_the_6010b_has_its_own_letter_and_a_result_may_be_in_ohms():
    transcript = started("I1.000", "T8", "A25.000123", "B28.500")
    value = read(transcript, b"&50.000245\n", b"&50.000246\n", model="6010B", nominal=28.5, reports="ohms")
    assert value == pytest.approx(2.0, rel=1e-12)


@pytest.mark.parametrize(
    "between", [[b"&1.145002\r"], [b"&1.1415001\r", b"&1.1415008\r"], [b"1.1415002\r", b"&1.1415008\r"]]
)
def test_a_result_that_is_damaged_repeated_or_after_a_gap_is_passed_over(between):
    assert read(started(), TWO[0], *between, b"&1.1415009\r", b"&1.1415010\r") in (1.1415009, 1.141501)


def test_results_from_before_the_call_are_discarded_and_the_run_goes_on():
    async def talk(bridge):
        await ratio(bridge, *TWO)
        return await ratio(bridge, b"&1.1415005\r", b"&1.1415006\r")

    transcript = [*started(), (b"Q\n", b"&1.1415003\r&1.1415004\rRsq\r")]
    assert converse(Mi6010(Mi6010Settings()), transcript, talk) == 1.1415006


def test_an_n_is_answered():
    assert read([*started(), (b"O\n", b"")], b"N\r", *TWO) == 1.1415002


def test_a_refused_setting_is_named():
    with pytest.raises(Refused, match="9: bad value"):
        read([*started()[:8], (b"I1.000\n", b"E 9\r")])


def test_a_measuring_error_has_the_sensor_settle_again():
    with pytest.raises(LinkError, match="check connections") as raised:
        read(started(), b"E 13\r")
    assert raised.value.flag == "overload"


def test_a_run_stopped_on_the_panel_is_noticed():
    async def talk(bridge):
        await ratio(bridge, *TWO)
        await bridge.verify()

    with pytest.raises(SettingsLost):
        converse(Mi6010(Mi6010Settings()), [*started(), (b"Q\n", b"RSq\r")], talk)


def test_a_run_at_another_current_is_stopped():
    async def talk(bridge):
        await ratio(bridge, *TWO)
        await bridge.set_excitation(1, ONE_MILLIAMPERE)
        await bridge.set_excitation(1, Excitation(0.5e-3, 110))

    converse(Mi6010(Mi6010Settings()), [*started(), *STANDING_BY], talk)


def test_ohms_are_divided_by_the_rounded_value_that_the_bridge_was_told():
    bridge = Mi6010(Mi6010Settings(model="6010B", nominal=2.0, reports="ohms"))
    results = b"&2.00000001\n", b"&2.00000002\n"
    transcript = started("I1.000", "T8", "A1.000", "B2.000")
    assert (
        converse(bridge, transcript, lambda _: ratio(bridge, *results, reference_ohm=1.00000049))
        == 2.00000002
    )
