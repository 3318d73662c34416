"""Fluke 917x, 914x and 9190A metrology wells, and the 6109A and 7109A baths.

Only the 917x is known to report its cutout and to take a ramp rate.
"""

import re
from typing import Literal

from daqd_drivers.capabilities import ControllerState
from daqd_drivers.degrees import CELSIUS, DEGREES, Degrees, rate_in_tenths
from daqd_drivers.driver import Driver, Identity, Signature
from daqd_drivers.errors import Refused, SettingsLost
from daqd_drivers.links.line import NUMBER
from daqd_drivers.settings import Settings, Wiring

_MODELS = r"\b(917[0-3]|914[2-4]|9190A?|[67]109A?)\b"
_UNIT = re.compile("[CF]", re.IGNORECASE)
_FLAG = re.compile("[01]")
_TEMPERATURE = re.compile(f"({NUMBER}) *°?[CF]?")
_HOTTEST_C = 800.0
"""No model goes above 700 °C, but a 9173 now and then says 1000 °C."""


class WellSettings(Settings):
    model: Literal["6109A", "7109A", "9190A"] | None = None
    """For one that does not answer *IDN?."""


class FlukeWell(Driver[WellSettings]):
    signature = Signature(_MODELS)
    settings_type = WellSettings
    wiring = Wiring(terminator="\r\n", pause_after_write_s=0.1)

    resolution_k = 0.01
    _degrees = CELSIUS
    _is_917x = False
    _panel_rate: float | None = None
    """The rate that it had before daqd gave it another."""

    def __init__(self, settings: WellSettings) -> None:
        super().__init__(settings)
        self.reports_alarms = False if settings.model else None

    async def identify(self) -> Identity:
        if self.settings.model:
            await self.line.query("UNIT:TEMP?", _UNIT, skip_others=True)
            return Identity(f"Fluke {self.settings.model} (as configured)")
        identity = await self.identify_ieee488()
        self._is_917x = re.findall(_MODELS, identity.text, re.IGNORECASE)[0].startswith("917")
        self.reports_alarms = self._is_917x
        return identity

    async def configure(self) -> None:
        self._degrees = await self._read_unit()
        self.resolution_k = 0.01 / self._degrees.per_k

    async def verify(self) -> None:
        if await self._read_unit() != self._degrees:
            raise SettingsLost("its temperature unit has been changed")

    async def read_state(self) -> ControllerState:
        temperature_c = await self._read_temperature()
        setpoint = await self.line.measure("SOUR:SPO?", _TEMPERATURE)
        running = await self._flag("OUTP:STAT?")
        alarm = "cutout tripped" if self._is_917x and await self._flag("SOUR:PROT:TRIP?") else None
        return ControllerState(temperature_c, self._degrees.celsius(setpoint.value), alarm, running)

    async def write_setpoint(self, setpoint_c: float) -> None:
        await self.line.write(f"SOUR:SPO {self._degrees.shown(setpoint_c):.2f}")

    async def start(self) -> None:
        await self.line.write("OUTP:STAT 1")

    async def write_ramp(self, rate_k_per_s: float | None) -> bool:
        """Its ramp cannot be switched off, so the nearest thing is the rate that it came with."""
        # Whether the rate follows a panel in °F is not known.
        able = self._is_917x and self._degrees == CELSIUS
        rate = rate_in_tenths((rate_k_per_s or 0) * 60, 99.9) if able else 0.0
        if wanted := rate or self._panel_rate:
            found = (await self.line.measure("SOUR:RATE?")).value
            if found != wanted:
                self._panel_rate = self._panel_rate or found
                await self.line.write(f"SOUR:RATE {wanted}")
                if (found := (await self.line.measure("SOUR:RATE?")).value) != wanted:
                    raise Refused(f"its ramp rate reads {found} after {wanted} was written")
            if not rate:
                self._panel_rate = None
        return bool(rate) or rate_k_per_s is None

    async def _read_temperature(self) -> float | None:
        query = "SOUR:SENS:DAT? TEMP" if self._is_917x else "SOUR:SENS:DATA?"
        for _ in range(3):
            temperature_c = self._degrees.celsius((await self.line.measure(query, _TEMPERATURE)).value)
            if temperature_c < _HOTTEST_C:
                return temperature_c
        return None

    async def _read_unit(self) -> Degrees:
        return DEGREES[(await self.line.query("UNIT:TEMP?", _UNIT))[0].upper()]

    async def _flag(self, query: str) -> bool:
        return (await self.line.query(query, _FLAG))[0] == "1"
