"""Keithley 6220 and 6221, as DC current sources."""

import re
from typing import Annotated

from pydantic import Field

from daqd_drivers.capabilities import Currents
from daqd_drivers.driver import Driver, Identity, Signature
from daqd_drivers.errors import Refused, SettingsLost
from daqd_drivers.settings import Settings, quantity

_ON_OR_OFF = re.compile("[01]")


class SourceSettings(Settings):
    compliance: Annotated[float, quantity("voltage"), Field(ge=0.1, le=105)] = 10.0


class Keithley6221(Driver[SourceSettings]):
    signature = Signature("MODEL 622[01]")
    settings_type = SourceSettings

    currents = Currents(1e-12, 0.105)

    _range_a: float | None = None
    """None while the output is not known to be on."""

    async def identify(self) -> Identity:
        return await self.identify_ieee488()

    async def configure(self) -> None:
        self._range_a = None
        await self.line.write(f":SOUR:CURR:COMP {self.settings.compliance:g}", ":SOUR:CURR:RANG:AUTO 0")

    async def verify(self) -> None:
        if not await self._output_is_on() and self._range_a:
            raise SettingsLost("its output has gone off; was it switched off, or is its interlock open?")

    async def set_current(self, current_a: float, max_a: float) -> None:
        level = f":SOUR:CURR {current_a:.9e}"
        if max_a == self._range_a:
            await self.line.write(level)
        else:
            # Zero first: a level that someone else left behind must never reach the thermometer.
            await self.line.write(":SOUR:CURR 0", f":SOUR:CURR:RANG {max_a:.9e}", level, "OUTP ON")
            self._range_a = max_a
        await self.verify()

    async def release(self) -> None:
        await self.line.write("OUTP OFF")
        if await self._output_is_on():
            raise Refused("its output is still on")

    async def _output_is_on(self) -> bool:
        return (await self.line.query("OUTP?", _ON_OR_OFF))[0] == "1"
