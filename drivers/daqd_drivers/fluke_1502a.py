"""Fluke and Hart Scientific 1502A and 1504 readouts.

Each reply has a label, so echoes and unasked samples are passed over, and its duplex setting can stay.
"""

import re
from typing import ClassVar

from daqd_drivers.capabilities import Excitation, Input, Measured
from daqd_drivers.driver import Driver, Identity, Signature
from daqd_drivers.errors import SettingsLost
from daqd_drivers.links.line import NUMBER
from daqd_drivers.settings import Settings, Wiring

_READING = re.compile(rf"t *: *({NUMBER}) *([CFKO])(?: +[0-9:]+)?", re.IGNORECASE)
_FILTER = re.compile(rf"f[a-z]* *: *({NUMBER}).*", re.IGNORECASE)
_READING_S = 1.0


class Fluke1502A(Driver[Settings]):
    signature = Signature("150[24]")
    wiring = Wiring(terminator="\r", chatty=True)
    reverses_itself = True
    lacks: ClassVar[dict[str, str]] = {
        "current": "the currents that it accepts are not on public record; choose one on its panel",
        "ratio": "it compares with its own resistor only",
    }

    inputs = (1,)
    currents = None

    async def identify(self) -> Identity:
        return await self.identify_ieee488()

    async def configure(self) -> None:
        await self.line.write("SA=0", "U=O", "FI=0")

    async def verify(self) -> None:
        if filter_s := float((await self.line.query("FI", _FILTER))[1]):
            raise SettingsLost(f"its filter is set to {filter_s:g} s, which blends old readings in")

    async def read_resistance(self, input: Input, excitation: Excitation) -> Measured:
        # It gives its latest reading, new or not. After two periods, that one was begun after this call.
        await self.line.clock.sleep(2 * _READING_S)
        await self.verify()  # every older sample goes by before this is answered
        reading, time_s = await self.line.number("T", _READING)
        if reading[2].upper() != "O":
            raise SettingsLost(f"it is showing {reading[2]}, not ohms")
        return Measured(float(reading[1]), time_s - _READING_S)
