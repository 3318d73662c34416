"""Replies have the forms printed in the user's guides."""

import pytest

from daqd_drivers.capabilities import Excitation
from daqd_drivers.errors import SettingsLost
from daqd_drivers.fluke_1502a import Fluke1502A
from daqd_drivers.settings import Settings
from harness import converse

UNFILTERED = (b"FI\r", b"fi: 0\r")


async def ohms(readout):
    return (await readout.read_resistance(1, Excitation(0, 400))).value


def test_echoes_and_older_samples_are_passed_over():
    async def talk(readout):
        identity = await readout.identify()
        await readout.configure()
        return identity.serial, await ohms(readout)

    transcript = [
        (b"*IDN?\r", b"t:   25.001 C\r\n*IDN?\r\nHART,1502A,6A1202,1.10\r\n"),
        *[(command, command + b"\n") for command in (b"SA=0\r", b"U=O\r", b"FI=0\r")],
        (b"FI\r", b"t:  109.000 O\r\nFI\r\nfi: 0\r\n"),
        *[(b"T\r", b"T\r\nt:  109.735 O 14:05:35\r\n")] * 2,
    ]
    assert converse(Fluke1502A(Settings()), transcript, talk) == ("6A1202", 109.735)


def test_a_thermistor_fills_the_padding():
    transcript = [UNFILTERED, *[(b"T\r", b"t:10000.125 O\r")] * 2]
    assert converse(Fluke1502A(Settings()), transcript, ohms) == 10000.125


def test_degrees_are_never_taken_for_ohms():
    with pytest.raises(SettingsLost, match="showing F"):
        converse(Fluke1502A(Settings()), [UNFILTERED, *[(b"T\r", b"t:  109.735 F\r")] * 2], ohms)


def test_a_filtered_value_is_never_taken():
    with pytest.raises(SettingsLost, match="filter"):
        converse(Fluke1502A(Settings()), [(b"FI\r", b"fi: 4\r")], ohms)
