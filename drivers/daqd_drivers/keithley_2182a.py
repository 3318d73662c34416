"""Keithley 2182A nanovoltmeter."""

import re

from pydantic import Field

from daqd_drivers.capabilities import Input, Measured
from daqd_drivers.driver import Identity, Signature
from daqd_drivers.errors import SettingsLost
from daqd_drivers.links.line import SCPI_READING
from daqd_drivers.multimeter import Meter, Selection, decades
from daqd_drivers.settings import Settings, Wiring

_FUNCTION = re.compile(r"""["']?([A-Z][A-Z:]+)["']?""")


class NanovoltmeterSettings(Settings):
    nplc: float = Field(5.0, ge=0.01, le=60)


class Keithley2182A(Meter[NanovoltmeterSettings]):
    signature = Signature("MODEL 2182")
    settings_type = NanovoltmeterSettings
    wiring = Wiring(terminator="\r\n")

    inputs = (1, 2)

    def ranges_v(self, input: Input) -> tuple[float, ...]:
        return decades(-2, 2) if input == 1 else decades(-1, 1)

    def longest_s(self, selection: Selection) -> float:
        """Autozero makes up to three conversions of each reading; this allows for twice that, at 50 Hz."""
        return 6 * self.settings.nplc / 50

    async def identify(self) -> Identity:
        return await self.identify_ieee488()

    async def reset(self) -> None:
        await self.line.write(":SENS:FUNC 'VOLT'", ":SYST:AZER:STAT ON")

    async def select(self, new: Selection, old: Selection | None) -> None:
        # The filters would blend a reading with those before it, across a reversal.
        channel = f":SENS:VOLT:CHAN{new.input}"
        await self.line.write(
            f":SENS:VOLT:NPLC {self.settings.nplc:g}",
            f"{channel}:RANG {new.range:g}",
            f"{channel}:LPAS:STAT OFF",
            f"{channel}:DFIL:STAT OFF",
            f":SENS:CHAN {new.input}",
        )

    async def trigger(self, selection: Selection) -> Measured:
        return await self.line.measure(":READ?", takes_s=self.longest_s(selection), layout=SCPI_READING)

    async def confirm(self) -> None:
        function = (await self.line.query(":SENS:FUNC?", _FUNCTION))[1]
        if not function.startswith("VOLT"):
            raise SettingsLost(f"it is measuring {function}, not volts")
