"""Replies have the forms given in the 218's manual."""

import pytest

from daqd_drivers.capabilities import Excitation
from daqd_drivers.errors import NoReading
from daqd_drivers.lakeshore_218 import LakeShore218
from daqd_drivers.settings import Settings
from harness import converse

PROBES = [("RDGST? 1", "000"), ("INTYPE? A", "0")]


def read(script, max_v=None):
    async def talk(monitor):
        await monitor.configure()
        reading = monitor.read_voltage(5, max_v) if max_v else monitor.read_resistance(5, Excitation(0, 400))
        return (await reading).value

    transcript = [(f"{sent}\r\n".encode(), f"{heard}\r\n".encode()) for sent, heard in script]
    return converse(LakeShore218(Settings()), transcript, talk)


def reading(kind, value, before="000", after="000"):
    return [
        *PROBES,
        ("INTYPE? B", kind),
        ("RDGST? 5", before),
        *[("SRDG? 5", value)] * 2,
        ("RDGST? 5", after),
    ]


def test_ohms_and_volts_are_read_even_beyond_the_monitors_own_curve():
    assert read(reading("3", "+109.73", "032", "032")) == 109.73
    assert read(reading("0", "+1.0275"), max_v=1.7) == 1.0275


@pytest.mark.parametrize(
    "script",
    [reading("2", "+250.00", before="128"), reading("2", "+250.00", after="128"), reading("2", "+0.0000")],
)
def test_full_scale_and_zero_are_no_readings(script):
    with pytest.raises(NoReading, match="input 5"):
        read(script)


def test_a_diodes_volts_are_never_taken_for_ohms():
    with pytest.raises(NoReading, match="not set up for a resistance"):
        read([*PROBES, ("INTYPE? B", "0")])


def test_one_that_gives_neither_status_nor_type_is_still_read():
    alive = ("*IDN?", "LSCI,MODEL218S,21A0123,020301")
    script = [*[("RDGST? 1", ""), alive] * 2, *[("INTYPE? A", ""), alive] * 2, *[("SRDG? 5", "+109.73")] * 2]
    assert read(script) == 109.73
