"""Keithley 2182A nanovoltmeter."""

import re

from pydantic import Field

from daqd_drivers.capabilities import Input, Measured
from daqd_drivers.driver import Driver, Identity
from daqd_drivers.errors import SettingsLost
from daqd_drivers.links.line import SCPI_READING
from daqd_drivers.settings import Settings, Wiring

_FUNCTION = re.compile(r"""["']?([A-Z][A-Z:]+)["']?""")


class NanovoltmeterSettings(Settings):
    nplc: float = Field(5.0, ge=0.01, le=60)


class Keithley2182A(Driver[NanovoltmeterSettings]):
    settings_type = NanovoltmeterSettings
    wiring = Wiring(terminator="\r\n")

    inputs = (1, 2)

    def __init__(self, settings: NanovoltmeterSettings) -> None:
        super().__init__(settings)
        self._ranges_v: dict[Input, float] = {}
        """The inputs that have been set up in this cycle."""

    async def identify(self) -> Identity:
        return await self.identify_ieee488(r"MODEL 2182")

    async def configure(self) -> None:
        await self.line.write(":SENS:FUNC 'VOLT'", ":SYST:AZER:STAT ON")

    async def verify(self) -> None:
        # It gives no sign of a power cycle between two cycles, so each cycle sets its inputs up again.
        self._ranges_v.clear()
        function = (await self.line.query(":SENS:FUNC?", _FUNCTION))[1]
        if not function.startswith("VOLT"):
            raise SettingsLost(f"it is measuring {function}, not volts")

    async def read_voltage(self, input: Input, max_v: float) -> Measured:
        if self._ranges_v.get(input) != max_v:
            # The filters would blend a reading with those before it, across a reversal.
            channel = f":SENS:VOLT:CHAN{input}"
            await self.line.write(
                f":SENS:VOLT:NPLC {self.settings.nplc:g}",
                f"{channel}:RANG {min(max_v, 100 if input == 1 else 10):.6g}",
                f"{channel}:LPAS:STAT OFF",
                f"{channel}:DFIL:STAT OFF",
            )
            self._ranges_v[input] = max_v
        await self.line.write(f":SENS:CHAN {input}")
        # Autozero makes up to three conversions of each reading; this allows for twice that, at 50 Hz.
        return await self.line.measure(":READ?", takes_s=6 * self.settings.nplc / 50, layout=SCPI_READING)
